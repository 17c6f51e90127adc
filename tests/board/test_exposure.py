"""What an account stands to win or lose on each leg, and what it made each day."""

import itertools
import random

import pytest
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext

from combos.accounts.ledger import deposit, wallet_of, withdraw
from combos.accounts.models import Account
from combos.book.holdings import profit_micros
from combos.catalog import winding
from combos.catalog.fair_prices import set_fair_price
from combos.core.money import DOLLAR, format_micros, parse_micros
from rfs.board.exposure import profit
from rfs.board.exposure.outcomes import exposure_by_leg
from rfs.board.exposure.profit import profit_by_day
from tests.catalog.conftest import load, venue  # noqa: F401
from tests.catalog.importing import named
from tests.parlays.books import REFERENCE, SPORTSBOOK, follow
from tests.relations.conftest import game  # noqa: F401
from tests.relations.slips import combo, parsed
from tests.support import auctions, deals, factories
from tests.support.factories import trade
from tests.support.observe import assert_books_balance, run
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.usefixtures("rfq_on", "frozen")

NEEDED = ["view_account", "view_position", "view_ticket", "view_transfer"]


@pytest.fixture
def people(db):
    return [factories.trader(name, maker=True, cash=1000) for name in ("house", "punter", "third")]


@pytest.fixture
def house(people):
    return people[0]


@pytest.fixture
def punter(people):
    return people[1]


@pytest.fixture
def abc(db):
    return [factories.contract(name) for name in "ABC"]


def resolve(results):
    for each in results.split(", "):
        run("resolve", *each.split())


def price(**prices):
    for symbol, text in prices.items():
        set_fair_price(named(symbol.replace("_", "-")), parse_micros(text))


def ticket(taker, maker, words, **terms):
    legs = ((named(symbol), side.lower()) for symbol, side in parsed(words))
    deals.ticket(taker, maker, *legs, **terms)


def exposure(trader):
    return exposure_by_leg(trader.account.pk)


def prospects(trader):
    return {f"{leg.contract} {leg.outcome}": leg.prospect for leg in exposure(trader).legs}


def ranges(trader):
    """In dollars, the worst and the best."""
    found = prospects(trader).items()
    return {name: (e.worst_micros / DOLLAR, e.best_micros / DOLLAR) for name, e in found}


def expected(trader):
    found = prospects(trader).items()
    return {name: e.expected_micros / DOLLAR for name, e in found if not e.unpriced}


def most_loss(trader):
    return exposure(trader).most_loss_micros / DOLLAR


def days(trader, count):
    return [format_micros(each.profit_micros) for each in profit_by_day(trader.account.pk, count)]


def balance(trader):
    return wallet_of(trader.account.pk).balance_micros


def url(trader):
    return admin_url(Account, "exposure", trader.account.pk)


# If a leg comes in


def test_both_sides_of_a_single_contract(house, punter, abc):
    trade(house, punter, abc[0], 100, "0.40")
    assert list(ranges(house).items()) == [("A Yes", (-60, -60)), ("A No", (40, 40))]
    assert list(ranges(punter).items()) == [("A No", (-40, -40)), ("A Yes", (60, 60))]
    assert (most_loss(house), most_loss(punter)) == (60, 40)


def test_a_combo_stays_open_if_a_leg_comes_in_and_ends_if_it_does_not(house, punter, abc):
    trade(house, punter, combo("A -B"), 100, "0.25")
    trade(house, punter, combo("A C"), 10, "0.20")
    assert ranges(house) == {
        "A Yes": (-83, 27),
        "A No": (27, 27),
        "B Yes": (25, 25),
        "B No": (-75, 25),
        "C Yes": (-8, 2),
        "C No": (2, 2),
    }
    assert list(ranges(house))[:3] == ["A Yes", "B No", "C Yes"]
    assert (exposure(house).total.bets, prospects(house)["A Yes"].bets) == (2, 2)


def test_a_ticket_counts_for_both_parties_after_the_winners_fee(people, house, punter, abc):
    ticket(punter, house, "A B", bet=25, odds=4)
    assert ranges(punter)["A Yes"] == (-25, 74.25)
    assert ranges(house)["A Yes"] == (-75, 24.75)
    assert exposure(people[2]).total.bets == 0


def test_a_paid_leg_leaves_the_rest_and_scales_the_payout(house, punter, abc):
    trade(house, punter, combo("A -B C"), 100, "0.10")
    resolve("A yes, B 0.25")
    assert ranges(punter) == {"C Yes": (65, 65), "C No": (-10, -10)}


def test_a_combo_with_a_lost_leg_depends_on_no_other(house, punter, abc):
    trade(house, punter, combo("A B"), 100, "0.25")
    resolve("A no")
    found = exposure(punter)
    assert (found.legs, found.decided.bets, found.decided.worst_micros) == ([], 1, -25 * DOLLAR)
    assert (most_loss(punter), most_loss(house)) == (25, 0)


def test_a_pending_result_decides_nothing(house, punter, abc):
    trade(house, punter, combo("A B"), 100, "0.25")
    before = ranges(house)
    resolve("A no --delay 600")
    assert ranges(house) == before


@pytest.mark.parametrize(("result", "profits"), [("yes", 60), ("void", 0)])
def test_a_result_counts_before_its_holders_are_paid(
    monkeypatch, house, punter, abc, result, profits
):
    trade(house, punter, abc[0], 100, "0.40")
    monkeypatch.setattr(winding, "_steps", [])
    resolve(f"A {result}")
    found = exposure(punter)
    assert (found.legs, found.decided.bets, found.total.best_micros) == ([], 1, profits * DOLLAR)


def test_a_void_leg_drops_out_at_its_price(settings, house, punter, abc):
    follow(settings, SPORTSBOOK)
    trade(house, punter, combo("A B C"), 40, "0.125")
    resolve("A yes, B void")
    assert ranges(punter) == {"C Yes": (-5, 35), "C No": (-5, -5)}
    resolve("B void --at 0.50")
    assert ranges(punter) == {"C Yes": (15, 15), "C No": (-5, -5)}


def test_a_void_whose_price_does_not_fit_can_only_refund(settings, house, punter, abc, race):
    follow(settings, SPORTSBOOK)
    trade(house, punter, combo("A SNAIL"), 100, "0.10")
    resolve("SNAIL void --at 0.30, HARE yes, TORTOISE no")
    assert ranges(punter) == {"A Yes": (0, 0), "A No": (-10, -10)}


def test_a_winner_settles_the_bets_on_its_rivals(house, punter, abc, race):
    trade(house, punter, race[0], 100, "0.50")
    trade(house, punter, combo("SNAIL A"), 100, "0.10")
    assert ranges(house)["HARE Yes"] == (-40, -40)
    assert ranges(house)["SNAIL Yes"] == (-40, 60)
    assert ranges(house)["HARE No"] == (50, 50)
    assert most_loss(house) == 40
    resolve("HARE yes")
    assert (ranges(house), exposure(house).decided.best_micros) == ({}, 10 * DOLLAR)


@pytest.mark.usefixtures("game")
def test_related_legs_at_a_price_count_as_one(house, punter):
    trade(house, punter, combo("OVER-45 -OVER-47 RAIN"), 100, "0.10")
    resolve("OVER-45 0.70, OVER-47 0.40")
    assert ranges(punter)["RAIN Yes"] == (20, 20)


def test_the_expected_result_leaves_out_bets_with_no_fair_price(house, punter, abc):
    trade(house, punter, combo("A -B"), 100, "0.25")
    trade(house, punter, combo("A C"), 10, "0.20")
    price(A="0.5", B="0.6")
    assert expected(house) == {"A No": 27, "B Yes": 25, "B No": -25, "C Yes": -3, "C No": 2}
    on_a, total = prospects(house)["A Yes"], exposure(house).total
    assert (on_a.expected_micros, on_a.unpriced) == (-15 * DOLLAR, 1)
    assert (total.expected_micros, total.unpriced) == (5 * DOLLAR, 1)


@pytest.mark.usefixtures("game")
def test_related_legs_are_not_priced_as_independent(house, punter):
    trade(house, punter, combo("OVER-45 -OVER-47"), 100, "0.20")
    price(OVER_45="0.8", OVER_47="0.4")
    assert exposure(punter).total.expected_micros == 20 * DOLLAR
    assert expected(punter)["OVER-45 Yes"] == 30


@pytest.mark.usefixtures("game")
@pytest.mark.parametrize("is_only_laying", [True, False])
def test_the_most_it_can_lose_covers_every_ending(house, punter, is_only_laying):
    for words, count in (("HOME RAIN", 100), ("AWAY -RAIN", 70), ("HOME -HOME-BY-2", 40)):
        trade(house, punter, combo(words), count, "0.20")
    trade(punter, house, named("RAIN"), 30, "0.50")
    ticket(punter, house, "DRAW RAIN", bet=10, odds=9)
    if not is_only_laying:
        trade(punter, house, combo("HOME-BY-2 RAIN"), 50, "0.10")
    ceiling, losses = exposure(house).most_loss_micros, []
    for margin, rain in itertools.product((-1, 0, 1, 2), ("yes", "no")):
        with transaction.atomic():
            run("resolve", "--measure", "MARGIN", "--", margin)
            resolve(f"RAIN {rain}")
            losses.append(1000 * DOLLAR - balance(house))
            transaction.set_rollback(True)
    assert ceiling == max(losses) if is_only_laying else ceiling >= max(losses)


def test_only_the_largest_losses_are_listed(house, punter, abc):
    for count, contract in enumerate(abc, 1):
        trade(house, punter, contract, count, "0.50")
    found = exposure_by_leg(house.account.pk, limit=2)
    assert ([leg.contract.symbol for leg in found.legs], found.outcomes) == (["C", "B"], 6)


# Profit by day


def test_profit_falls_on_the_day_on_which_it_is_realised(settings, frozen, house, punter, abc):
    settings.RFS_TAKER_FEE_PPM = 40_000
    trade(house, punter, abc[0], 100, "0.50")
    ticket(punter, house, "A B", bet=25, odds=4)
    frozen.go_to_midnight()
    deposit(punter.account, 7 * DOLLAR, note="")
    frozen.advance(days=1, microseconds=-1)
    trade(punter, house, abc[0], 40, "0.75")
    frozen.advance(microseconds=1)
    withdraw(punter.account, 3 * DOLLAR, note="")
    frozen.advance(days=1)
    resolve("A yes, B yes")
    assert days(punter, 4) == ["-1.00", "10.00", "0.00", "104.25"]
    assert days(house, 4) == ["0.00", "-10.30", "0.00", "-105.00"]
    (today,) = profit_by_day(punter.account.pk, 1)
    assert (today.results_micros, today.tickets_micros) == (30 * DOLLAR, 75 * DOLLAR)
    assert (today.sales_micros, today.fees_micros) == (0, -750_000)


def test_a_sale_is_measured_from_purchases_before_the_first_day(frozen, house, punter):
    contract = factories.contract("LONG", days=100)
    trade(house, punter, contract, 10, "0.20")
    trade(house, punter, contract, 10, "0.40")
    trade(punter, house, contract, 5, "0.90")
    frozen.advance(days=40)
    trade(punter, house, contract, 25, "0.50")
    assert days(punter, 30) == ["0.00"] * 29 + ["3.00"]


def test_a_void_takes_a_gain_back_on_its_own_day(frozen, people, house, punter, abc):
    trade(house, punter, abc[0], 100, "0.10")
    trade(punter, people[2], abc[0], 100, "0.90")
    frozen.advance(days=1)
    resolve("A void")
    assert (days(punter, 2), days(house, 2)) == (["80.00", "-80.00"], ["0.00", "0.00"])


def test_a_refund_that_is_cut_is_a_loss(people, house, punter, abc):
    trade(house, punter, abc[0], 100, "0.01")
    trade(punter, people[2], abc[0], 100, "0.99")
    factories.place(punter, abc[1], "buy 2100 yes 0.50")
    resolve("A void")
    assert [days(each, 1) for each in people] == [["-25.00"], ["50.00"], ["-25.00"]]


@pytest.mark.usefixtures("auctions_on")
@pytest.mark.parametrize("rules", [REFERENCE, SPORTSBOOK], ids=["reference", "sportsbook"])
@pytest.mark.parametrize("seed", range(2))
def test_the_days_add_up_to_the_change_in_balance(settings, frozen, people, rules, seed):
    follow(settings, rules)
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500
    chance, singles = random.Random(seed), [factories.contract(name) for name in "ABCD"]
    slips = ["A B", "A -C", "B C -D", "A -D"]
    books = [*singles, *map(combo, slips)]

    def trade_on(contracts, count):
        for _ in range(count):
            terms = chance.randint(1, 60), f"0.{chance.randint(10, 90)}"
            trade(*chance.sample(people, 2), chance.choice(contracts), *terms)
            frozen.advance(hours=chance.randint(0, 9))

    for words in slips:
        ticket(*chance.sample(people, 2), words, bet=chance.randint(1, 20), odds=3.7)
    auctions.trade(people[1], people[0], books[-1])
    trade_on(books, 40)
    deposit(people[0].account, 55 * DOLLAR, note="")
    withdraw(people[0].account, 5 * DOLLAR, note="")
    resolve("A yes")
    trade_on(books[1:] if rules["RFS_CASH_OUT"] else singles[1:], 15)
    for result in ("B 0.333333", "C void --at 0.4", "D no"):
        resolve(result)
        frozen.advance(days=1)

    assert_books_balance()
    for each, deposited in zip(people, (1050, 1000, 1000), strict=True):
        found = profit_by_day(each.account.pk)
        assert exposure(each).total.bets == 0
        assert sum(day.profit_micros for day in found) == balance(each) - deposited * DOLLAR
        assert sum(e.sales_micros + e.results_micros for e in found) == profit_micros(each.account)
        assert profit_by_day(each.account.pk, 6) == found[-6:]


def test_a_busy_account_gets_fewer_days_and_is_told(monkeypatch, frozen, house, punter, abc):
    monkeypatch.setattr(profit, "MOST_FILLS", 2)
    for _ in range(3):
        frozen.advance(days=1)
        trade(house, punter, abc[0], 10, "0.40")
        trade(punter, house, abc[0], 10, "0.50")
    assert days(punter, 30) == ["1.00", "1.00"]
    assert "Earlier days are left out" in Staff().get(url(punter)).text


# The page


def test_the_accounts_page_links_to_its_figures(house, punter, abc):
    trade(house, punter, combo("A B"), 1000, "0.25")
    trade(punter, house, combo("A B"), 100, "0.20")
    staff = Staff(*NEEDED)
    assert url(house) in staff.page(house.account)
    page = staff.get(url(house)).text
    assert all(each in page for each in ("Label A", "-$675.00", "+$225.00", "+$5.00"))


def test_an_account_that_has_done_nothing(taker):
    page = Staff().get(url(taker)).text
    assert "No open bet" in page and "realised nothing" in page


def test_the_page_says_how_many_outcomes_it_leaves_out_and_costs_no_more(house, punter):
    staff = Staff()

    def read_after(numbers):
        for number in numbers:
            trade(house, punter, factories.contract(f"N{number}"), 1, "0.50")
        with CaptureQueriesContext(connection) as queries:
            page = staff.get(url(house)).text
        # The bisections read a row more each time that a table doubles.
        return page, sum('"id" >= ' not in each["sql"] for each in queries)

    (_, few), (page, many) = read_after(range(2)), read_after(range(2, 26))
    assert "50 of 52 outcomes" in page and many <= few


def test_labels_stay_text(house, punter):
    trade(house, punter, factories.contract("X", label="<i>x</i>", title="<u>"), 1, "0.50")
    for staff in (Staff(), Staff(*NEEDED)):
        page = staff.get(url(house)).text
        assert "&lt;u&gt;: &lt;i&gt;x" in page and "<i>" not in page


@pytest.mark.parametrize("lacking", NEEDED)
def test_staff_need_to_see_all_that_it_is_made_of(house, lacking):
    staff = Staff(*(each for each in NEEDED if each != lacking))
    assert staff.get(url(house)).status_code == 403
    assert url(house) not in staff.page(house.account)


def test_a_stranger_is_sent_to_sign_in(house):
    assert Client().get(url(house)).url.startswith("/admin/login/")


@pytest.mark.parametrize("unknown", ["999999", "9" * 30, "-1", "abc", "\x00"])
def test_an_unknown_account_is_not_found(unknown):
    assert Staff().get(admin_url(Account, "exposure", unknown)).status_code == 404
