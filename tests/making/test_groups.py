import pytest

from combos.book.grouping import prune_meter_readings
from combos.book.models import MeterReading
from tests.support import auctions, factories
from tests.support.factories import place
from tests.support.faults import no_follow_ups
from tests.support.making import (
    GROUPS,
    amend,
    group,
    lift,
    reason,
    refused,
    resting,
    result,
    row,
    rows_left_open,
    set_group,
)
from tests.support.observe import logged

G = {"groupId": "g"}


def ask(maker, book, quantity=10, price="0.40"):
    return place(maker, book, f"sell {quantity} yes {price}", **G)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ({"maxContracts": 20}, "contracts"),
        ({"maxDollars": "11.5"}, "dollars"),
        ({"maxPerLeg": 7}, "leg"),
    ],
)
def test_the_fill_that_reaches_a_limit_is_the_last(maker, rival, buyer, legs, combo, limit, cause):
    set_group(maker, **limit)
    orders = [ask(maker, combo) for _ in range(3)]
    elsewhere = ask(maker, legs[5])
    place(rival, combo, "sell 1 yes 0.50")
    with no_follow_ups():
        assert (lift(buyer, combo, 40), lift(buyer, legs[5], 1)) == (21, 0)
    assert [row(each).cancel_reason for each in (orders[2], elsewhere)] == ["GroupTripped"] * 2
    frame = logged("groups@account", maker)[-1]
    assert (frame["state"], frame["trippedBy"]) == ("tripped", cause)
    assert refused(maker, combo, "sell 1 yes 0.40", **G) == "GroupTripped"

    assert result(maker.ask("group.reset", G))["state"] == "active"
    ask(maker, combo)
    assert (lift(buyer, combo, 10), group(maker)["state"]) == (10, "active")


def test_a_reset_does_not_revive_orders_whose_rows_were_still_open(maker, buyer, combo):
    set_group(maker, budget="10")
    ask(maker, combo)
    with no_follow_ups():
        maker.ask("group.trip", G)
    maker.ask("group.reset", G)
    assert (len(resting(combo)), lift(buyer, combo, 1)) == (1, 0)


def test_only_fills_within_the_window_count(frozen, maker, buyer, combo):
    set_group(maker, maxContracts=10, windowMs=500)
    ask(maker, combo, 100)
    for _ in range(6):
        lift(buyer, combo, 4)
        frozen.advance(milliseconds=250)
    assert group(maker)["state"] == "active"
    lift(buyer, combo, 6)
    assert group(maker)["state"] == "tripped"
    frozen.advance(days=1, seconds=1)
    prune_meter_readings()
    assert not MeterReading.objects.exists()


def test_a_legs_limit_counts_only_the_combos_that_share_it(frozen, maker, buyer, legs):
    a, b, c, d, e, _ = legs
    books = [factories.combo(*each) for each in ((a, b), (c, d), ((a, "No"), e))]
    set_group(maker, maxPerLeg="10")
    for book in books:
        assert group(maker)["state"] == "active"
        ask(maker, book)
        lift(buyer, book, 10)
    assert group(maker)["trippedLeg"] == a.symbol


def test_a_takers_own_group_stops_its_sweep_and_a_fill_or_kill_whole(maker, rival, combo):
    factories.rest(rival, combo, "sell", "0.40", 5)
    set_group(maker, maxContracts=2)
    killed = place(maker, combo, "buy 3 yes 0.40", timeInForce="fill-or-kill", **G)
    assert (killed["filledQuantity"], group(maker)["state"]) == ("0", "active")
    order = place(maker, combo, "buy 5 yes 0.40", **G)
    assert (order["filledQuantity"], order["reason"], order["groupId"]) == (
        "2",
        "GroupTripped",
        "g",
    )


def test_a_budget_is_held_once_and_trips_when_it_could_not_pay_its_dearest(maker, buyer, legs):
    set_group(maker, budget="20")
    orders = [ask(maker, each) for each in legs]
    assert maker.cash() == ("100.00", "80.00")
    assert refused(maker, legs[0], "sell 34 yes 0.40", **G) == "ExceedsBudget"
    assert amend(maker, orders[0], quantity="34").json()["error"] == "ExceedsBudget"

    assert [lift(buyer, each, 10) for each in legs] == [10, 10, 10, 0, 0, 0]
    assert (group(maker)["budgetLeft"], group(maker)["trippedBy"]) == ("2.00", "budget")
    assert maker.cash() == ("82.00", "80.00")
    assert result(maker.ask("group.reset", G))["budgetLeft"] == "20.00"
    assert result(maker.ask("group.delete", G))["state"] == "deleted"
    assert (maker.cash(), maker.get(GROUPS).json()) == (("82.00", "82.00"), {"groups": []})
    assert set_group(maker)["budget"] is None


def test_fees_spend_a_budget_and_proceeds_never_refill_it(maker, rival, combo, settings):
    settings.RFS_MAKER_FEE_PPM = 100_000
    factories.trade(rival, maker, combo, 20, "0.30")
    set_group(maker, budget="6.20")
    assert refused(maker, combo, "sell 10 yes 0.40", **G) == "ExceedsBudget"
    ask(maker, combo, 5)
    place(maker, combo, "sell 15 yes 0.50", reduceOnly=True, **G)
    assert lift(rival, combo, 20) == 20
    assert group(maker)["budgetLeft"] == set_group(maker, budget="6.20")["budgetLeft"] == "3.08"


@pytest.mark.parametrize(
    ("terms", "why"),
    [
        ({"budget": "100.01"}, "InsufficientFunds"),
        ({"budget": "5.99"}, "ExceedsBudget"),
        ({"budget": None}, "GroupInUse"),
        ({"groupId": "new", "budget": "81"}, "InsufficientFunds"),
        ({"budget": "0"}, "InvalidInput"),
        ({"budget": "-1"}, "InvalidInput"),
        ({"maxDollars": "9" * 15}, "InvalidInput"),
        ({"windowMs": 0}, "InvalidInput"),
        ({"groupId": "x" * 37}, "InvalidInput"),
    ],
)
def test_a_refused_change_changes_nothing(maker, combo, terms, why):
    before = set_group(maker, budget="20", maxContracts=50)
    ask(maker, combo)
    assert maker.post(GROUPS, G | {"maxContracts": 5} | terms).json()["error"] == why
    assert (maker.get(GROUPS).json()["groups"], maker.cash()[1]) == ([before], "80.00")


def test_only_a_reset_refills_a_budget_and_pulled_orders_do_not_hinder_a_new_one(
    maker, buyer, combo
):
    set_group(maker, budget="50")
    ask(maker, combo, 50)
    lift(buyer, combo, 20)
    with rows_left_open():
        maker.ask("order.cancel_all", G)
    assert reason(maker.ask("group.set", G | {"budget": "10"})) == "ExceedsBudget"
    assert [set_group(maker, budget=each)["budgetLeft"] for each in (13, 50)] == ["1.00", "38.00"]


def test_a_reset_that_cannot_be_funded_is_refused(maker, buyer, combo):
    set_group(maker, budget="100")
    ask(maker, combo, 100)
    lift(buyer, combo, 60)
    maker.post(f"{GROUPS}/trip", G)
    assert reason(maker.ask("group.reset", G)) == "InsufficientFunds"
    set_group(maker, budget="64")
    assert maker.post(f"{GROUPS}/reset", G).json()["budgetLeft"] == "64.00"


def test_a_group_is_its_owners_alone_and_keeps_what_is_not_mentioned(maker, rival, combo):
    set_group(maker, maxContracts=5, maxDollars="3")
    changed = set_group(maker, maxDollars=None, windowMs=5)
    assert [changed[key] for key in ("maxContracts", "maxDollars", "windowMs")] == [5, None, 5]
    assert refused(rival, combo, "sell 1 yes 0.40", **G) == "UnknownGroup"
    assert {reason(rival.ask(f"group.{e}", G)) for e in ("trip", "reset", "delete")} == {
        "UnknownGroup"
    }
    assert result(rival.ask("group.list", None)) == {"groups": []}
    reader = factories.trader("reader", can_trade=False)
    assert (reader.ask("group.set", G)["status"], reader.get(GROUPS).status_code) == (403, 200)


def test_auction_quotes_spend_the_budget_and_end_with_a_trip(
    frozen, maker, rival, buyer, combo, auctions_on
):
    set_group(maker, budget="20", maxContracts=10)
    first, second, third = (auctions.start(buyer, combo) for _ in range(3))
    too_large = auctions.start(buyer, combo, quantity=34)
    assert reason(auctions.submit(maker, too_large, "0.40", **G)) == "ExceedsBudget"
    quotes = [auctions.quote(maker, each, "0.40", **G) for each in (first, second, third)]
    auctions.quote(rival, third, "0.50")
    for ids in quotes[:2]:
        auctions.close(buyer, ids["rfqId"])
        auctions.accept(buyer, ids)

    assert result(auctions.confirm(maker, quotes[0]))["confirmed"]
    assert (group(maker)["budgetLeft"], group(maker)["state"]) == ("14.00", "tripped")
    maker.ask("group.reset", G)
    assert reason(auctions.confirm(maker, quotes[1])) == "not_active"
    assert auctions.read(buyer, second)["reason"] == "MakerDeclined"
    assert auctions.close(buyer, third)["bestQuote"]["price"] == "0.50"
