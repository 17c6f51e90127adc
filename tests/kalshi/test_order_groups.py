import pytest

from tests.kalshi.trading import GROUPS, WRITE, body, create, new_group, progress, stored
from tests.support import factories, kalshi, making
from tests.support.kalshi import refusal
from tests.support.observe import assert_books_balance


@pytest.fixture
def ann(db):
    return kalshi.bot("ann", cash=100)


@pytest.fixture
def bob(db):
    return kalshi.bot("bob", cash=100)


def is_triggered(bot, group):
    return bot.read(f"{GROUPS}/{group}")["is_auto_cancel_enabled"]


def test_a_group_triggers_on_fills_within_15_seconds_and_stays_so_until_reset(
    frozen, ann, bob, legs
):
    group = new_group(ann, 10)
    ask = create(ann, legs[0], "ask 50 0.50", order_group_id=group)
    bid = create(ann, legs[1], "bid 50 0.50", order_group_id=group)
    assert ann.read(f"{GROUPS}/{group}")["orders"] == [ask["order_id"], bid["order_id"]]
    assert stored(ann, ask)["order_group_id"] == group
    create(bob, legs[0], "bid 9 0.50")
    frozen.advance(seconds=15.1)
    create(bob, legs[0], "bid 9 0.50")
    assert not is_triggered(ann, group)
    frozen.advance(seconds=14.9)
    create(bob, legs[1], "ask 1 0.50")
    assert [progress(ann, each)[0] for each in (ask, bid)] == ["canceled"] * 2
    frozen.advance(minutes=5)
    another = body(legs[0], "ask 5 0.50", order_group_id=group)
    assert refusal(ann.post(WRITE, another)) == (400, "exceeded_order_group_risk_limit")
    assert ann.put(f"{GROUPS}/{group}/reset").json() == {}
    assert ann.post(WRITE, another).status_code == 201
    assert_books_balance()


def test_a_limit_lowered_to_what_has_filled_triggers_and_a_reset_zeroes_that(
    frozen, ann, bob, legs
):
    group = new_group(ann, 100)
    order = create(ann, legs[0], "ask 50 0.50", order_group_id=group)
    create(bob, legs[0], "bid 9 0.50")
    ann.put(f"{GROUPS}/{group}/limit", {"contracts_limit_fp": "10.00"})
    assert not is_triggered(ann, group)
    ann.put(f"{GROUPS}/{group}/limit", {"contracts_limit": 8})
    assert (is_triggered(ann, group), progress(ann, order)[0]) == (True, "canceled")
    ann.put(f"{GROUPS}/{group}/reset", {})
    ann.put(f"{GROUPS}/{group}/limit", {"contracts_limit": 2, "contracts_limit_fp": "2"})
    (shown,) = ann.read(GROUPS)["order_groups"]
    assert shown == shown | {"is_auto_cancel_enabled": False, "contracts_limit_fp": "2.00"}


def test_a_trigger_or_a_deletion_cancels_its_orders_and_only_its_owner_can(ann, bob, legs):
    groups = triggered, deleted = new_group(ann, 5), new_group(ann, 5)
    orders = [create(ann, legs[0], "bid 1 0.40", order_group_id=each) for each in (*groups, None)]
    ann.put(f"{GROUPS}/{triggered}/trigger")
    assert ann.delete(f"{GROUPS}/{deleted}").json() == {}
    assert [progress(ann, each)[0] for each in orders] == ["canceled", "canceled", "resting"]
    assert [each["id"] for each in ann.read(GROUPS)["order_groups"]] == [triggered]
    for who, group in ((bob, triggered), (ann, deleted), (ann, "junk")):
        path = f"{GROUPS}/{group}"
        puts = [
            who.put(f"{path}/{e}", {"contracts_limit": 1}) for e in ("trigger", "reset", "limit")
        ]
        assert {*map(refusal, (who.get(path), who.delete(path), *puts))} == {(404, "not_found")}
        joining = who.post(WRITE, body(legs[0], "bid 1 0.40", order_group_id=group))
        assert refusal(joining) == (404, "order_group_not_found")


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"contracts_limit": 0},
        {"contracts_limit": 1_000_001},
        {"contracts_limit": "5"},
        {"contracts_limit_fp": "1.5"},
        {"contracts_limit": 5, "contracts_limit_fp": "6"},
        {"contracts_limit": 5, "subaccount": 1},
    ],
)
def test_a_bad_limit_makes_no_group(ann, terms):
    assert ann.post(f"{GROUPS}/create", terms).status_code == 400
    assert ann.read(GROUPS) == {"order_groups": []}


def test_a_group_from_another_door_is_the_same_group(ann, legs):
    making.set_group(ann.trader, "g", budget="10")
    factories.place(ann.trader, legs[0], "buy 1 yes 0.40", groupId="g")
    (group,) = ann.read(GROUPS)["order_groups"]
    assert "contracts_limit_fp" not in group
    too_dear = body(legs[0], "bid 30 0.40", order_group_id=group["id"])
    assert refusal(ann.post(WRITE, too_dear)) == (400, "insufficient_balance")
    ann.put(f"{GROUPS}/{group['id']}/trigger")
    assert making.group(ann.trader)["state"] == "tripped"
    assert making.resting(legs[0]) == []
