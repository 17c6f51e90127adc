"""What the lifecycle needs to know of auctions."""

from collections.abc import Hashable, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet

from combos.catalog.idle import keeps_combos_listed
from combos.catalog.models import Status
from combos.core.sql import prepared
from combos.feed.writes import Write
from combos.wire.money import format_micros
from rfs.quotes.auctions import calls, endings, frames
from rfs.quotes.auctions.floor import Floor
from rfs.quotes.auctions.selectors import pending_on
from rfs.quotes.lifecycle.deadlines import PER_PASS, quote_is_overdue
from rfs.quotes.lifecycle.endings import end_rfq
from rfs.quotes.lifecycle.kinds import Kind, register
from rfs.quotes.models import Auction, AuctionStep, BaseStep, Bid, RfqStatus


@prepared
def _overdue(now: datetime) -> QuerySet[Auction, tuple[UUID]]:
    due_bids = Bid.objects.filter(quote_is_overdue(now), auction=OuterRef("pk"))
    due = (
        Q(status=RfqStatus.OPEN, quote_deadline__lte=now)
        | Q(status=RfqStatus.QUOTED, expires_at__lte=now)
        | ~Q(combo__status=Status.ACTIVE)
        | Exists(due_bids)
    )
    return Auction.objects.filter(due, ended_at=None).values_list("pk")[:PER_PASS]


@register
class Auctions(Kind[Auction, Bid]):
    name = Auction.kind
    step_model = AuctionStep

    def terms_of(self, request: Auction) -> dict[str, Any]:
        side = {"side": "SIDE_BUY" if request.is_buy else "SIDE_SELL"}
        if request.notional_micros:
            return {"cashOrderQty": format_micros(request.notional_micros)} | side
        return {"qtyDecimal": str(request.quantity)} | side

    def terms_of_quote(self, quote: Bid, request: Auction) -> dict[str, Any]:
        return {
            "qtyDecimal": str(quote.quantity),
            "side": "SIDE_SELL" if request.is_buy else "SIDE_BUY",
            "price": format_micros(quote.price_micros),
        }

    def pending_on(self, request: Auction) -> list[Bid]:
        return pending_on(request)

    def store_rfq(self, write: Write, rfq: Auction, step: BaseStep) -> None:
        Floor.of(write).auction_changed(rfq, step)

    def store_quotes(self, write: Write, quotes: Sequence[Bid], steps: Sequence[BaseStep]) -> None:
        Floor.of(write).bids_changed(quotes, steps)

    def taker_sees(self, quote: Bid) -> bool:
        return quote.is_shown

    def rfq_moved(self, write: Write, rfq: Auction) -> None:
        frames.tell_state(write, rfq)

    def quote_moved(self, write: Write, quote: Bid, request: Auction) -> None:
        frames.tell_if_unsuccessful(write, request, quote)

    def rfqs(self, *, taking_quotes: bool) -> QuerySet[Auction]:
        if not taking_quotes:
            return Auction.objects.all()
        # Filtered directly, SQLite walks every auction by its time instead.
        return Auction.objects.filter(pk__in=Auction.objects.filter(ended_at=None).values("pk"))

    def quotes_seen_by(self, account_id: int, rfq_id: UUID | None) -> list[QuerySet[Bid]]:
        bids = Bid.objects.select_related("auction")
        if rfq_id:
            bids = bids.filter(auction=rfq_id)
        shown = bids.filter(auction__account=account_id, is_shown=True)
        return [bids.filter(maker=account_id), shown]

    def overdue(self, now: datetime) -> Sequence[Hashable]:
        return _overdue(now)

    def catch_up(self, write: Write, keys: Sequence[tuple[UUID]]) -> None:
        with Floor.open(write, (pk for (pk,) in keys)) as floor:
            for auction in floor.auctions.values():
                calls.catch_up(floor, auction)

    def expire(self, write: Write, request: Auction) -> None:
        end_rfq(write, request, RfqStatus.EXPIRED, "Its time ran out")

    def miss_last_look(self, write: Write, rfq: Auction, deadline: datetime) -> None:
        endings.end(Floor.of(write), rfq, endings.MISSED)


@keeps_combos_listed
def _with_auctions(combo_ids: Sequence[int]) -> set[int]:
    running = Auction.objects.filter(combo__in=combo_ids, ended_at=None)
    return set(running.values_list("combo", flat=True))
