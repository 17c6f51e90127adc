"""Public market data. Each stream keeps a copy of its book: a snapshot, then the logged changes."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from combos.book.depth import (
    Book,
    read_book,
)
from combos.book.events import BookChanged, Traded, book_topic, trade_topic
from combos.core import clock, jsontext, threads
from combos.core.money import format_micros
from combos.feed import log
from combos.feed.events import Logged
from combos.feed.outlets import Outlet
from combos.feed.rendering import OfferedStream, Options, Stream
from rfs.api.common.shapes import read
from rfs.api.common.sockets import ClientSocket, stream_names
from rfs.api.gemini.envelope import Reply
from rfs.api.gemini.market.serializers import DepthParams
from rfs.api.gemini.methods import method


def wire_levels(
    levels: dict[int, int], most: int | None = None
) -> tuple[list[list[str]], list[list[str]]]:
    """Bids and asks as `[price, size]`, best first."""
    ranks = sorted(levels)

    def shown(side: list[int]) -> list[list[str]]:
        return [[format_micros(abs(rank)), str(levels[rank])] for rank in side[:most]]

    return shown([rank for rank in ranks if rank < 0]), shown([rank for rank in ranks if rank > 0])


def trade_frame(traded: Traded, at: datetime) -> dict[str, Any]:
    return {
        "E": clock.nanoseconds(at),
        "s": traded.symbol,
        "t": traded.trade.id,
        "p": format_micros(traded.trade.yes_price_micros),
        "q": str(traded.trade.quantity),
        "m": traded.maker_bought,
    }


class PublicTrades(Stream):
    def frames(self, logged: Logged[Traded]) -> Iterable[bytes]:
        yield jsontext.encode(trade_frame(logged.event, logged.at))


class BookStream(Stream):
    def __init__(self, book: Book, position: int, kind: str) -> None:
        super().__init__(book_topic(book.contract.pk), variant=kind, position=position)
        self.book = book
        self.symbol = book.contract.symbol
        self.tick_tenths = 1 if kind.endswith("@100ms") else 10

    def frames(self, logged: Logged[BookChanged]) -> Iterable[bytes]:
        self.book.follow(logged.event)
        return ()


class BookTicker(BookStream):
    def frames(self, logged: Logged[BookChanged]) -> Iterable[bytes]:
        before = self._top()
        super().frames(logged)
        return [self._frame(clock.nanoseconds(logged.at))] if self._top() != before else ()

    def greet(self, outlet: Outlet, options: Options) -> None:
        outlet.send(self._frame(clock.nanoseconds(clock.now())))

    def _top(self) -> dict[str, str]:
        (bid, bid_size), (ask, ask_size) = (
            side[0] if side else ("", "") for side in wire_levels(self.book.levels, 1)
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

    def greet(self, outlet: Outlet, options: Options) -> None:
        outlet.send(self._frame())

    def tick(self) -> None:
        if self._sent_version != self.book.version:
            self._sent_version = self.book.version
            self.broadcast(self._frame())

    def _frame(self) -> bytes:
        bids, asks = wire_levels(self.book.levels, self._count)
        return jsontext.encode(
            {"lastUpdateId": self.book.version, "bids": bids, "asks": asks, "s": self.symbol}
        )


class DepthUpdates(BookStream):
    def __init__(self, book: Book, position: int, kind: str) -> None:
        super().__init__(book, position, kind)
        self._changed: dict[int, int] = {}
        # A reader who joins in mid-interval continues from the version it joined at.
        self._sent_versions: dict[Outlet, int] = {}

    def frames(self, logged: Logged[BookChanged]) -> Iterable[bytes]:
        self._changed.update(logged.event.levels)
        return super().frames(logged)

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
async def open_market_data(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    symbol, kind, count = match.groups()
    position, book = await log.read_with_position(lambda: read_book(symbol))
    stream: Stream
    if kind == "trade":
        stream = PublicTrades(trade_topic(book.contract.pk))
    elif kind == "bookTicker":
        stream = BookTicker(book, position, kind)
    elif count:
        stream = TopLevels(book, position, kind, int(count))
    else:
        stream = DepthUpdates(book, position, kind)
    return OfferedStream(f"{book.contract.symbol}@{kind}", stream)


@method("depth")
async def depth(connection: ClientSocket, params: Any) -> Reply:
    wanted = read(DepthParams, params)
    book = await threads.run(threads.API, read_book, wanted["symbol"])
    bids, asks = wire_levels(book.levels, wanted["limit"])
    return Reply({"lastUpdateId": book.version, "bids": bids, "asks": asks})
