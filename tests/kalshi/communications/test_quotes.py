"""Quotes in an open auction, from the first to the trade."""

from uuid import uuid4

import pytest

from combos.book.models import Position
from rfs.board.auctions import auction_figures
from rfs.quotes.auctions import offers
from rfs.quotes.auctions.selectors import overdue_auctions
from rfs.quotes.models import AuctionQuote, AuctionStep
from rfs.upkeep.history import removing
from tests.support import factories, kalshi
from tests.support.kalshi import refusal
from tests.support.observe import gather_statistics, work_done
from tests.support.rfqs import (
    QUOTES,
    RFQS,
    accept,
    ask,
    confirm,
    done,
    offer,
    quote,
    read_quote,
    read_rfq,
    trade,
)

pytestmark = pytest.mark.usefixtures("frozen")


def held(client):
    return Position.objects.get(account=client.account).quantity


@pytest.mark.parametrize("is_combo", [True, False])
@pytest.mark.parametrize(
    ("side", "position", "takers_cash", "makers_cash"),
    [("no", 10, "96.00", "994.00"), ("yes", -10, "93.00", "997.00")],
)
def test_the_maker_buys_the_accepted_side_at_its_bid(
    taker, maker, legs, combo, is_combo, side, position, takers_cash, makers_cash
):
    quote_id = trade(taker, maker, combo if is_combo else legs[0], side, yes="0.30", no="0.60")
    assert (held(taker), held(maker)) == (position, -position)
    assert (taker.trader.cash(), maker.trader.cash()) == ((takers_cash,) * 2, (makers_cash,) * 2)
    own, seen = read_quote(maker, quote_id), read_quote(taker, quote_id)
    assert (own["status"], own["accepted_side"]) == ("executed", side)
    assert (own["yes_bid_dollars"], own["no_bid_dollars"]) == ("0.3000", "0.6000")
    assert "creator_order_id" in own and "rfq_creator_order_id" not in own
    assert "rfq_creator_order_id" in seen and "creator_order_id" not in seen
    assert read_rfq(maker, own["rfq_id"])["status"] == "closed"


@pytest.mark.parametrize(
    ("excludes_fees", "side", "yes", "no", "spent"),
    [
        (False, "no", "12.00", "36.00", "9.85"),
        (False, "yes", "12.00", "36.00", "9.28"),
        (True, "no", "13.00", "38.00", "10.40"),
    ],
)
def test_dollars_become_a_count_for_each_side_with_the_fee_unless_it_is_excluded(
    taker, maker, combo, settings, excludes_fees, side, yes, no, spent
):
    settings.RFS_TAKER_FEE_PPM = 70_000
    terms = {"target_cost_dollars": "10", "target_cost_excludes_fees": excludes_fees}
    shown = read_quote(taker, trade(taker, maker, combo, side, "0.24", "0.74", **terms))
    assert (shown["yes_contracts_fp"], shown["no_contracts_fp"]) == (yes, no)
    assert shown["contracts_fp"] == (yes if side == "yes" else no)
    assert float(taker.trader.cash()[0]) == pytest.approx(100 - float(spent))


@pytest.mark.parametrize(
    ("terms", "status", "code"),
    [
        ({"yes_bid": "0.305"}, 400, "invalid_price"),
        ({"no_bid": "0.6001"}, 400, "invalid_price"),
        ({"yes_bid": "0", "no_bid": "1.00"}, 400, "invalid_price"),
        ({"yes_bid": "7"}, 400, "invalid_price"),
        ({"yes_bid": 0.3}, 400, "bad_request"),
        ({"yes_bid": "0", "no_bid": "0.00"}, 400, "invalid_parameters"),
        ({"yes_bid": "0.41"}, 400, "invalid_parameters"),
        ({"no_bid": "-0.1"}, 400, "invalid_parameters"),
        ({"no_bid": None}, 400, "invalid_parameters"),
        ({"rfq_id": "seven"}, 400, "invalid_parameters"),
        ({"rfq_id": str(uuid4())}, 404, "not_found"),
    ],
    ids=lambda each: "-".join(each) if isinstance(each, dict) else None,
)
def test_a_bad_quote_gets_kalshis_code_and_leaves_nothing(taker, maker, combo, terms, status, code):
    body = {"rfq_id": ask(taker, combo), "yes_bid": "0.30", "no_bid": "0.60"}
    response = maker.post(QUOTES, body | {"rest_remainder": True} | terms)
    assert refusal(response) == (status, code)
    assert not AuctionQuote.objects.exists()


def test_only_another_account_that_is_a_maker_and_can_fund_each_side_quotes(taker, maker, combo):
    rfq_id, poor = ask(maker, combo), kalshi.bot("poor", maker=True, cash=4)
    assert refusal(offer(taker, rfq_id)) == (403, "forbidden")
    assert refusal(offer(maker, rfq_id)) == (400, "invalid_parameters")
    assert refusal(offer(poor, rfq_id, "0.30", "0.60")) == (400, "insufficient_balance")
    assert refusal(offer(poor, rfq_id, "0.60", "0.30")) == (400, "insufficient_balance")
    assert refusal(accept(maker, quote(poor, rfq_id, "0.30", "0"))) == (400, "invalid_parameters")


def test_a_quote_is_replaced_and_deleted_at_will_up_to_a_bound(taker, maker, combo, monkeypatch):
    monkeypatch.setattr(offers, "MOST_QUOTES", 3)
    rfq_id = ask(taker, combo)
    first, second = quote(maker, rfq_id), quote(maker, rfq_id, no="0.50")
    assert refusal(accept(taker, first)) == (409, "quote_not_open")
    assert refusal(maker.delete(f"{QUOTES}/{first}")) == (404, "not_found")
    done(maker.delete(f"{RFQS}/{rfq_id}/quotes/{second}"))
    assert refusal(accept(taker, second)) == (409, "quote_not_open")
    third = quote(maker, rfq_id, no="0.55")
    assert refusal(offer(maker, rfq_id)) == (409, "quote_already_exists")
    assert refusal(confirm(maker, third)) == (409, "quote_not_accepted")
    done(accept(taker, third))
    assert taker.trader.cash() == ("100.00", "95.50")


def test_an_accepted_quote_binds_and_its_acceptance_is_safe_to_repeat(taker, maker, rival, combo):
    rfq_id = ask(taker, combo)
    own, other = quote(maker, rfq_id), quote(rival, rfq_id)
    assert refusal(accept(rival, own)) == refusal(accept(taker, uuid4())) == (404, "not_found")
    done(accept(taker, own))
    done(accept(taker, own))
    assert refusal(accept(taker, own, "yes")) == refusal(accept(taker, other)) == (409, "conflict")
    assert refusal(maker.delete(f"{QUOTES}/{own}")) == (404, "not_found")
    assert refusal(offer(maker, rfq_id)) == (409, "quote_already_exists")
    assert refusal(confirm(rival, own)) == refusal(confirm(taker, own)) == (404, "not_found")
    done(confirm(maker, own))
    assert (held(taker), read_quote(rival, other)["status"]) == (10, "cancelled")


def test_silence_declines_and_the_other_quotes_still_stand(taker, maker, rival, combo, frozen):
    rfq_id, began = ask(taker, combo), frozen.now
    silent, _ = quote(maker, rfq_id), quote(rival, rfq_id)
    done(accept(taker, silent, "yes"))
    frozen.advance(seconds=2.9)
    other = quote(rival, rfq_id, no="0.55")
    assert taker.trader.cash() == ("100.00", "93.00")
    frozen.advance(seconds=0.1)
    assert refusal(confirm(maker, silent)) == (400, "expired")
    assert taker.trader.cash() == ("100.00", "100.00")
    assert read_rfq(taker, rfq_id)["status"] == "open"
    done(accept(taker, again := quote(maker, rfq_id)))
    frozen.advance(seconds=3)
    # In one write the second winner gives way and the third takes its place.
    done(accept(taker, other))
    done(confirm(rival, other))
    assert (held(taker), taker.trader.cash()[0]) == (10, "95.50")
    assert read_quote(taker, again)["cancellation_reason"] == "expired"
    looks = auction_figures(began.replace(second=0, microsecond=0)).last_looks
    assert [(each.maker, each.total, each.missed) for each in looks] == [
        ("maker", 2, 2),
        ("rival", 1, 0),
    ]


@pytest.mark.parametrize(("waits", "status", "cash"), [(2, 204, "96.00"), (3, 400, "100.00")])
def test_a_last_look_may_outlast_the_rfq(taker, maker, rival, combo, frozen, waits, status, cash):
    rfq_id = ask(taker, combo)
    own, other = quote(maker, rfq_id), quote(rival, rfq_id)
    frozen.advance(seconds=29)
    done(accept(taker, own))
    frozen.advance(seconds=waits)
    assert read_quote(rival, other)["status"] == "cancelled"
    assert confirm(maker, own).status_code == status
    assert (read_rfq(taker, rfq_id)["status"], taker.trader.cash()) == ("closed", (cash, cash))


def test_a_winner_that_has_spent_its_money_leaves_the_rfq_open(taker, maker, rival, legs, combo):
    rfq_id = ask(taker, combo)
    done(accept(taker, own := quote(maker, rfq_id)))
    factories.place(maker.trader, legs[0], "buy 1999 yes 0.50")
    assert refusal(confirm(maker, own)) == (400, "insufficient_balance")
    done(accept(taker, other := quote(rival, rfq_id)))
    done(confirm(rival, other))
    assert taker.trader.cash() == ("96.00", "96.00")


def test_a_taker_without_the_money_changes_nothing_and_may_take_the_other_side(taker, maker, combo):
    quote_id = quote(maker, ask(taker, combo, contracts=200))
    assert refusal(accept(taker, quote_id, "yes")) == (400, "insufficient_balance")
    assert read_quote(taker, quote_id)["status"] == "open"
    done(accept(taker, quote_id, "no"))


def test_better_orders_on_the_book_trade_first_and_nothing_rests(taker, maker, rival, combo):
    factories.place(rival.trader, combo, "buy 4 yes 0.35")
    trade(taker, maker, combo, "yes", rest_remainder=True)
    assert (held(taker), held(rival), held(maker)) == (-10, 4, 6)
    assert maker.trader.cash() == ("998.20", "998.20")


def test_a_suspended_makers_quote_cannot_be_accepted(taker, maker, combo):
    quote_id = quote(maker, ask(taker, combo))
    factories.suspend(maker.trader)
    assert refusal(accept(taker, quote_id)) == (409, "quote_not_open")


@pytest.mark.parametrize(("side", "status"), [("buy", "open"), ("sell", "cancelled")])
def test_a_mass_cancel_withdraws_a_quote_that_has_its_side(taker, maker, combo, side, status):
    quote_id = quote(maker, ask(taker, combo), yes="0")
    assert maker.trader.ask("order.cancel_all", {"quotes": True, "side": side})["result"]
    assert read_quote(taker, quote_id)["status"] == status


def test_the_search_for_deadlines_does_not_read_standing_quotes(taker, legs, frozen):
    def cost():
        gather_statistics()
        with work_done() as done:
            assert overdue_auctions(frozen.now) == []
            return done()

    rfq_ids = [ask(taker, each) for each in legs]
    before = cost()
    for number in range(8):
        maker = kalshi.bot(f"maker{number}", maker=True, cash=100)
        for rfq_id in rfq_ids:
            quote(maker, rfq_id)
    # Each of the 48 would cost at least one, and the count itself varies a little.
    assert cost() < before + 24


def test_replaced_quotes_count_for_nothing_and_are_removed(taker, maker, combo, frozen, settings):
    rfq_id, began = ask(taker, combo), frozen.now.replace(second=0, microsecond=0)
    first, _, last = (quote(maker, rfq_id) for _ in range(3))
    done(accept(taker, last))
    done(confirm(maker, last))
    assert auction_figures(began).median_quotes == 1
    settings.RFS_HISTORY_SECONDS = 100
    frozen.advance(seconds=101)
    removing.walks.clear()
    removing.remove_dead_history()
    assert refusal(maker.get(f"{QUOTES}/{first}")) == (404, "not_found")
    assert read_quote(maker, last)["status"] == "executed"
    assert {str(pk) for (pk,) in AuctionStep.objects.values_list("quote") if pk} == {last}
