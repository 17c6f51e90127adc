"""Which books the house keeps, and which of them are to be set next."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from combos.core.money import parse_micros
from rfs.house.desk import Bet, PriceDesk
from rfs.house.pricing.worth import NoQuote, Why
from rfs.house.wire import Message

WAY = "request"
FIRST_RETRY_MS = 200
_MOST_REQUESTS_PER_BOOK = 10
# An older request is a replay, for which nobody is waiting.
_NEWS_MS = 5000


class HeardRequest(NamedTuple):
    # None if it names no side.
    wants_ask: bool | None
    contracts: int
    cash_micros: int
    kept_until: int


@dataclass(eq=False, slots=True)
class KeptBook:
    symbol: str
    bet: Bet
    tick: int
    requests: dict[str, HeardRequest] = field(default_factory=dict)
    # It has yet to be answered, so older books give way to this one.
    awaited: HeardRequest | None = None
    is_open: bool = True
    # The sides on which it has an order: True is the ask.
    resting: set[bool] = field(default_factory=set)
    # It has had an order that its group does not cover.
    is_outside_group: bool = False
    due_at: float = math.inf
    retry_ms: int = FIRST_RETRY_MS
    answered_at: int = 0
    gives_way_until: int = 0
    # A limit or its budget has made it show less than it would.
    is_cut: bool = False
    # Why it has no order, as last counted.
    refused_for: str = ""


class Shelf:
    def __init__(self, desk: PriceDesk) -> None:
        self._desk, self._quoting = desk, desk.config.quoting
        # From the one that was asked for longest ago.
        self.books: dict[str, KeptBook] = {}
        self.by_leg: dict[str, set[KeptBook]] = defaultdict(set)
        self.leg_books: set[KeptBook] = set()
        # These three are ordered sets.
        self._asked: dict[KeptBook, None] = {}
        self._waiting: dict[KeptBook, None] = {}
        self._urgent: dict[KeptBook, None] = {}
        self.has_news = asyncio.Event()

    def on_request(self, frame: Message) -> None:
        if frame["S"] != "RFS_STATE_OPEN":
            if (book := self.books.get(frame["s"])) and book.requests.pop(frame["r"], None):
                self.mark([book])
            return
        now, kept_until = self._desk.api.now(), frame["E"] + int(1000 * self._quoting.keep_seconds)
        if kept_until <= now:
            return
        bet = Bet.of((leg["i"], leg["d"].endswith("YES"), leg.get("v")) for leg in frame["l"])
        book = self.keep(frame["s"], bet)
        wants_ask = frame["sd"].endswith("BUY") if "sd" in frame else None
        size = frame.get("sz", 0), parse_micros(frame.get("n", "0"))
        request = book.requests[frame["r"]] = HeardRequest(wants_ask, *size, kept_until)
        if len(book.requests) > _MOST_REQUESTS_PER_BOOK:
            del book.requests[next(iter(book.requests))]
        if now < frame["E"] + _NEWS_MS:
            book.awaited, book.is_open, book.gives_way_until = request, True, 0
            self.mark([book], is_urgent=True)
        self._make_newest(book)

    def _make_newest(self, book: KeptBook) -> None:
        self.books[book.symbol] = self.books.pop(book.symbol)
        self._asked.pop(book, None)
        self._asked[book] = None
        if len(self._asked) > self._quoting.max_books:
            del self._asked[oldest := next(iter(self._asked))]
            self.answer(oldest, NoQuote(Why.BUSY, "it is more than quoting.max_books behind"))
            oldest.requests.clear()
            self.mark([oldest], is_urgent=True)

    def keep(self, symbol: str, bet: Bet, tick: int | None = None) -> KeptBook:
        """It is let go once nothing calls for it."""
        if (book := self.books.get(symbol)) is None:
            book = self.books[symbol] = KeptBook(symbol, bet, tick or self._desk.tick_of(symbol))
            for leg, _ in bet.legs:
                self.by_leg[leg].add(book)
        elif bet.values:
            book.bet = bet
        self.mark([book])
        return book

    def keep_legs(self, symbols: Iterable[str]) -> None:
        market = self._desk.market
        for symbol in symbols if self._quoting.legs else ():
            is_priced = symbol in market.contracts and symbol in market.fair_prices
            has_room = len(self.leg_books) < self._quoting.max_books
            if is_priced and has_room and market.contracts[symbol].is_trading:
                self.leg_books.add(self.keep(symbol, Bet(frozenset([(symbol, True)]), {})))

    def tidy(self, book: KeptBook, now: int) -> None:
        book.requests = {name: e for name, e in book.requests.items() if e.kept_until > now}
        if not book.requests:
            self._asked.pop(book, None)
            is_wanted = book in self.leg_books or self._desk.risk.holds(book.symbol)
            if not (is_wanted or book.resting):
                self.drop(book)

    def drop(self, book: KeptBook) -> None:
        del self.books[book.symbol]
        self.leg_books.discard(book)
        for queue in (self._asked, self._waiting, self._urgent):
            queue.pop(book, None)
        for leg, _ in book.bet.legs:
            self.by_leg[leg].discard(book)
            if not self.by_leg[leg]:
                del self.by_leg[leg]

    def answer(self, book: KeptBook, refusal: NoQuote | None) -> None:
        """Counts what became of a new request, once."""
        if book.awaited:
            self._desk.count(WAY, refusal)
            book.answered_at = self._desk.api.now()
        book.awaited = None

    def mark(self, books: Iterable[KeptBook], *, is_urgent: bool = False) -> None:
        """To be set again."""
        for book in books:
            if self.books.get(book.symbol) is book:
                (self._urgent if is_urgent else self._waiting)[book] = None
                self.has_news.set()

    def take(self, most: int) -> list[KeptBook]:
        """Behind many urgent ones, some of the rest still get their turn."""
        ordinary = islice(self._waiting, most // 10 if self._urgent else most)
        books = list(dict.fromkeys(chain(islice(self._urgent, most), ordinary)))
        for book in books:
            self._urgent.pop(book, None)
            self._waiting.pop(book, None)
        return books
