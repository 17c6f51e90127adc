"""Public market data. Each stream keeps a copy of its book: a snapshot, then the logged changes."""

import re
from collections import defaultdict
from typing import Any

import orjson

from combos.book import frames
from combos.book.depth import Book, read_book, wire_levels
from combos.core import clock
from combos.feed import log
from combos.feed.consumer import FeedConsumer
from combos.feed.models import LogEntry
from combos.feed.outlets import Outlet
from combos.feed.registry import Offer, stream_names
from combos.feed.streams import Options, Stream
from combos.wire import jsontext
from combos.wire.money import format_micros


class BookStream(Stream):
    def __init__(self, book: Book, position: int, kind: str) -> None:
        super().__init__(frames.book_topic(book.contract.pk), variant=kind, position=position)
        self.book = book
        self.symbol = book.contract.symbol
        self.tick_tenths = 1 if kind.endswith("@100ms") else 10

    def apply(self, entry: LogEntry) -> dict[str, Any]:
        change: dict[str, Any] = orjson.loads(entry.frame)
        book = self.book
        book.version = change["version"]
        book.last_price_micros, book.last_quantity = change["last"]
        for rank, quantity in change["levels"]:
            if quantity:
                book.levels[rank] = quantity
            else:
                book.levels.pop(rank, None)
        return change


class Ticker(BookStream):
    def render(self, entry: LogEntry) -> bytes | None:
        before = self._top()
        at = self.apply(entry)["at"]
        return self._frame(at) if self._top() != before else None

    def greet(self, outlet: Outlet, options: Options) -> None:
        outlet.send(self._frame(clock.nanoseconds(clock.now())))

    def _top(self) -> dict[str, str]:
        (bid, bid_size), (ask, ask_size) = (
            side[0] if side else ("", "") for side in self.book.sides(1)
        )
        top = {"b": bid, "B": bid_size, "a": ask, "A": ask_size}
        if self.book.last_price_micros:
            top |= {
                "c": format_micros(self.book.last_price_micros),
                "C": str(self.book.last_quantity),
            }
        return top

    def _frame(self, at: int) -> bytes:
        return jsontext.encode({"u": self.book.version, "E": at, "s": self.symbol, **self._top()})


class TopLevels(BookStream):
    """Sent on subscribing, and after each interval in which the book changed."""

    def __init__(self, book: Book, position: int, kind: str, count: int) -> None:
        super().__init__(book, position, kind)
        self._count = count
        self._sent_version = book.version

    def render(self, entry: LogEntry) -> None:
        self.apply(entry)

    def greet(self, outlet: Outlet, options: Options) -> None:
        outlet.send(self._frame())

    def tick(self) -> None:
        if self._sent_version != self.book.version:
            self._sent_version = self.book.version
            self.broadcast(self._frame())

    def _frame(self) -> bytes:
        bids, asks = self.book.sides(self._count)
        return jsontext.encode(
            {"lastUpdateId": self.book.version, "bids": bids, "asks": asks, "s": self.symbol}
        )


class DepthUpdates(BookStream):
    def __init__(self, book: Book, position: int, kind: str) -> None:
        super().__init__(book, position, kind)
        self._changed: dict[int, int] = {}
        # A reader who joins in mid-interval continues from the version it joined at.
        self._sent_versions: dict[Outlet, int] = {}

    def render(self, entry: LogEntry) -> None:
        self._changed.update(self.apply(entry)["levels"])

    def greet(self, outlet: Outlet, options: Options) -> None:
        self._sent_versions[outlet] = self.book.version
        if options.snapshot:
            most = None if options.snapshot < 0 else options.snapshot
            outlet.send(self._frame(self.book.version, self.book.levels, most))

    def forget(self, outlet: Outlet) -> None:
        super().forget(outlet)
        self._sent_versions.pop(outlet, None)

    def tick(self) -> None:
        if not self._changed:
            return
        audiences = defaultdict(list)
        for outlet, version in self._sent_versions.items():
            audiences[version].append(outlet)
        audiences.pop(self.book.version, None)
        for version, outlets in audiences.items():
            self.broadcast(self._frame(version, self._changed), outlets)
        self._sent_versions = dict.fromkeys(self._sent_versions, self.book.version)
        self._changed = {}

    def _frame(self, since: int, levels: dict[int, int], most: int | None = None) -> bytes:
        bids, asks = wire_levels(levels, most)
        head = {"e": "depthUpdate", "E": clock.nanoseconds(clock.now()), "s": self.symbol}
        return jsontext.encode(head | {"U": since, "u": self.book.version, "b": bids, "a": asks})


@stream_names(r"([^@\s]+)@(bookTicker|trade|depth(5|10|20)?(?:@100ms)?)")
async def open_market_data(connection: FeedConsumer, match: re.Match[str]) -> Offer:
    symbol, kind, count = match.groups()
    position, book = await log.read_with_position(lambda: read_book(symbol))
    stream: Stream
    if kind == "trade":
        stream = Stream(frames.trade_topic(book.contract.pk))
    elif kind == "bookTicker":
        stream = Ticker(book, position, kind)
    elif count:
        stream = TopLevels(book, position, kind, int(count))
    else:
        stream = DepthUpdates(book, position, kind)
    return Offer(f"{book.contract.symbol}@{kind}", stream)
