"""The auctions that one write works on: read together, changed in memory and stored together."""

from collections.abc import Iterable
from typing import Self
from uuid import UUID

from django.utils.functional import cached_property

from combos.accounts import terms
from combos.book.agreed import AgreedTrades, Party
from combos.book.changes import BookChanges
from combos.book.intake import makers_among
from combos.core import sql
from combos.core.refusals import Denied
from combos.feed.writes import Write
from rfs.quotes.auctions.arrivals import Arrivals
from rfs.quotes.auctions.last_looks import LastLookRecords
from rfs.quotes.auctions.selectors import load, load_held_orders, suspended_among
from rfs.quotes.events import RfqExecuted
from rfs.quotes.models import UNDECIDED, Auction, AuctionQuote, BaseStep, QuoteStatus, RfqStatus
from rfs.quotes.transitions import set_status, step

_AUCTION_CHANGES = (
    *("status", "side", "accepted_quote_id", "last_look"),
    *("order_id", "maker_order_id", "ended_at", "reason", "retried_as_id"),
)
_QUOTE_CHANGES = (
    *("status", "price_micros", "quantity", "is_bid", "is_shown", "is_replaced"),
    *("accepted_at", "confirmation_deadline", "changed_at", "failed_last_look"),
)


class AuctionChanges:
    """Stores them, with their history and their orders, as its `with` block ends."""

    def __init__(self, write: Write, ids: Iterable[UUID], caller_ids: Iterable[int] = ()) -> None:
        self.write = write
        self.auctions = load(write, ids)
        self.book = BookChanges(write, (each.combo for each in self.auctions.values()))
        self._caller_ids = list(set(caller_ids))
        self.book.ledger.load(self._caller_ids)
        load_held_orders(self.book, self.auctions.values())
        self.arrivals = Arrivals(write.now)
        quoters = (q.maker_id for each in self.auctions.values() for q in each.loaded_quotes)
        self.last_looks = LastLookRecords(write.now, {*self._caller_ids, *quoters})
        self._changed_auctions: dict[UUID, Auction] = {}
        self._changed_quotes: dict[UUID, AuctionQuote] = {}
        self._steps: list[BaseStep] = []
        self._traded: list[tuple[Auction, RfqExecuted]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        self.book.__exit__(failure)
        if failure is None:
            self._store()

    def move(self, auction: Auction, status: RfqStatus, note: str) -> None:
        old = set_status(auction, status)
        if status not in UNDECIDED:
            auction.ended_at = self.write.now
        self._changed_auctions[auction.id] = auction
        self._steps.append(step(self.write, auction, None, old, status, note))

    def add_auction(self, auction: Auction, note: str) -> None:
        self._changed_auctions[auction.id] = auction
        self._steps.append(step(self.write, auction, None, "", auction.status, note))

    def add_quote(self, auction: Auction, quote: AuctionQuote) -> None:
        auction.loaded_quotes.append(quote)
        self._changed_quotes[quote.id] = quote
        self._steps.append(step(self.write, auction, quote, "", quote.status, "Made"))

    def retire_quote(self, auction: Auction, quote: AuctionQuote) -> None:
        """One that has ended, and whose maker has made another."""
        auction.loaded_quotes.remove(quote)
        quote.is_replaced = True
        self._changed_quotes[quote.id] = quote

    def record_trade(self, auction: Auction, event: RfqExecuted) -> None:
        """The event gets its orders' ids once they have them."""
        self._traded.append((auction, event))
        self.write.record(event)

    def show_quote(self, quote: AuctionQuote) -> None:
        quote.is_shown = True
        self._changed_quotes[quote.id] = quote

    def move_quote(
        self, auction: Auction, quote: AuctionQuote, status: QuoteStatus, note: str
    ) -> None:
        old, quote.changed_at = set_status(quote, status), self.write.now
        self._changed_quotes[quote.id] = quote
        self._steps.append(step(self.write, auction, quote, old, status, note))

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
        parties.update(q.maker_id for each in self.auctions.values() for q in each.loaded_quotes)
        return {pk for (pk,) in suspended_among(list(parties))}

    @cached_property
    def trades(self) -> AgreedTrades:
        """It reads ahead for every auction here that may come to a trade."""
        parties = []
        for auction in self.auctions.values():
            may_trade = not auction.is_sealed or auction.quote_deadline <= self.write.now
            if may_trade and not auction.ended_at:
                parties.append(Party(auction.account_id, auction.combo_id, auction.client_order_id))
                if quote := auction.accepted_quote:
                    parties.append(Party(quote.maker_id, auction.combo_id, quote.client_order_id))
        return AgreedTrades(self.book, parties)

    @cached_property
    def _makers(self) -> set[tuple[int]]:
        """Read under the lock, since a socket's account is as old as the socket."""
        return set(makers_among(self._caller_ids))

    @cached_property
    def _yet_to_accept(self) -> set[int]:
        takers = (each.account_id for each in self.auctions.values())
        return terms.yet_to_accept([*self._caller_ids, *takers])

    def _store(self) -> None:
        for auction in self._changed_auctions.values():
            # New orders had no keys until the book stored them.
            auction.order, auction.maker_order = auction.order, auction.maker_order
        for auction, event in self._traded:
            event.takers_order_id = auction.order_id or 0
            event.winners_order_id = auction.maker_order_id or 0
        # Winners last: an open auction's former one must have given way.
        quotes = sorted(self._changed_quotes.values(), key=lambda q: bool(q.confirmation_deadline))
        sql.save(quotes, *_QUOTE_CHANGES)
        sql.save(list(self._changed_auctions.values()), *_AUCTION_CHANGES)
        sql.insert(*self._steps)
        self.last_looks.store()
