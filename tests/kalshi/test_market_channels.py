"""The public channels."""

import json
import random
import subprocess
import threading
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from combos.accounts.public_keys import Algorithm
from combos.book.models import Level
from combos.catalog.contracts import amend_contract, close_contract
from combos.catalog.halts import place_halt, resume_trading
from combos.catalog.models import Combo, HaltReason
from combos.catalog.results.reopening import reopen_contract
from combos.catalog.results.resolving import pay_result, resolve_contract
from combos.core import clock
from rfs.api.kalshi.wire import Id
from tests.support import factories, kalshi
from tests.support.clients import ORDER
from tests.support.factories import place
from tests.support.observe import fresh
from tests.support.processes import adjusted, eventually, running

BOOK = "orderbook_delta"


@pytest.fixture
def ann(transactional_db):
    return kalshi.bot("ann", cash=10_000)


@pytest.fixture
def bob(transactional_db):
    return factories.trader("bob", cash=10_000)


def stored_book(contract):
    """Counts by side and price."""
    levels = Level.objects.filter(contract=contract).values_list("rank", "quantity")
    return {
        ("yes", Decimal(-rank) / 10**6) if rank < 0 else ("no", 1 - Decimal(rank) / 10**6): count
        for rank, count in levels
    }


class Reader:
    """Keeps books from one subscription, and checks every number and every step."""

    def __init__(self, bot, *contracts):
        self.socket, self.books, self.seq = bot.socket(), {}, 0
        self.sid = self.socket.subscribe(BOOK, market_tickers=[each.symbol for each in contracts])

    def update(self, action, contract):
        params = {"sid": self.sid, "action": action, "market_ticker": contract.symbol}
        self.socket.raw.send(
            json.dumps({"id": 1000, "cmd": "update_subscription", "params": params})
        )
        while "id" not in (frame := self.socket.frame()):
            self._take(frame)
        self._take(frame)
        self.books = {k: v for k, v in self.books.items() if k in frame["msg"]["market_tickers"]}

    def catch_up(self):
        for frame in self.socket.drain():
            self._take(frame)
        return self.books

    def _take(self, frame):
        if frame == {"type": "ok"}:
            return
        self.seq += 1
        assert (frame["sid"], frame["seq"]) == (self.sid, self.seq)
        msg = frame["msg"]
        if frame["type"] == "orderbook_snapshot":
            sides = ((side, each) for side in ("yes", "no") for each in msg[f"{side}_dollars_fp"])
            book = {(side, Decimal(price)): Decimal(count) for side, (price, count) in sides}
            assert self.books.setdefault(msg["market_ticker"], book) == book
        elif frame["type"] == BOOK:
            book, place = (
                self.books[msg["market_ticker"]],
                (msg["side"], Decimal(msg["price_dollars"])),
            )
            count = book.pop(place, 0) + Decimal(msg["delta_fp"])
            assert count >= 0 != Decimal(msg["delta_fp"])
            book |= {place: count} if count else {}
            best = [max((p for s, p in book if s == side), default=0) for side in ("yes", "no")]
            assert sum(best) < 1


def trade_at_random(seed, traders, contracts, moves):
    choose, placed = random.Random(seed), []
    for _ in range(moves):
        if placed and choose.random() < 0.25:
            trader, order_id = placed.pop(choose.randrange(len(placed)))
            trader.post(f"{ORDER}/cancel", {"orderId": order_id})
            continue
        side, outcome = choose.choice(["buy", "sell"]), choose.choice(["yes", "no"])
        words = f"{side} {choose.randint(1, 9)} {outcome} 0.{choose.randint(45, 55)}"
        trader, contract = choose.choice(traders), choose.choice(contracts)
        response = trader.post(ORDER, factories.order_body(contract, words))
        if response.status_code == 201:
            placed.append((trader, response.json()["orderId"]))


def figures(msg, *names):
    return [msg[name] for name in names]


def test_a_book_is_a_snapshot_of_bids_and_then_signed_changes(ann, bob, legs, server):
    market = legs[0]
    for words in ("buy 5 yes 0.40", "buy 2 yes 0.30", "sell 7 yes 0.55", "buy 1 no 0.20"):
        place(bob, market, words)
    usual, in_yes = ann.on(server).socket(), ann.on(server).socket()
    usual.subscribe(BOOK, market_ticker=market.symbol.lower())
    in_yes.subscribe(BOOK, market_ticker=market.symbol, use_yes_price=True)
    assert usual.next("orderbook_snapshot") == {
        "market_ticker": market.symbol,
        "market_id": Id.MARKET.of(market.pk),
        "yes_dollars_fp": [["0.3000", "2.00"], ["0.4000", "5.00"]],
        "no_dollars_fp": [["0.2000", "1.00"], ["0.4500", "7.00"]],
    }
    shown = ann.read(f"/markets/{market}/orderbook")["orderbook_fp"]
    assert shown["no_dollars"] == [["0.2000", "1.00"], ["0.4500", "7.00"]]
    asks = in_yes.next("orderbook_snapshot")["no_dollars_fp"]
    assert asks == [["0.8000", "1.00"], ["0.5500", "7.00"]]

    place(ann.trader, market, "buy 10 yes 0.60")
    place(ann.trader, legs[1], "buy 10 yes 0.60")
    for socket, taken in ((usual, "0.4500"), (in_yes, "0.5500")):
        deltas = [figures(e["msg"], "side", "price_dollars", "delta_fp") for e in socket.drain()]
        assert deltas == [["no", taken, "-7.00"], ["yes", "0.6000", "3.00"]]


def test_a_snapshot_of_a_market_that_is_not_followed_changes_nothing(ann, bob, legs, server):
    reader = Reader(ann.on(server), legs[0])
    place(bob, legs[1], "buy 5 yes 0.40")
    reader.update("get_snapshot", legs[1])
    then = stored_book(legs[1])
    place(bob, legs[1], "buy 5 yes 0.41")
    assert reader.catch_up() == {legs[0].symbol: {}, legs[1].symbol: then}


def follow_random_trading(seed, readers_bots, traders, contracts):
    """Markets come and go while another thread trades."""
    choose = random.Random(seed)
    trade_at_random(seed, traders, contracts, 20)
    readers = [Reader(bot, contracts[0]) for bot in readers_bots]
    trading = threading.Thread(target=trade_at_random, args=(seed + 1, traders, contracts, 150))
    trading.start()
    while trading.is_alive():
        reader, contract = choose.choice(readers), choose.choice(contracts)
        actions = ["delete_markets", "get_snapshot"] * (contract.symbol in reader.catch_up())
        reader.update(choose.choice([*actions, "add_markets"]), contract)
        trading.join(0.02)
    for reader in readers:
        for contract in contracts:
            reader.update("add_markets", contract)
        assert reader.catch_up() == {each.symbol: stored_book(each) for each in contracts}
        assert reader.seq > 30
    resolve_contract(contracts[0].symbol, "yes", delay_seconds=0)
    assert [each.catch_up()[contracts[0].symbol] for each in readers] == [{}] * len(readers)


@pytest.mark.parametrize("seed", [1, 7])
def test_a_snapshot_and_its_changes_equal_the_book(seed, ann, bob, legs, server):
    ann = ann.on(server)
    follow_random_trading(seed, [ann, ann], [ann.trader, bob.on(server)], legs[:3])


@pytest.mark.postgres
def test_two_processes_give_the_same_books(ann, bob, legs, start_server):
    one, other = ann.on(start_server()), ann.on(start_server())
    follow_random_trading(3, [one, other], [one.trader, bob.on(other.server)], legs[:3])


def test_trades_come_from_every_market_or_from_those_named(ann, bob, legs, server):
    socket = ann.on(server).socket()
    every, named = socket.subscribe("trade"), socket.subscribe("trade", market_ticker=str(legs[0]))
    place(bob, legs[0], "buy 5 yes 0.40")
    place(ann.trader, legs[0], "buy 3 no 0.65")
    first, second = socket.drain()
    assert ({first["sid"], second["sid"]}, first["msg"]) == ({every, named}, second["msg"])
    assert "seq" not in first
    assert first["msg"]["trade_id"] == ann.read("/markets/trades")["trades"][0]["trade_id"]
    assert first["msg"] == first["msg"] | {
        "market_ticker": legs[0].symbol,
        "yes_price_dollars": "0.4000",
        "no_price_dollars": "0.6000",
        "count_fp": "3.00",
        "taker_side": "no",
        "taker_outcome_side": "no",
        "taker_book_side": "ask",
    }

    def heard_after(action, contract):
        params = {"sid": named, "action": action, "market_ticker": contract.symbol}
        socket.command("update_subscription", params)
        for each in legs[:2]:
            factories.trade(bob, ann.trader, each, 1, "0.50")
        frames = socket.drain()
        assert sum(each["sid"] == every for each in frames) == 2
        return [each["msg"]["market_ticker"] for each in frames if each["sid"] == named]

    assert heard_after("add_markets", legs[1]) == [legs[0].symbol, legs[1].symbol]
    assert heard_after("delete_markets", legs[0]) == [legs[1].symbol]
    assert heard_after("delete_markets", legs[1]) == []


def test_the_ticker_is_sent_when_one_of_its_figures_changes(ann, bob, legs, server):
    market, socket = legs[0], ann.on(server).socket()
    factories.trade(bob, ann.trader, market, 10, "0.50")
    socket.subscribe("ticker", market_id=Id.MARKET.of(market.pk), send_initial_snapshot=True)

    def heard():
        top = ("yes_bid_dollars", "yes_bid_size_fp", "yes_ask_dollars", "yes_ask_size_fp")
        traded = ("price_dollars", "last_trade_size_fp", "volume_fp", "open_interest_fp")
        return [" ".join(figures(each["msg"], *top, *traded)) for each in socket.drain()]

    assert heard() == ["0.0000 0.00 1.0000 0.00 0.5000 10.00 10.00 10.00"]
    place(bob, market, "buy 6 yes 0.40")
    assert heard() == ["0.4000 6.00 1.0000 0.00 0.5000 10.00 10.00 10.00"]
    place(bob, market, "buy 6 yes 0.30")
    assert heard() == []
    place(ann.trader, market, "sell 4 yes 0.40")
    assert heard() == ["0.4000 2.00 1.0000 0.00 0.4000 4.00 14.00 6.00"]
    socket.subscribe("ticker", market_ticker=market.symbol)
    assert heard() == []


@pytest.mark.parametrize("most_kept", [1, 100])
def test_the_ticker_of_every_market_ends_as_a_fresh_one(most_kept, ann, bob, legs, start_server):
    code = f"from rfs.api.kalshi.market.channels import ticker\nticker._MOST_KEPT = {most_kept}"
    ann, markets = ann.on(start_server(command=adjusted(code, "serve"))), legs[:3]
    traders = [ann.trader, bob, factories.trader("cat", cash=10_000)]
    trade_at_random(4, traders, markets, 30)
    socket = ann.socket()
    socket.subscribe("ticker")
    trade_at_random(5, traders, markets, 100)

    def timeless(msg):
        return {name: msg[name] for name in msg.keys() - {"ts", "ts_ms", "time"}}

    other = ann.socket()
    other.subscribe("ticker", market_tickers=list(map(str, markets)), send_initial_snapshot=True)
    due = {each["msg"]["market_ticker"]: timeless(each["msg"]) for each in other.drain()}
    for ticker, msg in due.items():
        shown = ann.read(f"/markets/{ticker}")["market"]
        shared = {"yes_bid_dollars", "yes_ask_size_fp", "volume_fp", "open_interest_fp"}
        assert figures(msg, *shared) == figures(shown, *shared)
    assert len(due) == len(markets)
    heard = {each["msg"]["market_ticker"]: timeless(each["msg"]) for each in socket.drain()}
    while heard != due:
        msg = socket.next("ticker")
        heard[msg["market_ticker"]] = timeless(msg)


def steps(socket):
    return [each["msg"].get("event_type", each["type"]) for each in socket.drain()]


def test_a_markets_life_is_told_from_its_listing_to_its_payment(ann, server):
    socket, combos = ann.on(server).socket(), ann.on(server).socket()
    socket.subscribe("market_lifecycle_v2")
    combos.subscribe("multivariate_market_lifecycle")
    market = factories.contract("CUP-A", of=factories.event("CUP", exclusive=True), label="A")
    event, created = (each["msg"] for each in socket.drain())
    assert figures(event, "event_ticker", "collateral_return_type") == ["CUP", "MECNET"]
    assert figures(created, "event_type", "market_ticker") == ["created", "CUP-A"]
    assert created["close_ts"] == int(market.expires_at.timestamp())
    assert created["price_ranges"][0]["step"] == "0.0100"
    assert figures(created["additional_metadata"], "title", "event_ticker") == [
        "Event CUP: A",
        "CUP",
    ]

    place_halt(market, HaltReason.DATA_INTEGRITY, placed_by="test")
    resume_trading(market)
    assert [figures(each["msg"], "event_type", "is_deactivated") for each in socket.drain()] == [
        ["deactivated", True],
        ["activated", False],
    ]
    market = fresh(market)
    market.label, market.expires_at = "B", market.expires_at + timedelta(days=1)
    amend_contract(market)
    moved, renamed = (each["msg"] for each in socket.drain())
    assert (moved["close_ts"], renamed["yes_sub_title"]) == (created["close_ts"] + 86_400, "B")

    close_contract("CUP-A")
    assert socket.next("market_lifecycle_v2")["close_ts"] <= clock.now().timestamp()
    reopen_contract("CUP-A")
    assert socket.next("market_lifecycle_v2")["close_ts"] == moved["close_ts"]
    assert steps(socket) == ["activated"]
    resolve_contract("CUP-A", "0.25", delay_seconds=600)
    assert steps(socket) == ["close_date_updated", "determined"]
    pay_result("CUP-A")
    determined, settled = (each["msg"] for each in socket.drain())
    assert figures(determined, "result", "settlement_value") == ["scalar", "0.2500"]
    assert settled["event_type"] == "settled"
    assert combos.drain() == []


def test_reaching_its_close_sends_nothing_and_a_void_is_scalar(ann, server):
    socket = ann.on(server).socket()
    socket.subscribe("market_lifecycle_v2")
    market = factories.contract("SOON", days=1 / 86_400)
    eventually(lambda: fresh(market).status == "Closed")
    assert steps(socket) == ["event_lifecycle", "created"]
    resolve_contract("SOON", "void", delay_seconds=0)
    assert socket.next("market_lifecycle_v2")["result"] == "scalar"


def test_a_combo_is_an_event_and_a_market_on_its_own_channel(ann, legs, server):
    socket, singles = ann.on(server).socket(), ann.on(server).socket()
    socket.subscribe("multivariate_market_lifecycle")
    singles.subscribe("market_lifecycle_v2")
    combo = factories.combo(*legs[:2])
    event, created = (each["msg"] for each in socket.drain())
    assert figures(event, "event_ticker", "series_ticker") == [combo.symbol, "KXMVE-ALL"]
    assert created["additional_metadata"]["title"] == combo.label
    closes = ann.read(f"/markets/{combo}")["market"]["close_time"]
    assert created["close_ts"] == int(datetime.fromisoformat(closes).timestamp())
    assert singles.drain() == []
    for leg in legs[:2]:
        resolve_contract(leg.symbol, "yes", delay_seconds=0)
    *_, determined, settled = (each["msg"] for each in socket.drain())
    assert figures(determined, "market_ticker", "result") == [combo.symbol, "yes"]
    assert settled["event_type"] == "settled"


@kalshi.needs_clients
def test_kalshi_sdk_keeps_a_true_book_and_hears_each_channel(bob, legs, server, tmp_path):
    ann = kalshi.bot("ann", algorithm=Algorithm.RSA, cash=10_000)
    market, traders = legs[0], [ann.trader, bob]
    trade_at_random(8, traders, [market], 20)
    script = ann.on(server).outside("listen.py", tmp_path, market)
    with running(script.pop("args"), stdout=subprocess.PIPE, **script) as sdk:
        assert sdk.stdout.readline() == "ready\n"
        trade_at_random(9, traders, [market], 60)
        factories.combo(legs[1], factories.contract("NEW"))
        place(bob, market, "buy 777 yes 0.01")
        heard = json.loads(sdk.stdout.readline())
        assert sdk.wait(20) == 0
    book = {(side, Decimal(price)): Decimal(count) for side, price, count in heard.pop("book")}
    assert book == stored_book(market)
    assert heard == {
        "ticker": market.symbol,
        "trade": market.symbol,
        "market_lifecycle_v2": "NEW",
        "multivariate_market_lifecycle": Combo.objects.get().symbol,
    }
