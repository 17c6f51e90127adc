"""Makers against a real server: pipelined orders, calls held up by a stall, and a sweep."""

import itertools
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal

import httpx
import pytest

from combos.book.models import Order, OrderGroup, unfinished_mass_cancels
from combos.core import clock
from combos.feed.writes import writing
from rfs.demo import maker as example
from rfs.demo.bots import connected
from rfs.quotes.models import Auction, AuctionQuote
from tests.e2e.queueing import COUNTING, until_queued
from tests.support import auctions, factories
from tests.support.clients import ORDER, RFS
from tests.support.factories import order_body, socket_order
from tests.support.making import group, lift, result, set_group, set_quotes, two_way
from tests.support.observe import assert_books_balance, run
from tests.support.processes import eventually


def send_all(socket, calls):
    for number, (method, params) in enumerate(calls):
        socket.raw.send(json.dumps({"id": number, "method": method, "params": params}))


def test_one_sockets_calls_share_turns_and_keep_their_order(maker, rival, legs, start_server):
    factories.rest(rival, legs[1], "sell", "0.10", 150)
    socket = maker.on(server := start_server(**COUNTING)).socket()
    whole = socket_order(legs[0].symbol, "buy 100 yes 0.80")
    first = result(socket.call("order.place", whole))["orderId"]
    # Each of these can be funded only after the one before it. The sweep needs a turn of its own.
    calls = [
        ("order.amend", {"orderId": first, "price": "0.10"}),
        ("order.place", socket_order(legs[1].symbol, "buy 150 yes 0.10")),
        ("order.place", whole),
        ("order.cancel", {"orderId": first}),
        ("order.place", whole),
        ("order.place", {}),
        ("order.cancel_all", {"symbol": legs[0].symbol}),
        *[("order.place", socket_order(legs[2].symbol, "buy 1 yes 0.10"))] * 200,
    ]
    queued = server.metric("queued_calls_total")
    send_all(socket, calls)
    replies = [socket.reply() for _ in calls]
    assert [each["id"] for each in replies] == list(range(len(calls)))
    assert [each["id"] for each in replies if "error" in each] == [2, 5]
    assert replies[6]["result"] == {"cancelled": 1}
    numbers = [each["result"]["orderId"] for each in replies[7:]]
    assert numbers == sorted(numbers) and server.metric("queued_calls_total") - queued < 100


def test_a_disconnect_cancels_orders_that_were_still_on_their_way(maker, legs, start_server):
    server = start_server(**COUNTING)
    socket = maker.on(server).socket("?cancelOnDisconnect=true")
    set_quotes_call = ("quotes.set", {"quotes": [two_way(legs[1])]})
    result(socket.call(*set_quotes_call))
    with writing():
        with until_queued(server, 1):
            send_all(socket, [("order.place", socket_order(legs[0].symbol, "buy 1 yes 0.10"))] * 20)
        socket.raw.close()
    eventually(lambda: Order.objects.filter(contract=legs[0]).exists())
    eventually(lambda: not Order.objects.filter(ended_at=None).exists(), 5)


def test_a_pull_stops_a_mass_quote_that_another_socket_has_under_way(maker, legs, start_server):
    server = start_server(**COUNTING)
    quoting, pulling = (maker.on(server).socket() for _ in range(2))
    mass_quote = ("quotes.set", {"quotes": [two_way(each) for each in legs[:2]]})
    with writing():
        with until_queued(server, 1):
            send_all(quoting, [mass_quote] * 3)
        with until_queued(server, 1):
            # Its own later call stands.
            own = ("quotes.set", {"quotes": [two_way(legs[2])]})
            send_all(pulling, [("order.cancel_all", {"side": "ask"}), own])
    assert [result(quoting.reply())["accepted"] for _ in range(3)][-1] == 2
    assert result([pulling.reply() for _ in range(2)][1])["accepted"] == 2
    asks = Order.objects.filter(side="sell", ended_at=None)
    assert [each.contract for each in asks] == [legs[2]]


def wait_past(moment):
    time.sleep(max(0, (moment - clock.now()).total_seconds()) + 0.3)


def test_what_arrived_in_time_counts_however_long_the_venue_stalls(
    auctions_on, maker, rival, combo, start_server
):
    server = start_server(**auctions.PATIENT | COUNTING)
    taker = factories.trader("bettor", cash=1000).on(server)
    prompt, late = rival.on(server).socket(), maker.on(server).socket()
    ids = [auctions.start(taker, combo, quantity=1) for _ in range(50)]
    quotes = [("rfq.submit_quote", {"rfqId": e, "price": "0.40", "quantity": "1"}) for e in ids]
    Auction.objects.update(quote_deadline=(deadline := clock.ago(-2)))
    # More than one socket has under way at once, so that some are still unread.
    with writing():
        with until_queued(server, 32):
            send_all(prompt, quotes)
        wait_past(deadline)
        with until_queued(server, 1):
            send_all(late, quotes[-1:])
    won = [result(prompt.reply()) for _ in quotes]
    assert auctions.refusal(late.reply()) == (-2010, "QuotingClosed")

    eventually(lambda: not Auction.objects.filter(status="open").exists())
    for each in won[:2]:
        auctions.shown(auctions.accept(taker, each))
    accepted = AuctionQuote.objects.filter(status="accepted")
    accepted.update(confirmation_deadline=(deadline := clock.ago(-1.5)))
    first, second = (("rfq.confirm_quote", each | {"confirm": True}) for each in won[:2])
    with writing():
        # It waits behind its own socket's order.
        send_all(prompt, [("order.place", socket_order(combo.symbol, "buy 1 yes 0.10")), first])
        wait_past(deadline)
        send_all(prompt, [second])
        time.sleep(0.1)
    assert [prompt.reply()["status"] for _ in range(3)] == [200, 200, 400]
    assert [auctions.state(taker, each) for each in ids[:2]] == ["FINALIZED", "FAILED"]


def test_the_example_maker_renews_its_orders_returns_from_a_trip_and_lets_them_expire_if_it_hangs(
    rfs_on, legs, server, monkeypatch
):
    monkeypatch.setattr(example, "LIFE_SECONDS", 3)
    maker = factories.trader("bot", maker=True, cash=10_000)
    taker = factories.trader("bettor", cash=10_000).on(server)
    resting, is_hung = Order.objects.filter(account=maker.account, ended_at=None), threading.Event()

    with connected(server.address, maker.issued.token, "requestForStream") as venue:
        next_frame = venue.next_frame

        def wake_often(timeout):
            assert not is_hung.is_set(), "hung"
            with suppress(TimeoutError):
                return next_frame(0.2)
            return {}

        venue.next_frame = wake_often
        with ThreadPoolExecutor(1) as pool:
            pool.submit(example.make_markets, venue, most_per_leg=100)
            try:
                taker.post(RFS, factories.rfs_body(*legs[:2]))
                eventually(lambda: resting.count() == 6)
                first = resting.first()
                eventually(resting.filter(pk=first.pk, expires_at__gt=first.expires_at).exists)
                assert lift(taker, first.contract, 1400) == 200
                eventually(lambda: resting.filter(pk__gt=first.pk + 6).count() == 6)
            finally:
                is_hung.set()
        eventually(lambda: not resting.exists())
        assert Order.objects.filter(account=maker.account).last().cancel_reason == "Expired"


@pytest.mark.long
def test_20000_dollars_show_1000_a_side_on_300_combos_and_a_sweep_is_bounded_through_a_crash(
    transactional_db, start_server
):
    moved, *others = (factories.contract(f"LEG-{n:02}") for n in range(26))
    pairs = list(itertools.combinations(others, 2))
    stale = [factories.combo(moved, *each) for each in pairs[:100]]
    books = stale + [factories.combo(*each) for each in pairs[100:]]
    server = start_server(RFS_RATE_LIMITS="off")
    maker = factories.trader("maker", maker=True, cash=20_000).on(server)
    taker = factories.trader("sweeper", cash=10**6).on(server)
    set_group(maker, budget="20000", maxPerLeg="5000", windowMs=600_000)
    entries = [two_way(each, "0.28", "0.32", "1000") for each in books]
    assert set_quotes(maker, *entries, groupId="g") == {"accepted": 600, "rejected": []}
    assert taker.get(f"/v1/book/{books[-1].symbol}").json()["asks"][0]["amount"] == "1000"

    def sweep(book):
        with suppress(httpx.TransportError):
            taker.post(ORDER, order_body(book, "buy 1000 yes 0.32"))

    with ThreadPoolExecutor(4) as pool:
        sweeping = pool.map(sweep, stale)
        while not Order.objects.filter(filled__gt=0).exists():
            assert server.process.poll() is None
        server.crash()
        list(sweeping)
    assert "BREACH" not in run("audit")

    server.start()
    for book in stale[:20]:
        lift(taker, book, 1000)
    # Seven fills of $680 are short of the limit, and the eighth is the last.
    assert Decimal(maker.cash()[0]) == 20_000 - 8 * 680
    assert group(maker)["trippedLeg"] == moved.symbol
    server.crash()
    assert "BREACH" not in run("audit")
    server.start()
    assert sum(lift(taker, book, 1000) for book in books[-20:]) == 0
    eventually(lambda: not unfinished_mass_cancels().exists())
    assert not Order.objects.filter(group=OrderGroup.objects.get(), ended_at=None).exists()
    assert_books_balance()
