"""Streams that are shown entries, each with one frame, as the log once held them."""

import re
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from combos.accounts.ledger import balance_topic
from combos.book.events import order_topic, trade_topic
from combos.catalog import statuses
from combos.feed.events import Logged
from combos.feed.models import LogEntry
from combos.feed.rendering import Stream
from rfs import events
from rfs.api.common import sse
from rfs.api.gemini.auctions.streams import AuctionStates, Deliveries
from rfs.api.gemini.balances import BalanceUpdates
from rfs.api.gemini.catalog.streams import ContractStatuses
from rfs.api.gemini.market import streams as market
from rfs.api.gemini.orders.streams import AccountOrders
from rfs.api.gemini.positions import PositionReports
from rfs.api.gemini.requests.streams import PlainRequests
from rfs.api.polymarket.streams import RfqEvents
from rfs.compat.book import apply

# By the topic on which frames were logged: the stream that now renders them.
_RENDERED_BY: dict[str, Callable[..., Stream]] = {
    "requestForStream": lambda: PlainRequests(events.TOPIC),
    "contractStatus|statuses": lambda: ContractStatuses(statuses.TOPIC),
    "requestForQuote": lambda: AuctionStates(of_buys=True),
    "requestForQuote@sell": lambda: AuctionStates(of_buys=False),
    "rfqs?": lambda: RfqEvents(None),
    "rfqs?:([0-9]+)": lambda pk: RfqEvents(pk, with_public=False),
    "auctions:([0-9]+)": Deliveries,
    "balances:([0-9]+)": lambda pk: BalanceUpdates(balance_topic(pk)),
    "orders:([0-9]+)": lambda pk: AccountOrders(order_topic(pk)),
    "positions:([0-9]+)": lambda pk: PositionReports(pk, 0, {}, each_second=False),
    "trades:([0-9]+)": lambda pk: market.PublicTrades(trade_topic(pk)),
}


def pass_on(self: Stream, entry: LogEntry) -> bytes | None:
    return entry.frame.encode()


def _entry(logged: Logged[Any], topic: str, frame: bytes = b"") -> LogEntry:
    place = {"position": logged.position, "number": logged.number, "created_at": logged.at}
    entry = LogEntry(**place, topic=topic, frame=frame.decode())
    entry.logged = [logged]
    return entry


class FrameStream(Stream):
    """By default it passes on the frames of its topics, whether the venue's or a program's."""

    render = pass_on

    def __init__(self, *topics: str, variant: Hashable = None, position: int | None = None) -> None:
        super().__init__(*topics, variant=variant, position=position)
        self._renderers = {
            topic: make(*map(int, match.groups()))
            for topic in topics
            for pattern, make in _RENDERED_BY.items()
            if (match := re.fullmatch(pattern, topic))
        }
        self.topics += tuple(topic for each in self._renderers.values() for topic in each.topics)

    def frames(self, logged: Logged[Any]) -> Iterator[bytes]:
        for topic, renderer in self._renderers.items():
            if not set(renderer.topics).isdisjoint(logged.event.topics()):
                entries = (_entry(logged, topic, frame) for frame in renderer.frames(logged))
                yield from filter(None, map(self.render, entries))


class KeptAlive(sse.KeptAlive, FrameStream):
    pass


class BookStream(market.BookStream):
    def frames(self, logged: Logged[Any]) -> Iterator[bytes]:
        return filter(None, [self.render(_entry(logged, self.topics[0]))])

    def render(self, entry: LogEntry) -> bytes | None:
        apply(self, entry)
        return None
