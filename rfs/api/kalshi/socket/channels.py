"""A channel says which topics it follows, and turns their events into messages.

    fills = declare("fill", Markets.OPTIONAL)

    @fills.private(order_topic)
    def _fills(logged: Logged[OrderEvent], account_id: int) -> Iterator[Message]:
        yield Message("fill", {...}, logged.event.order.symbol)

Its module goes in `SOCKET_MODULES`. The function is called once for each event, however many
sockets listen, and must not use the database. Filters, shards, `sid` and `seq` are added here.
"""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple, TypeVar

from combos.catalog.models import Contract
from combos.core import jsontext
from combos.feed.events import Logged
from combos.feed.rendering import Stream


class Message(NamedTuple):
    type: str
    msg: dict[str, Any]
    # The ticker that filters and shards go by. Without one it passes them all.
    market: str | None = None

    def encoded(self) -> bytes:
        """Still without a `sid`."""
        return jsontext.encode({"type": self.type, "msg": self.msg})


def addressed(encoded: bytes, sid: int, seq: int | None = None) -> bytes:
    numbers = b',"sid":%d' % sid if seq is None else b',"sid":%d,"seq":%d' % (sid, seq)
    return encoded.replace(b",", numbers + b",", 1)


class Markets(Enum):
    """What a channel makes of the markets that a command names."""

    IGNORED = auto()
    OPTIONAL = auto()
    REQUIRED = auto()


class Shard(NamedTuple):
    key: int
    factor: int

    def holds(self, ticker: str) -> bool:
        # Python's own hash would differ from one server process to the next.
        return zlib.crc32(ticker.encode()) % self.factor == self.key


@dataclass(frozen=True)
class Terms:
    """What one subscription asked for."""

    sid: int
    account_id: int
    # Contracts' ids by ticker. None is every market.
    markets: Mapping[str, int] | None
    shard: Shard | None
    use_yes_price: bool


class MarketStream(Stream):
    """One market's messages, from a copy of its state. With no `sid`, one copy serves all."""

    def snapshot(self) -> bytes:
        raise NotImplementedError


Public = TypeVar("Public", bound=Callable[[Logged[Any]], Iterable[Message]])
Private = TypeVar("Private", bound=Callable[[Logged[Any], int], Iterable[Message]])
Opener = Callable[[Sequence[Contract], Terms], Sequence[MarketStream]]


@dataclass(eq=False)
class _Source:
    topics: Callable[[Terms], Iterable[str]]
    render: Callable[..., Iterable[Message]]
    is_private: bool
    _last: tuple[object, list[tuple[str | None, bytes]]] = (None, [])

    def encoded(self, *asked: object) -> list[tuple[str | None, bytes]]:
        """Remembered, since the streams of one event are shown it one after another."""
        if self._last[0] != asked:
            self._last = asked, [(each.market, each.encoded()) for each in self.render(*asked)]
        return self._last[1]


class _Relay(Stream):
    """Shared by all sockets whose frames would be the same. With no `sid`, its outlets add one."""

    def __init__(self, source: _Source, terms: Terms, sid: int | None) -> None:
        self._source, self._sid, self._shard = source, sid, terms.shard
        self._whose = (terms.account_id,) if source.is_private else ()
        self._tickers = None if terms.markets is None else frozenset(terms.markets)
        variant = source, sid, self._whose, self._tickers, self._shard
        super().__init__(*source.topics(terms), variant=variant)

    def frames(self, logged: Logged[Any]) -> Iterable[bytes]:
        for ticker, encoded in self._source.encoded(logged, *self._whose):
            if ticker is None or self._wants(ticker):
                yield addressed(encoded, self._sid) if self._sid else encoded

    def _wants(self, ticker: str) -> bool:
        is_named = self._tickers is None or ticker in self._tickers
        return is_named and (self._shard is None or self._shard.holds(ticker))


@dataclass(eq=False)
class Channel:
    name: str
    markets: Markets
    has_seq: bool
    is_sharded: bool
    open_markets: Opener | None = None
    # Where `open_markets` serves named markets, this serves a subscription that names none.
    every_market: Callable[[], Stream] | None = None
    _sources: list[_Source] = field(default_factory=list)

    def public(
        self, *topics: str, by_market: Callable[[int], str] | None = None
    ) -> Callable[[Public], Public]:
        """`by_market` gives a contract's own topic, which spares a filter all other markets."""

        def followed(terms: Terms) -> Iterable[str]:
            if by_market is None or terms.markets is None:
                return topics
            return map(by_market, sorted(terms.markets.values()))

        def register(render: Public) -> Public:
            self._sources.append(_Source(followed, render, is_private=False))
            return render

        return register

    def private(self, *topics: Callable[[int], str]) -> Callable[[Private], Private]:
        """Each topic is made from the subscriber's account id, which the function is given too."""

        def followed(terms: Terms) -> Iterable[str]:
            return (topic(terms.account_id) for topic in topics)

        def register(render: Private) -> Private:
            self._sources.append(_Source(followed, render, is_private=True))
            return render

        return register

    def each_market(self, opener: Opener) -> Opener:
        """For a channel with snapshots. It reads the state of named markets, on a thread."""
        self.open_markets = opener
        return opener

    def open(self, contracts: Sequence[Contract], terms: Terms) -> dict[str, MarketStream]:
        if self.open_markets is None:
            return {}
        tickers = (each.symbol for each in contracts)
        return dict(zip(tickers, self.open_markets(contracts, terms), strict=True))

    @property
    def leaves_out_sid(self) -> bool:
        """Whether its streams leave the `sid` for each subscription to add."""
        return self.has_seq or self.open_markets is not None

    def streams(self, terms: Terms) -> list[Stream]:
        """Those that need no state read first."""
        if self.every_market and terms.markets is None:
            return [self.every_market()]
        sid = None if self.leaves_out_sid else terms.sid
        return [_Relay(each, terms, sid) for each in self._sources]


channels: dict[str, Channel] = {}


def declare(
    name: str,
    markets: Markets = Markets.IGNORED,
    *,
    has_seq: bool = False,
    is_sharded: bool = False,
) -> Channel:
    channels[name] = Channel(name, markets, has_seq, is_sharded)
    return channels[name]
