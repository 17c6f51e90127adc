"""A maker that sends calls without waiting for the replies."""

import json

import pytest

from combos.book.models import Order, Trade
from combos.feed.writes import writing
from rfs.quotes.models import Auction, AuctionQuote
from tests.e2e.queueing import COUNTING, until_queued
from tests.support import auctions, factories
from tests.support.auctions import PATIENT, refusal
from tests.support.observe import assert_books_balance

# Of one socket's calls. Later ones join singly as replies leave, and share turns only by chance.
UNDER_WAY = 32


@pytest.fixture
def server(auctions_on, start_server):
    yield start_server(RFS_RATE_LIMITS="off", **PATIENT, **COUNTING)
    assert_books_balance()


def burst(maker, calls):
    """The first waits for the lock, and the rest pile up behind it. Returns the replies."""
    socket = maker.socket()
    first, *rest = (
        json.dumps({"id": number, "method": method, "params": params})
        for number, (method, params) in enumerate(calls)
    )
    with writing():
        with until_queued(maker.server, 1):
            socket.raw.send(first)
        with until_queued(maker.server, min(len(rest), UNDER_WAY - 1)):
            for message in rest:
                socket.raw.send(message)
    replies = [socket.reply() for _ in calls]
    assert [reply["id"] for reply in replies] == list(range(len(calls)))
    return replies


def test_calls_take_effect_in_order_and_share_turns(server, legs):
    taker, maker = (factories.trader(name, maker=True, cash=6).on(server) for name in "ab")
    combo = factories.combo(*legs[:2])
    *rfq_ids, last = (auctions.start(taker, combo) for _ in range(41))

    def quote(rfq_id, price="0.40"):
        return "rfq.submit_quote", {"rfqId": rfq_id, "price": price, "quantity": "10"}

    order = {"symbol": combo.symbol, "side": "BUY", "type": "LIMIT", "timeInForce": "GTC"}
    spend_all = order | {"price": "0.60", "quantity": "10", "eventOutcome": "YES"}
    calls = [*map(quote, rfq_ids), quote(rfq_ids[-1], "0.50"), quote(last, "cheap")]
    replies = burst(maker, [*calls, ("order.place", spend_all), quote(last)])

    assert [reply["result"]["rfqId"] for reply in replies[:40]] == rfq_ids
    doubled, malformed, placed, unfunded = replies[40:]
    assert (refusal(doubled), refusal(malformed)) == ((-2010, "DuplicateQuote"), (-1013, "price"))
    assert (placed["status"], refusal(unfunded)) == (200, (-2010, "InsufficientFunds"))
    piled_up = AuctionQuote.objects.filter(auction__in=rfq_ids[:UNDER_WAY])
    assert piled_up.values("created_at").distinct().count() <= 2


def test_trades_in_one_turn_see_each_other(server, legs):
    taker, rival = (factories.trader(name, maker=True, cash=100).on(server) for name in "ab")
    maker, combo = factories.trader("c", maker=True, cash=10).on(server), factories.combo(*legs[:2])
    declined, *wins = (auctions.won(taker, maker, combo, client_id="same") for _ in range(5))
    factories.place(rival, combo, "sell 14 yes 0.30")

    answers = [declined | {"confirm": False}, *(ids | {"confirm": True} for ids in wins)]
    replies = burst(maker, [("rfq.confirm_quote", each) for each in answers])

    assert [reply["status"] for reply in replies] == [200, 200, 200, 200, 400]
    ended = Auction.objects.exclude(pk=declined["rfqId"]).order_by("created_at")
    assert len({auction.ended_at for auction in ended}) == 1
    assert [auction.last_look for auction in ended] == ["confirmed"] * 3 + ["unfunded"]
    tape = Trade.objects.order_by("pk").values_list("quantity", "price_micros")
    assert list(tape) == [(10, 300_000), (4, 300_000), (6, 400_000), (10, 400_000)]
    names = Order.objects.filter(account=maker.account).order_by("pk")
    assert [order.client_order_id for order in names] == ["same", None]
    assert (taker.cash(), maker.cash()) == (("89.40",) * 2, ("0.40",) * 2)
