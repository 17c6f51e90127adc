"""Programs written against a release, by that release's names."""

import json
import time
from datetime import timedelta
from decimal import Decimal
from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.urls import get_resolver, resolve

from combos.catalog.contracts import save_event
from tests.support import factories
from tests.support.observe import assert_books_balance, frames_of, logged, run


def names(listing):
    """Each line is a module, then names to import from it."""
    lines = map(str.split, listing.strip().splitlines())
    found = {name: getattr(import_module(home), name) for home, *own in lines for name in own}
    return SimpleNamespace(**found)


@pytest.fixture
def bettor(db):
    return factories.trader("bettor", cash=100)


def test_rivals_and_their_netting(race):
    old = names("""
        combos.catalog.results.rivals decided_among exclusivity_changed objection_to shares_in
        combos.catalog.results.values Result
        rfs.quotes.tickets.portfolio Known
        rfs.quotes.tickets.solver solve
    """)
    (hare, snail, _), half = race, old.Result(500_000)
    run("resolve", "HARE", "0.6")
    assert "add up to 1.10" in old.objection_to(snail, half, old.shares_in(hare.event))
    assert not old.decided_among([hare.event])

    known = old.Known({1: half}, {1: 9, 2: 9}, {9: 750_000})
    assert list(known.remaining(frozenset({(2, True)}), 10, 90)) == [(frozenset({(2, True)}), 15)]
    tickets = {frozenset({(1, True)}): 3, frozenset({(2, True), (3, False)}): 4}
    found = old.solve(tickets, {1: "race", 2: "race", 3: 3}, time.monotonic() + 60)
    assert (found.ceiling, found.true) == (4, {(1, False), (2, True), (3, False)})

    heard = []

    def listen(event, **signal):
        heard.append(event)

    old.exclusivity_changed.connect(listen)
    hare.event.mutually_exclusive = False
    save_event(hare.event)
    assert heard == [hare.event]


def test_a_request_an_order_and_a_result(legs, maker, bettor):
    old = names("""
        combos.accounts.callers Caller
        combos.accounts.ledger balance_frame wallet_of
        combos.book.depth read_book
        combos.book.frames order_update
        combos.book.placing Instruction Submission place_orders
        combos.catalog.contracts resolve_contract
        combos.catalog.legs LegChoice
        combos.catalog.models Outcome
        combos.core.clock now
        rfs.issuing Ask Terms issue_rfs
        rfs.models Side
    """)
    choices = [old.LegChoice(leg.symbol, old.Outcome.YES) for leg in legs[:2]]
    ask = old.Ask(old.Caller(bettor.account), choices, old.Terms(old.Side.BUY, 10), "rfs")
    symbol = old.issue_rfs(ask).listing.combo.symbol

    def place(trader, side, quantity):
        order = old.Instruction(symbol, side, "yes", "GTC", Decimal(quantity), Decimal("0.25"))
        return old.place_orders(old.Submission(trader.account, [order]))[0].order

    place(maker, "sell", 15)
    frame = old.order_update(place(bettor, "buy", 10), symbol, "FILLED", old.now())
    assert (frame["s"], frame["Z"], frame["z"]) == (symbol, "10", "0")
    assert old.read_book(symbol).sides() == ([], [["0.25", "5"]])
    for leg in legs[:2]:
        old.resolve_contract(leg.symbol, "yes")
    balance = old.balance_frame(old.wallet_of(bettor.account.pk), old.now())
    assert balance["B"] == [{"a": "USD", "f": "107.50", "c": "107.50"}]
    assert_books_balance()


@pytest.mark.parametrize("package", ["rfs.quotes", "rfs.quotes.tickets"], ids=["0.1.0", "0.2.0"])
def test_a_ticket(legs, maker, bettor, package):
    old = names(f"""
        {package}.confirming confirm_quote
        {package}.quoting Offer quote_rfq
        {package}.rfqs accept_quote create_rfq
        {package}.slips VenueLeg Wager
    """)
    wager = old.Wager([old.VenueLeg(leg.symbol, "Yes") for leg in legs[:2]], 10_000_000)
    rfq = old.create_rfq(bettor.account, wager)
    quote = old.quote_rfq(maker.account, rfq.pk, old.Offer(odds=3 * 10**12, validity_ms=9000)).quote
    old.accept_quote(bettor.account, rfq.pk, quote.pk)
    ticket = old.confirm_quote(maker.account, quote.pk)
    assert (ticket.stake_micros, ticket.risk_micros) == (10_000_000, 20_000_000)
    assert_books_balance()


@pytest.fixture
def auction(combo, maker, bettor, frozen):
    """With one quote, and its names in 0.2.0."""
    old = names("""
        combos.core.threads inline
        combos.feed.writes writing
        rfs.quotes.auctions.confirming confirm
        rfs.quotes.auctions.floor Floor
        rfs.quotes.auctions.opening Wanted start
        rfs.quotes.auctions.quoting Offer submit
        rfs.quotes.auctions.taking accept
        rfs.quotes.lifecycle.endings cancel
        rfs.quotes.lifecycle.kinds kind_of
        rfs.quotes.models Bid
    """)
    opened = old.inline(
        old.start(bettor.account.pk, old.Wanted(None, combo.symbol, "Buy", 10, None))
    )
    old.inline(old.submit(maker.account.pk, opened.pk, old.Offer(Decimal("0.40"), Decimal(10))))
    return old, opened.pk


def test_an_auction(auction, maker, bettor, frozen):
    old, pk = auction
    frozen.advance(seconds=1)
    old.inline(old.accept(bettor.account.pk, pk, (bid := old.Bid.objects.get()).pk))
    old.inline(old.confirm(maker.account.pk, pk, bid.pk))
    assert (old.Bid.objects.get().status, bettor.cash()) == ("executed", ("96.00", "96.00"))
    assert_books_balance()


def test_an_auctions_steps_taken_by_hand(auction):
    old, pk = auction
    with old.writing() as write, old.Floor.open(write, [pk]) as floor:
        running = floor.auctions[pk]
        assert old.kind_of(running).pending_on(running) == running.best_first(bids=running.bids)
        assert old.kind_of(running).terms_of(running) == {"qtyDecimal": "10", "side": "SIDE_BUY"}
        old.cancel(write, running)
    bid = old.Bid.objects.get()
    assert (bid.status, bid.auction.state) == ("rejected", "CANCELLED")


def test_routes_that_a_program_includes_by_their_old_modules():
    modules = ("combos.accounts", "combos.book", "combos.catalog", "rfs.quotes")
    resolvers = [get_resolver(f"{module}.urls") for module in modules]
    paths = ("/v1/balances", "/v1/symbols", "/v1/prediction-markets/events", "/rfqs")
    views = [each.resolve(path).func for each, path in zip(resolvers, paths, strict=True)]
    assert [view.view_class for view in views] == [resolve(path).func.view_class for path in paths]


def test_a_model_that_is_named_as_text(auction, tmp_path):
    assert apps.get_model("quotes.Bid").objects.get().auction_id == auction[1]
    as_dumped = run("dumpdata", "quotes.AuctionQuote").replace("auctionquote", "bid")
    (fixture := tmp_path / "bids.json").write_text(as_dumped.replace("400000", "410000"))
    run("loaddata", fixture)
    assert apps.get_model("quotes.AuctionQuote").objects.get().price_micros == 410_000


@pytest.mark.usefixtures("auctions_on")
def test_a_programs_own_stream_is_shown_the_venues_frames(auction, combo, maker, bettor, frozen):
    old, pk = auction
    feed = names("""
        combos.accounts.ledger balance_topic
        combos.book.frames order_topic trade_topic
        combos.catalog.statuses TOPIC
        combos.feed.streams Stream
        rfs.quotes.auctions.frames BUY_TOPIC private_topic
        rfs.quotes.lifecycle.events PUBLIC_TOPIC
    """)
    frozen.advance(seconds=1)
    old.inline(old.accept(bettor.account.pk, pk, (bid := old.Bid.objects.get()).pk))
    old.inline(old.confirm(maker.account.pk, pk, bid.pk))
    for name, topic, trader in (
        ("balances@account", feed.balance_topic(maker.account.pk), maker),
        ("orders@account", feed.order_topic(maker.account.pk), maker),
        ("requestForQuote@account", feed.private_topic(maker.account.pk), maker),
        (f"{combo.symbol}@trade", feed.trade_topic(combo.pk), None),
        ("contractStatus", feed.TOPIC, None),
        ("requestForQuote", feed.BUY_TOPIC, None),
        ("rfqEvents", feed.PUBLIC_TOPIC, None),
    ):
        assert [] != frames_of(feed.Stream(topic)) == logged(name, trader), name

    class States(feed.Stream):
        def render(self, entry):
            return b'"%b"' % json.loads(entry.frame)["S"].encode()

    assert frames_of(States(feed.BUY_TOPIC))[::4] == ["OPEN", "FINALIZED"]


def test_a_programs_own_stream_follows_a_book(combo, maker):
    old = names("""
        combos.book.depth read_book
        combos.book.market_streams BookStream
        combos.book.placing Instruction Submission place_orders
    """)

    class Asks(old.BookStream):
        def render(self, entry):
            self.apply(entry)
            return json.dumps(self.book.sides()[1]).encode()

    stream = Asks(old.read_book(combo.symbol), 0, "asks")
    order = old.Instruction(combo.symbol, "sell", "yes", "GTC", Decimal(5), Decimal("0.25"))
    old.place_orders(old.Submission(maker.account, [order]))
    assert frames_of(stream) == [[["0.25", "5"]]]


@pytest.mark.parametrize("frame", [{"hello": 1}, {"X": "NEW", "i": 1}, "text", None])
def test_a_programs_own_frame_is_delivered_whatever_its_topic(bettor, frame):
    old, me = names("combos.feed.streams Stream\ncombos.feed.writes writing"), bettor.account.pk
    with old.writing() as write:
        for topic in ("orders:audit", "requestForStream:mine", f"orders:{me}", f"balances:{me}"):
            write.announce(topic, frame)
    assert frames_of(old.Stream("orders:audit", "requestForStream:mine")) == [frame, frame]
    assert logged("orders@account", bettor) == logged("balances@account", bettor)[-1:] == [frame]


def test_a_tickets_steps_taken_by_hand_are_told_once(legs, maker, bettor):
    old = names("""
        combos.feed.writes writing
        rfs.quotes.lifecycle.winning accept
        rfs.quotes.tickets.notices tell_winner
        rfs.quotes.tickets.quoting Offer quote_rfq
        rfs.quotes.tickets.rfqs create_rfq
        rfs.quotes.tickets.slips VenueLeg Wager
    """)
    wager = old.Wager([old.VenueLeg(leg.symbol, "Yes") for leg in legs[:2]], 10_000_000)
    rfq = old.create_rfq(bettor.account, wager)
    quoted = old.quote_rfq(maker.account, rfq.pk, old.Offer(odds=3 * 10**12, validity_ms=9000))
    with old.writing() as write:
        old.accept(write, quoted.slip, quoted.quote, timedelta(seconds=5), "By hand")
        old.tell_winner(write, quoted.quote)
    told = [frame["e"] for frame in logged("rfqEvents@account", maker)]
    assert told == ["quote_created", "quote_accepted", "quote_pending_end_trade"]
