"""A void leg drops out at one price for everybody."""

from datetime import timedelta
from itertools import permutations

import pytest
from django.core.management import CommandError
from django.db import transaction

from combos.catalog.contracts import save_event
from combos.catalog.fair_prices import set_fair_price
from combos.catalog.models import Contract
from combos.catalog.results.resolving import pay_due_results
from tests.catalog.importing import named
from tests.parlays.books import outcome, shown
from tests.relations.slips import combo
from tests.support import deals, factories
from tests.support.factories import place, trade
from tests.support.observe import assert_books_balance, run
from tests.support.staff import Staff

pytestmark = pytest.mark.usefixtures("sportsbook")


@pytest.fixture
def treble(sportsbook):
    return factories.combo(*(factories.contract(name) for name in "ABC"))


def resolve(results):
    return [run("resolve", *each.split()) for each in results.split(", ")][-1]


def in_every_order(results, observe):
    seen = set()
    for order in permutations(results.split(", ")):
        with transaction.atomic():
            resolve(", ".join(order))
            assert_books_balance()
            seen.add(observe())
            transaction.set_rollback(True)
    return seen


@pytest.mark.parametrize("on_first_loss", [True, False])
@pytest.mark.parametrize(
    ("results", "cash"),
    [
        ("A yes, B yes, C void --at 0.50", "1030.00"),
        ("A no, B yes, C void", "990.00"),
        ("A yes, B void --at 0.50, C void --at 0.25", "1000.00"),
        ("A void --at 0, B void --at 0.9, C void", "1000.00"),
        ("A 0.5, B yes, C void --at 1", "1030.00"),
    ],
)
def test_five_dollars_at_eight_to_one_on_the_book_and_on_a_ticket(
    settings, taker, rich_maker, on_first_loss, results, cash
):
    settings.RFS_SETTLE_ON_FIRST_LOSS = on_first_loss
    legs = [factories.contract(name) for name in "ABC"]
    trade(rich_maker, taker, factories.combo(*legs), 40, "0.125")
    deals.ticket(taker, rich_maker, *legs, bet=5, odds=8)
    assert in_every_order(results, taker.cash) == {(cash, cash)}


def test_its_own_holders_are_refunded_and_a_no_leg_is_worth_the_rest(taker, rich_maker):
    a, b = (factories.contract(name) for name in "AB")
    trade(rich_maker, taker, a, 100, "0.60")
    double = factories.combo((a, "No"), b)
    assert "drops out at 0.30" in resolve("B yes, A void --at 0.30")
    assert (taker.cash()[0], outcome(double)) == ("1000.00", "0.70")
    assert [leg["legValue"] for leg in shown(double)["legs"]] == ["0.70", "1.00"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *((f"void --at={price}", "from 0 to 1") for price in ("1.01", "-0.1", "yes", "0.1234567")),
        ("yes --at 0.5", "Only a void takes a price"),
        ("--at 0.5 --pay-now", "--at goes with a void"),
        ("void --at 0.5 --implied", "not allowed with"),
    ],
)
def test_a_bad_price_is_refused_and_changes_nothing(treble, arguments, cause):
    with pytest.raises(CommandError, match=cause):
        resolve(f"A {arguments}")
    assert named("A").status == "Active"


def test_without_a_price_its_combos_wait_until_staff_give_one(treble, taker, rich_maker):
    trade(rich_maker, taker, treble, 40, "0.125")
    assert "no price, so the combos that drop it wait" in resolve("A yes, B yes, C void")
    set_fair_price(named("C"), 900_000)
    staff = Staff()
    assert (outcome(treble), staff.rows(Contract, result="unpriced")) == ("Halted", [named("C")])
    assert "Void legs that need a price: 1" in staff.get("/admin/").text
    assert "Paid to YES holders: $20.00" in resolve("C void --at 0.5 --dry-run")
    assert "from 0 to 1" in staff.act("price_void", named("C"), confirmed=1, price="2").text
    assert "is not void" in staff.act("price_void", named("A"), confirmed=1, price="0.5").text

    with pytest.raises(CommandError, match="cannot wait out a delay"):
        resolve("C void --at 0.5 --delay 60")

    staff.act("price_void", named("C"), confirmed=1, price="0.5")
    assert (taker.cash()[0], staff.rows(Contract, result="unpriced")) == ("1015.00", [])
    assert "already resolved void" in resolve("C void --at 0.50")
    with pytest.raises(CommandError, match=r"already void at 0\.50, which is final"):
        resolve("C void --at 0.6")
    assert "Void priced" in run("history", "C")


def test_the_admin_takes_a_price_with_a_void(treble):
    resolve("A yes, B yes")
    Staff().act("resolve", named("C"), confirmed=1, resolution="void", price="0.4")
    assert outcome(treble) == "0.40"


def test_a_pending_void_keeps_its_price_unless_it_is_given_another(treble, frozen):
    resolve("A yes, B yes, C void --at 0.4 --delay 60")
    assert "as a leg will be 0.30" in resolve("C void --at 0.3, C void --delay 30")
    assert outcome(treble) == "Halted"
    frozen.advance(seconds=31)
    pay_due_results()
    assert outcome(treble) == "0.30"


@pytest.mark.parametrize(
    ("story", "price"),
    [
        ("0.4 0.5", "0.50"),
        ("0.4 start 0.9", "0.40"),
        ("0.4 halt 0.9", "0.40"),
        ("0.4 halt 0.6 resume halt 0.9", "0.60"),
        ("0.4 halt 0.6 start 0.9", "0.40"),
        ("0.4 halt 0.6 start 0.8 resume 0.9", "0.60"),
    ],
)
def test_the_usual_price_is_the_fair_one_before_the_start_or_the_last_stop(
    load, frozen, settings, taker, rich_maker, story, price
):
    settings.RFS_AT_START, start = "trade", frozen.now + timedelta(minutes=1)
    load(f"symbol,label,event,starts\nA,A,GAME,{start.isoformat()}\nB,B,OTHER,")
    double = combo("A B")
    trade(rich_maker, taker, named("A"), 1, "0.99")
    for step in story.split():
        if step == "start":
            frozen.advance(minutes=2)
        elif step in ("halt", "resume"):
            run(step, "A")
        else:
            load(f"symbol,event,probability\nA,GAME,{step}")
    resolve("B yes")
    assert f"drops out at {price}" in resolve("A void --dry-run")
    resolve("A void")
    assert outcome(double) == price


def test_a_postponed_game_drops_out_whatever_the_margin_in_its_prices(game, taker, rich_maker):
    for symbol, price in (("HOME", 550_000), ("DRAW", 275_000), ("AWAY", 275_000)):
        set_fair_price(named(symbol), price)
    home, not_away = combo("HOME RAIN"), combo("-AWAY RAIN")
    assert "related contracts are paid: DRAW, AWAY, HOME-BY-2" in resolve("RAIN yes, HOME void")
    resolve("DRAW void, AWAY void")
    assert outcome(home) == "Halted"
    resolve("HOME-BY-2 void")
    assert (outcome(home), outcome(not_away)) == ("0.50", "0.75")


@pytest.mark.parametrize(
    ("results", "paid"),
    [
        ("HARE void --at 0.3, SNAIL no, RAIN yes", ("0.30", "0.70")),
        ("HARE void --at 0.3, SNAIL yes, RAIN yes", ("Voided", "Voided")),
        ("HARE void --at 0.3, SNAIL yes, RAIN no", ("0.00", "0.00")),
        ("HARE void --at 0.3, SNAIL 0.7, RAIN 0.5", ("0.15", "0.35")),
        ("HARE void --at 0.6, SNAIL void --at 0.6, RAIN yes", ("Voided", "Voided")),
    ],
)
def test_a_price_never_blocks_a_result_and_must_fit_it(race, taker, rich_maker, results, paid):
    hare, snail, _ = race
    rain = factories.contract("RAIN")
    resolve("TORTOISE no")
    both = factories.combo(hare, rain), factories.combo((hare, "No"), rain)
    for leg in (hare, snail, (hare, "no")):
        deals.ticket(taker, rich_maker, leg, rain, bet=10, odds=10)
    ends = in_every_order(results, lambda: (*map(outcome, both), taker.cash()))
    assert [end[:2] for end in ends] == [paid]


def test_a_void_that_does_not_fit_says_so_and_stops_trading(race):
    double = factories.combo(race[0], factories.contract("RAIN"))
    resolve("HARE void --at 0.3, TORTOISE no")
    assert "Void leg HARE: Its price of 0.30 does not fit" in resolve("SNAIL yes --dry-run")
    assert "The price of the void HARE does not fit" in resolve("SNAIL yes")
    hare = shown(double)["legs"][0]
    assert (outcome(double), hare["refundsCombo"], "legValue" in hare) == ("Closed", True, False)
    assert "does not fit" in Staff().page(race[0])


def test_related_voids_count_as_one_leg(game):
    band = combo("OVER-45 -OVER-47 RAIN")
    resolve("RAIN yes, OVER-45 void --at 0.6")
    assert "Combos settled: 1" in resolve("OVER-47 void --at 0.45 --dry-run")
    resolve("OVER-47 void --at 0.45")
    assert outcome(band) == "0.15"


def test_a_makers_collateral_stays_until_the_void_has_its_price(taker, rich_maker):
    a, b = (factories.contract(name) for name in "AB")
    deals.ticket(taker, rich_maker, a, b, bet=10, odds=10)
    resolve("A void")
    assert rich_maker.cash() == ("1000.00", "910.00")
    resolve("A void --at 0.5")
    assert rich_maker.cash() == ("1000.00", "960.00")
    assert_books_balance()
    resolve("B yes")
    assert rich_maker.cash() == ("960.00", "960.00")


def test_a_void_no_longer_waits_for_what_is_no_longer_related(race):
    double = factories.combo(race[0], factories.contract("RAIN"))
    resolve("RAIN yes, HARE void --at 0.3")
    race[0].event.mutually_exclusive = False
    save_event(race[0].event)
    assert outcome(double) == "0.30"


def test_a_price_that_no_combo_drops_is_said_to_be_unused_and_sinks_no_other(race):
    double = factories.combo(race[0], factories.contract("RAIN"))
    resolve("RAIN yes, HARE void --at 0.6")
    assert "so the price is not used" in resolve("SNAIL void, SNAIL void --at 0.6 --dry-run")
    assert in_every_order("TORTOISE no, SNAIL void --at 0.6", lambda: outcome(double)) == {"0.60"}


def test_a_bookmakers_over_and_under_both_drop_out_at_evens(load):
    load(
        "symbol,label,event,measure,above,below,decimal odds\n"
        "OVER,Over,TOTALS,GOALS,2.5,,1.91\nTHREE,Three or more,MORE,GOALS,2.5,,1.85\n"
        "RAIN,Rain,SKY,,,,\n"
    )
    load("symbol,label,event,measure,atmost,decimal odds\nUNDER,Under,TOTALS,GOALS,2.5,1.91")
    doubles = [combo(f"{leg} RAIN") for leg in ("OVER", "UNDER", "THREE")]
    resolve("RAIN yes, OVER void, UNDER void, THREE void")
    assert list(map(outcome, doubles)) == ["0.50"] * 3


@pytest.mark.parametrize("late", ["", ", LATE no", ", LATE 0.9"])
@pytest.mark.parametrize(
    ("bounds", "prices", "paid"),
    [(("45.5,", "47.5,"), (0.6, 0.45), "0.45"), (("0,10", "5,15"), (0.5, 0.5), "0.25")],
)
def test_a_line_that_is_listed_after_the_verdict_changes_no_payout_or_lock(
    load, taker, rich_maker, bounds, prices, paid, late
):
    def list_lines(**lines):
        rows = (f"{name},{name},TOTALS,TOTAL,{each}\n" for name, each in lines.items())
        load(f"symbol,label,event,measure,above,below\n{''.join(rows)}")

    list_lines(A=bounds[0], B=bounds[1])
    legs = [named("A"), named("B"), factories.contract("RAIN"), factories.contract("SUN")]
    four = factories.combo(*legs)
    deals.ticket(taker, rich_maker, *legs, bet=10, odds=100)
    resolve(f"A void --at {prices[0]}, B void --at {prices[1]}")
    locked = rich_maker.cash()
    list_lines(LATE="7,60")
    resolve(f"SUN yes{late}")
    assert rich_maker.cash() == locked
    assert_books_balance()
    resolve("RAIN yes")
    assert outcome(four) == paid
    assert_books_balance()


def test_cash_in_a_stale_order_makes_its_own_holders_refund_whole(rich_maker):
    a, b = (factories.contract(name) for name in "AB")
    reseller, holder = factories.trader("r", maker=True, cash=10), factories.trader("h", cash=90)
    trade(rich_maker, reseller, a, 100, "0.10")
    trade(reseller, holder, a, 100, "0.90")
    place(reseller, factories.combo(a, b), "buy 300 yes 0.30")
    resolve("A void --at 0.5")
    assert [each.cash()[0] for each in (holder, reseller, rich_maker)] == [
        *("90.00", "10.00", "1000.00")
    ]
