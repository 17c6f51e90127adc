"""Fees that are rounded once an order, and holds that match what an order can cost."""

import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from combos.book import costs
from combos.book.models import Trade
from combos.core.money import CENT, DOLLAR, PPM
from tests.support import auctions, deals, factories
from tests.support.clients import AUCTIONS, ORDER
from tests.support.factories import order_body, place, rest, trade
from tests.support.observe import assert_books_balance, run

IOC = {"timeInForce": "immediate-or-cancel"}


@pytest.fixture
def listed_under(sportsbook, settings, legs):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500

    def listed_under(rounding):
        settings.RFS_FEE_ROUNDING = rounding
        return factories.combo(*legs[:2])

    return listed_under


def fees(role):
    return list(Trade.objects.order_by("pk").values_list(f"{role}_fee_micros", flat=True))


@given(
    st.integers(0, PPM),
    st.lists(st.tuples(st.integers(1, 10**6), st.integers(100, DOLLAR - 100)), max_size=20),
)
def test_each_fill_brings_the_total_to_the_rounded_sum_so_far(rate, fills):
    so_far, exact = costs.FeesSoFar(), Fraction()
    for quantity, cost in fills:
        exact += Fraction(rate * quantity * cost * (DOLLAR - cost), PPM * DOLLAR)
        most = so_far.paid_micros + quantity * (DOLLAR - cost)
        so_far = so_far.after(rate, quantity, cost)
        assert exact <= so_far.paid_micros == min(most, math.ceil(exact / CENT) * CENT)


@pytest.mark.parametrize(("rounding", "cents"), [("fill", 20), ("order", 1)])
def test_twenty_small_fills_of_a_resting_order(listed_under, taker, rich_maker, rounding, cents):
    place(rich_maker, combo := listed_under(rounding), "buy 20 yes 0.01")
    for _ in range(20):
        place(taker, combo, "sell 1 yes 0.01", **IOC)
        assert_books_balance()
    assert sum(fees("maker")) == cents * CENT


def test_one_rounding_covers_what_an_order_takes_and_then_makes(listed_under, taker, rich_maker):
    rest(rich_maker, combo := listed_under("order"), "sell", "0.01", 20)
    buyer = factories.trader("buyer", maker=True, cash="0.42")
    place(buyer, combo, "buy 40 yes 0.01")
    assert (sum(fees("taker")), buyer.cash()) == (2 * CENT, ("0.20", "0.00"))
    place(taker, combo, "sell 20 yes 0.01", **IOC)
    assert (fees("maker")[-1], buyer.cash()) == (0, ("0.00", "0.00"))
    assert_books_balance()


@pytest.mark.parametrize(("rounding", "free"), [("fill", "880.00"), ("order", "979.65")])
def test_a_twenty_dollar_bid_on_a_long_shot(listed_under, rich_maker, rounding, free):
    order = place(rich_maker, listed_under(rounding), "buy 10000 yes 0.002")
    assert rich_maker.cash() == ("1000.00", free)
    rich_maker.post(f"{ORDER}/cancel", {"orderId": order["orderId"]})
    assert rich_maker.cash() == ("1000.00", "1000.00")


def test_closing_needs_no_cash_and_losing_cover_no_more_than_it_frees(listed_under, rich_maker):
    combo, holder = listed_under("order"), factories.trader("holder", maker=True, cash="5.18")
    trade(rich_maker, holder, combo, 10, "0.50")
    place(holder, combo, "sell 10 yes 0.6001")
    assert holder.cash() == ("0.00", "0.00")
    place(rich_maker, combo, "buy 1 yes 0.0001")
    assert holder.post(ORDER, order_body(combo, "sell 1 yes 0.0001", **IOC)).status_code == 422
    place(rich_maker, combo, "buy 10 yes 0.6001")
    assert holder.cash() == ("5.951", "5.951")
    assert_books_balance()


@pytest.mark.parametrize("rounding", ["fill", "order"])
@pytest.mark.parametrize("terms", [IOC, {"timeInForce": "fill-or-kill"}, {}])
def test_an_order_that_cannot_rest_needs_only_its_fills(listed_under, rich_maker, rounding, terms):
    place(rich_maker, combo := listed_under(rounding), "sell 100 yes 0.50")
    body = order_body(combo, "buy 100 yes 0.99", **terms)
    short, exact = (factories.trader(cash, cash=cash) for cash in ("51.74", "51.75"))
    assert short.post(ORDER, body).json()["message"] == "It needs $51.75, and $51.74 is available."
    assert (exact.post(ORDER, body).json()["status"], exact.cash()[0]) == ("filled", "0.00")


@pytest.mark.parametrize("rounding", ["fill", "order"])
def test_six_dollars_buy_five_of_a_long_shot_by_auction(listed_under, rounding):
    taker, maker = factories.trader("t", cash=6), factories.trader("m", maker=True, cash=2000)
    rfq_id = auctions.start(taker, listed_under(rounding), notional="5")
    ids = auctions.quote(maker, rfq_id, "0.004", quantity="1250")
    auctions.close(taker, rfq_id)
    assert (auctions.accept(taker, ids).status_code, taker.cash()) == (200, ("6.00", "0.65"))
    assert_books_balance()
    auctions.confirm(maker, ids)
    assert taker.cash() == ("0.65", "0.65")


@pytest.mark.parametrize(("included", "left"), [(False, "978.95"), (True, "980.00")])
def test_twenty_dollars_can_include_the_fee(listed_under, taker, rich_maker, included, left):
    terms = {"notional": "20", "feesIncluded": included}
    auctions.trade(taker, rich_maker, listed_under("fill"), "0.25", **terms)
    assert taker.cash()[0] == left


@pytest.mark.parametrize(("cash", "terms"), [("1000", {"feesIncluded": True}), ("2.07", {})])
def test_crumbs_on_the_book_are_passed_over_if_their_fees_would_cost_too_much(
    listed_under, rich_maker, cash, terms
):
    rest(rich_maker, combo := listed_under("fill"), "sell", "0.4999", 3)
    taker, notional = factories.trader("t", cash=cash), "2.07"
    sale = auctions.trade(taker, rich_maker, combo, "0.50", notional=notional, **terms)
    assert (sale["state"], fees("taker")) == ("FINALIZED", [7 * CENT])


@pytest.mark.parametrize("terms", [{"quantity": 5}, {"notional": "5", "side": "Sell"}])
def test_only_a_purchase_by_notional_includes_its_fee(listed_under, taker, terms):
    body = {"comboSymbol": listed_under("fill").symbol, "feesIncluded": True, **terms}
    assert taker.post(AUCTIONS, body).json()["field"] == "feesIncluded"


@pytest.mark.parametrize(
    ("result", "takers", "makers"),
    [
        (None, (None, 0), (None, 0)),
        ("yes", (75, 0.75), (-75, 0)),
        ("no", (-25, 0), (25, 0.25)),
        ("void", (0, 0), (0, 0)),
    ],
)
def test_a_ticket_shows_each_party_its_own_profit_and_fee(
    rfq_on, legs, taker, rich_maker, result, takers, makers
):
    deals.ticket(taker, rich_maker, *legs[:2])
    for leg in legs[:2] if result else ():
        run("resolve", leg.symbol, result)
    for party, expected in ((taker, takers), (rich_maker, makers)):
        (ticket,) = deals.data(party.get("/v1/positions"))["positions"]
        assert (ticket["profit"], ticket["fee_paid"]) == expected
