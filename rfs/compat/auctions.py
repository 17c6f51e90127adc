"""An auction's steps as a `Floor` took them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, ClassVar
from uuid import UUID

from combos.book.changes import BookChanges
from combos.book.models import Order
from combos.feed.writes import Write
from rfs.quotes.attempts import Attempt
from rfs.quotes.auctions import running
from rfs.quotes.auctions.changes import AuctionChanges
from rfs.quotes.models import Auction, AuctionQuote, BaseStep

bids = property(attrgetter("loaded_quotes"), lambda self, new: setattr(self, "loaded_quotes", new))


class Floor(AuctionChanges):
    _by_write: ClassVar[dict[Write, AuctionChanges]] = {}

    desk = property(attrgetter("book"))
    broker = property(attrgetter("trades"))

    @classmethod
    @contextmanager
    def open(
        cls, write: Write, ids: Iterable[UUID], caller_ids: Iterable[int] = ()
    ) -> Iterator["Floor"]:
        with cls(write, ids, caller_ids) as changes, cls._in_use(changes) as floor:
            yield floor

    @classmethod
    def of(cls, write: Write) -> Any:
        return cls._by_write[write]

    @classmethod
    @contextmanager
    def _in_use(cls, changes: AuctionChanges) -> Iterator["Floor"]:
        floor = cls._by_write[changes.write] = cls.__new__(cls)
        floor.__dict__ = changes.__dict__
        try:
            yield floor
        finally:
            del cls._by_write[changes.write]

    def auction_changed(self, auction: Auction, step: BaseStep) -> None:
        self._changed_auctions[auction.id] = auction
        self._steps.append(step)

    def bids_changed(self, bids: Sequence[AuctionQuote], steps: Sequence[BaseStep] = ()) -> None:
        self._changed_quotes.update((bid.id, bid) for bid in bids)
        self._steps.extend(steps)


@dataclass(frozen=True)
class Call(Attempt):
    rfq_id: UUID


Act = Callable[[Floor, Auction, Any], Any]


async def make(act: Act, call: Call, *, is_heavy: bool = False) -> Any:
    def on_a_floor(changes: AuctionChanges, auction: Auction) -> Any:
        with Floor._in_use(changes) as floor:
            return act(floor, auction, call)

    return await running._act_on_auction(call, on_a_floor, is_heavy=is_heavy)


def catch_up(floor: Floor, auction: Auction) -> None:
    running._catch_up(floor, auction)


def offer_best(floor: Floor, auction: Auction) -> None:
    running._show_best(floor, auction)


def accept(floor: Floor, auction: Auction, bid: AuctionQuote, note: str) -> None:
    running._accept(floor, auction, bid, note)


def own_bid(auction: Auction, call: Any) -> AuctionQuote:
    return running._own_quote(auction, call.account_id, call.quote_id)


def order_for(desk: BookChanges, auction: Auction, bid: AuctionQuote) -> Order:
    return running._makers_order(desk, auction, bid)
