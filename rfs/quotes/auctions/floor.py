"""The auctions that one turn works on: read together, changed in memory and stored together."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import ClassVar
from uuid import UUID

from django.utils.functional import cached_property

from combos.accounts import terms
from combos.book.agreed import Broker, Party
from combos.book.desk import Desk
from combos.book.placing import makers_among
from combos.core import sql
from combos.core.refusals import Denied
from combos.feed.writes import Write
from rfs.quotes.auctions.selectors import load, load_takers_orders, suspended_among
from rfs.quotes.models import Auction, BaseStep, Bid

_AUCTION_CHANGES = (
    "status",
    "accepted_quote_id",
    "last_look",
    "order_id",
    "maker_order_id",
    "ended_at",
    "reason",
)
_BID_CHANGES = ("status", "confirmation_deadline", "is_shown")


class Floor:
    _by_write: ClassVar[dict[Write, "Floor"]] = {}

    def __init__(self, write: Write, ids: Iterable[UUID], caller_ids: Iterable[int]) -> None:
        self.write = write
        self.auctions = load(write, ids)
        self.desk = Desk(write, (each.combo for each in self.auctions.values()))
        self._caller_ids = list(set(caller_ids))
        self.desk.ledger.load(self._caller_ids)
        load_takers_orders(self.desk, self.auctions.values())
        self._changed_auctions: set[Auction] = set()
        self._changed_bids: set[Bid] = set()
        self._steps: list[BaseStep] = []

    @classmethod
    @contextmanager
    def open(
        cls, write: Write, ids: Iterable[UUID], caller_ids: Iterable[int] = ()
    ) -> Iterator["Floor"]:
        floor = cls._by_write[write] = cls(write, ids, caller_ids)
        try:
            with floor.desk:
                yield floor
        finally:
            del cls._by_write[write]
        floor._store()

    @classmethod
    def of(cls, write: Write) -> "Floor":
        """For the lifecycle's hooks, which know only the write."""
        return cls._by_write[write]

    def auction_changed(self, auction: Auction, step: BaseStep) -> None:
        self._changed_auctions.add(auction)
        self._steps.append(step)

    def bids_changed(self, bids: Sequence[Bid], steps: Sequence[BaseStep] = ()) -> None:
        self._changed_bids.update(bids)
        self._steps += steps

    def require_maker(self, caller_id: int) -> None:
        if (caller_id,) not in self._makers:
            raise Denied(403, "MissingRole", "Quoting needs a maker account.")

    def require_terms_accepted(self, account_id: int) -> None:
        if account_id in self._yet_to_accept:
            raise terms.NotAccepted

    @cached_property
    def suspended(self) -> set[int]:
        """Of the takers here, and the makers who have quoted them."""
        parties = {each.account_id for each in self.auctions.values()}
        parties.update(bid.maker_id for each in self.auctions.values() for bid in each.bids)
        return {pk for (pk,) in suspended_among(list(parties))}

    @cached_property
    def broker(self) -> Broker:
        """It reads ahead for every auction here that may come to a trade."""
        parties = []
        for auction in self.auctions.values():
            if not auction.ended_at and auction.quote_deadline <= self.write.now:
                parties.append(Party(auction.account_id, auction.combo_id, auction.client_order_id))
                if bid := auction.accepted_quote:
                    parties.append(Party(bid.maker_id, auction.combo_id, bid.client_order_id))
        return Broker(self.desk, parties)

    @cached_property
    def _makers(self) -> set[tuple[int]]:
        """Read under the lock, since a socket's account is as old as the socket."""
        return set(makers_among(self._caller_ids))

    @cached_property
    def _yet_to_accept(self) -> set[int]:
        takers = (each.account_id for each in self.auctions.values())
        return terms.yet_to_accept([*self._caller_ids, *takers])

    def _store(self) -> None:
        for auction in self._changed_auctions:
            # New orders had no keys until the desk stored them.
            auction.order, auction.maker_order = auction.order, auction.maker_order
        sql.save(list(self._changed_bids), *_BID_CHANGES)
        sql.save(list(self._changed_auctions), *_AUCTION_CHANGES)
        sql.insert(*self._steps)
