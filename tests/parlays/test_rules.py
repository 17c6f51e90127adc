"""The sets of rules, long slips, and a combo's keeping what it was listed under."""

import json
from datetime import timedelta

import pytest

from combos.book.models import Order
from combos.catalog.kickoffs import follow_kickoffs
from combos.catalog.models import Combo, Contract
from combos.catalog.results.judging import ProposedResult
from combos.catalog.results.resolving import offer_results
from combos.catalog.results.values import Result
from combos.feed.writes import writing
from tests.catalog.importing import named
from tests.parlays.books import REFERENCE, SPORTSBOOK, follow, outcome, shown
from tests.relations.slips import combo as combo_of
from tests.support import deals, factories
from tests.support.clients import AUCTIONS, COMBOS, ORDER, RFS
from tests.support.factories import combo_body, order_body, place, rfs_body, trade
from tests.support.faults import no_follow_ups
from tests.support.observe import assert_books_balance, fresh, logged, run
from tests.support.processes import manage
from tests.support.staff import Staff


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, REFERENCE),
        ({"RFS_RULES": "Sportsbook"}, SPORTSBOOK),
        ({"RFS_RULES": "sportsbook", "RFS_CASH_OUT": "off"}, SPORTSBOOK | {"RFS_CASH_OUT": False}),
        ({"RFS_VOID_LEGS": "drop"}, REFERENCE | {"RFS_VOID_LEGS": "drop"}),
    ],
)
def test_a_set_of_rules_gives_defaults_and_each_can_be_set_alone(variables, expected):
    code = (
        "import json; from django.conf import settings; "
        f"print(json.dumps({{name: getattr(settings, name) for name in {list(REFERENCE)}}}))"
    )
    printed = manage("shell", "--no-imports", "-c", code, **variables).stdout
    assert json.loads(printed) == expected


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"RFS_RULES": "casino"}, "RFS_RULES must be one of gemini, sportsbook"),
        ({"RFS_MAX_LEGS": 41}, "RFS_MAX_LEGS takes a whole number from 2 to 40"),
        ({"RFS_RULES": "sportsbook", "RFS_MAX_BODY_BYTES": 2048}, "but RFS_MAX_BODY_BYTES is 2048"),
    ],
)
def test_bad_or_contradictory_rules_stop_the_start(variables, cause):
    done = manage("check", check=False, **variables)
    assert (done.returncode, cause in done.stderr) == (1, True), done.stderr


@pytest.fixture
def many(db):
    """With the longest ids and symbols that the wire takes."""
    first = factories.contract("FIRST")
    legs = [
        Contract(id=2**52 + n, event=first.event, symbol=name, key=name, label=name)
        for n in range(41)
        for name in [f"{n:02}".ljust(128, "X")]
    ]
    return Contract.objects.bulk_create(legs)


def test_forty_legs_pass_every_door_and_a_forty_first_none(sportsbook, many, taker, rich_maker):
    def at_each_door(legs):
        return [
            taker.post(RFS, rfs_body(*legs)),
            taker.post(COMBOS, combo_body(*legs)),
            taker.post(AUCTIONS, rfs_body(*legs, quantity=1)),
            taker.post("/v1/rfqs", deals.wager(*legs)),
            taker.post("/v1/quote-requests", deals.wager(*legs)),
        ]

    assert [each.status_code for each in at_each_door(many[:40])] == [201, 200, 201, 201, 201]
    assert len(logged("requestForStream")[0]["l"]) == 40
    for reply in at_each_door(many):
        assert (reply.status_code, "from 2 to 40 entries, not 41" in reply.text) == (400, True)
    assert "not 41" in taker.ask("rfs.request", rfs_body(*many))["error"]["msg"]
    assert "2 to 40 legs, not 41" in Staff().add(Combo, yes_legs=[each.pk for each in many]).text
    checked = taker.get(f"{COMBOS}/check?" + "&".join(f"leg={e.symbol}:Yes" for e in many)).json()
    assert checked["reason"] == "A combo has 2 to 40 legs, not 41."


def test_a_long_slip_is_paid(sportsbook, taker, rich_maker):
    legs = [factories.contract(f"LEG-{n}") for n in range(14)]
    trade(rich_maker, taker, factories.combo(*legs), 500, "0.0002")
    deals.ticket(taker, rich_maker, *legs, bet=1, odds=100)
    for leg in legs:
        run("resolve", leg.symbol, "yes")
    assert taker.cash() == ("1598.90", "1598.90")
    assert_books_balance()


@pytest.mark.parametrize(("most", "for_tickets"), [(3, 3), (6, 5), (7, 7)])
def test_firm_quotes_follow_the_limit_once_it_is_above_six(
    settings, rfq_on, many, taker, most, for_tickets
):
    settings.RFS_MAX_LEGS = most
    assert deals.request(taker, *many[:for_tickets])
    refused = taker.post("/v1/quote-requests", deals.wager(*many[: for_tickets + 1]))
    assert f"from 2 to {for_tickets} entries" in refused.text


def test_a_combo_keeps_and_shows_its_rules(sportsbook, settings, legs, taker, rich_maker):
    a, b, c, d, *_ = legs
    new = factories.combo(a, b, c)
    follow(settings, REFERENCE)
    old = factories.combo(a, b, d)
    assert shown(new)["rules"] == {
        "tick": "0.0001",
        "voidLegs": "drop",
        "settleOnFirstLoss": True,
        "atStart": "clear",
        "cashOut": True,
        "feeRounding": "order",
    }
    assert shown(old)["rules"] == {
        "tick": "0.01",
        "voidLegs": "void",
        "settleOnFirstLoss": False,
        "atStart": "trade",
        "cashOut": False,
        "feeRounding": "fill",
    }
    assert "0.0001" in Staff().page(new)
    place(rich_maker, new, "sell 1 yes 0.1234")
    follow(settings, SPORTSBOOK)
    assert rich_maker.post(ORDER, order_body(old, "sell 1 yes 0.1234")).status_code == 422
    place(rich_maker, old, "sell 1 yes 0.12")
    assert [each.rounds_fees_once for each in Order.objects.order_by("pk")] == [True, False]
    run("resolve", a.symbol, "yes")
    assert (outcome(new), outcome(old)) == ("Active", "Closed")
    run("resolve", b.symbol, "void", "--at", "0.5")
    assert (outcome(new), outcome(old)) == ("Active", "Voided")


def test_a_long_combo_outlasts_a_lower_limit(sportsbook, settings, many, taker):
    named_by_symbol = {"comboSymbol": factories.combo(*many[:10]).symbol}
    follow(settings, REFERENCE)
    assert len(taker.post(RFS, named_by_symbol).json()["request"]["legs"]) == 10
    assert taker.post(AUCTIONS, named_by_symbol | {"quantity": 1}).status_code == 201


def test_a_combo_keeps_its_rule_for_a_start(game, load, frozen, settings, taker, rich_maker):
    start = frozen.now + timedelta(seconds=1)
    load(f"symbol,event,starts\nHOME,WINNER,{start.isoformat()}")
    combos = {}
    for rule, words in (("close", "DRAW RAIN"), ("clear", "AWAY RAIN"), ("trade", "HOME RAIN")):
        settings.RFS_AT_START = rule
        place(rich_maker, combos.setdefault(rule, combo_of(words)), "sell 5 yes 0.40")
    place(rich_maker, named("HOME"), "sell 5 yes 0.40")
    frozen.advance(seconds=2)
    for rule in ("close", "clear"):
        with no_follow_ups():
            refused = taker.post(ORDER, order_body(combos[rule], "buy 1 yes 0.40"))
        assert refused.json()["error"] == "MarketNotOpen"
    follow_kickoffs()
    assert [fresh(each).status for each in combos.values()] == ["Closed", "Active", "Active"]
    resting = Order.objects.filter(ended_at=None).values_list("contract", flat=True)
    assert set(resting) == {combos["trade"].pk, named("HOME").pk}


def test_collateral_for_a_long_slip_on_part_priced_events_is_bounded_and_covers_it(
    sportsbook, taker, rich_maker
):
    """Each such event doubles the ways in which the ticket can still be worth something."""
    events = [factories.event(f"RACE-{n}", exclusive=True) for n in range(20)]
    races = [[factories.contract(f"{e}-{name}", of=e) for name in "ABC"] for e in events]
    deals.ticket(taker, rich_maker, *((race[1], "no") for race in races), bet=1, odds=100)
    for runner, result in ((0, "0.5"), (2, "0.5"), (1, "no")):
        assert rich_maker.cash() == ("1000.00", "901.00")
        assert_books_balance()
        with writing() as write:
            offers = [ProposedResult(fresh(race[runner]), Result.parse(result)) for race in races]
            offer_results(write, offers)
    assert rich_maker.cash() == ("901.00", "901.00")
