"""Reading auctions: under the write lock with all their quotes, or as their taker sees them."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from uuid import UUID

from django.db.models import Exists, F, OuterRef, Prefetch, Q, QuerySet

from combos.accounts.indexes import indexed_by, same_as
from combos.accounts.models import Account
from combos.book.changes import BookChanges
from combos.book.models import MassCancel, Order
from combos.catalog.idle import keeps_combos_listed
from combos.catalog.models import Status
from combos.catalog.remembered import Catalogue
from combos.catalog.standing import Standing
from combos.core.refusals import NotFound
from combos.core.sql import prepared
from combos.feed.writes import Write
from rfs.quotes.models import (
    IN_FLIGHT,
    OVERDUE_PER_PASS,
    Auction,
    AuctionQuote,
    QuoteStatus,
    RfqStatus,
)
from rfs.quotes.transitions import quote_is_overdue

_LIVE_QUOTES = (QuoteStatus.PENDING, QuoteStatus.ACCEPTED)


class NoSuchAuction(NotFound):
    def __init__(self) -> None:
        super().__init__("auction_id: There is no such auction.", field="auction_id")


def running_auctions() -> QuerySet[Auction]:
    return indexed_by(Auction.objects.filter(ended_at=None), "auction_undecided")


@prepared
def _auctions(ids: list[UUID]) -> QuerySet[Auction]:
    return Auction.objects.select_related("combo").filter(pk__in=ids)


@prepared
def _quotes(auction_ids: list[UUID]) -> QuerySet[AuctionQuote]:
    return AuctionQuote.objects.filter(auction__id__in=auction_ids, is_replaced=False)


@prepared
def _auction_of(quote_id: UUID) -> QuerySet[AuctionQuote, tuple[UUID]]:
    return AuctionQuote.objects.filter(pk=quote_id).values_list("auction")


def auction_of(quote_id: UUID) -> UUID:
    for (auction_id,) in _auction_of(quote_id):
        return auction_id
    raise NotFound("quote_id: There is no such quote.", field="quote_id")


@prepared
def _orders(ids: list[int]) -> QuerySet[Order]:
    return Order.objects.filter(pk__in=ids)


@prepared
def suspended_among(account_ids: list[int]) -> QuerySet[Account, tuple[int]]:
    return Account.objects.filter(pk__in=account_ids, is_suspended=True).values_list("pk")


def overdue_auctions(now: datetime) -> list[tuple[UUID]]:
    """Thousands of open ones may be running, so their two-sided quotes are not looked at."""
    return [*_overdue(now), *_with_overdue_prices(now)][:OVERDUE_PER_PASS]


def _has_lapsed_or_tripped(now: datetime) -> Q:
    return quote_is_overdue(now) | Q(status__in=_LIVE_QUOTES, group__trips__gt=F("group_trips"))


@prepared
def _with_overdue_prices(now: datetime) -> QuerySet[AuctionQuote, tuple[UUID]]:
    """Of an open auction's pending quotes, only single prices can end before it does."""
    standing = AuctionQuote.objects.filter(
        same_as("status", QuoteStatus.PENDING), is_shown=True, bid_micros=None
    )
    due = indexed_by(standing, "bid_on_offer").filter(_has_lapsed_or_tripped(now))
    return due.values_list("auction")[:OVERDUE_PER_PASS]


@prepared
def _overdue(now: datetime) -> QuerySet[Auction, tuple[UUID]]:
    due_quotes = AuctionQuote.objects.filter(_has_lapsed_or_tripped(now), auction=OuterRef("pk"))
    due = (
        Q(status=RfqStatus.OPEN, quote_deadline__lte=now)
        | Q(status=RfqStatus.QUOTED, expires_at__lte=now)
        | ~Q(combo__status=Status.ACTIVE)
        | (Q(is_sealed=True) | Q(status__in=IN_FLIGHT)) & Exists(due_quotes)
    )
    return running_auctions().filter(due).values_list("pk")[:OVERDUE_PER_PASS]


def load(write: Write, ids: Iterable[UUID]) -> dict[UUID, Auction]:
    auctions = {each.pk: each for each in _auctions(list(set(ids)))}
    catalogue = Catalogue.current()
    standing = Standing(write.now, catalogue)
    legs = catalogue.legs(each.combo for each in auctions.values())
    singles = catalogue.contracts({each.combo_id for each in auctions.values() if not each.legs})
    for auction in auctions.values():
        if not auction.legs:
            auction.combo.event = singles[auction.combo_id].event
        combo = auction.combo, legs[auction.combo_id]
        status = standing.of(*combo)
        auction.is_trading = status == Status.ACTIVE
        auction.is_stale = status == Status.HALTED and standing.has_stale_prices(*combo)
        auction.loaded_quotes = []
    for quote in _quotes(list(auctions)):
        auction = auctions[quote.auction_id]
        auction.loaded_quotes.append(quote)
        if quote.pk == auction.accepted_quote_id:
            auction.accepted_quote = quote
    return auctions


def pending_on(auction: Auction) -> list[AuctionQuote]:
    return auction.ranked([quote for quote in auction.loaded_quotes if quote.is_pending])


def best_shown(auction: Auction) -> AuctionQuote | None:
    """The next best is shown when one lapses, so the latest is the worst."""
    if not auction.is_sealed:
        accepted = [each for each in auction.loaded_quotes if each.pk == auction.accepted_quote_id]
        return next(iter(accepted or [q for q in pending_on(auction) if not q.is_bid]), None)
    shown = auction.ranked([quote for quote in auction.loaded_quotes if quote.is_shown])
    return shown[-1] if shown else None


def quoted_under(mass_cancel: MassCancel) -> list[tuple[UUID]]:
    """The auctions in which it covers a pending quote."""
    running = running_auctions().values("pk")
    pending = AuctionQuote.objects.filter(auction__in=running, status=QuoteStatus.PENDING)
    own, catalogue = pending.filter(maker=mass_cancel.account_id or 0), Catalogue.current()
    return [
        (quote.auction_id,)
        for quote in own.select_related("auction__combo")
        if any(
            mass_cancel.covers_quote(quote.off_book(quote.auction, is_bid, catalogue))
            for is_bid in quote.offers(quote.auction)
        )
    ]


def load_held_orders(book: BookChanges, auctions: Iterable[Auction]) -> None:
    holding = {each.order_id: each for each in auctions if each.status in IN_FLIGHT}
    for order in _orders(list(holding)):
        holding[order.pk].order = book.known(order)


def own_auctions(account_id: int) -> QuerySet[Auction]:
    seen = AuctionQuote.objects.filter(is_shown=True, is_replaced=False)
    shown = Prefetch("quotes", seen, to_attr="loaded_quotes")
    return Auction.objects.filter(account=account_id).prefetch_related(shown)  # type: ignore[no-redef]


@keeps_combos_listed
def _with_auctions(combo_ids: Sequence[int]) -> set[int]:
    running = running_auctions().filter(combo__in=combo_ids)
    return set(running.values_list("combo", flat=True))
