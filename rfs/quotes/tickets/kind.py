"""What the lifecycle needs to know of tickets."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet, UUIDField, Value
from django.db.models.functions import Cast

from combos.core.sql import prepared
from combos.feed.writes import Write
from combos.wire.money import DOLLAR, format_micros
from rfs.quotes.lifecycle.deadlines import PER_PASS, enforce, quote_is_overdue
from rfs.quotes.lifecycle.endings import end_rfq
from rfs.quotes.lifecycle.kinds import Kind, register
from rfs.quotes.models import (
    ODDS_SCALE,
    TAKING_QUOTES,
    Draft,
    DraftStatus,
    Quote,
    Rfq,
    RfqStatus,
    Slip,
    Step,
)
from rfs.quotes.tickets import endings
from rfs.quotes.tickets.selectors import find_draft, find_rfq, pending_on


@prepared
def _overdue(now: datetime) -> QuerySet[Any, tuple[UUID | None, UUID | None]]:
    """Pairs of a draft's id and an RFQ's; the RFQ's counts when there are both."""
    nothing = Cast(Value(None), UUIDField())
    quotes = Quote.objects.filter(quote_is_overdue(now)).values_list("draft", "rfq")
    drafts = Draft.objects.filter(status=DraftStatus.ACTIVE, expires_at__lte=now)
    rfqs = Rfq.objects.filter(status__in=TAKING_QUOTES, expires_at__lte=now)
    expired = drafts.values_list("pk", nothing), rfqs.values_list(nothing, "pk")
    return quotes.union(*expired, all=True)[:PER_PASS]


@register
class Tickets(Kind[Draft | Rfq, Quote]):
    name = Slip.kind
    step_model = Step

    def terms_of(self, request: Draft | Rfq) -> dict[str, Any]:
        return {"cashOrderQty": format_micros(request.bet_micros), "side": "SIDE_BUY"}

    def terms_of_quote(self, quote: Quote, request: Draft | Rfq) -> dict[str, Any]:
        return {
            "qtyDecimal": format_micros(quote.payout_micros),
            "side": "SIDE_SELL",
            "price": format_micros(DOLLAR * ODDS_SCALE // quote.odds),
        }

    def pending_on(self, request: Draft | Rfq) -> list[Quote]:
        return pending_on(request)

    def changing_quotes(self, write: Write, request: Draft | Rfq) -> AbstractContextManager[None]:
        return endings.changing_quotes(write, request)

    def rfqs(self, *, taking_quotes: bool) -> QuerySet[Rfq]:
        return Rfq.objects.filter(status__in=TAKING_QUOTES) if taking_quotes else Rfq.objects.all()

    def quotes_seen_by(self, account_id: int, rfq_id: UUID | None) -> list[QuerySet[Quote]]:
        quotes = Quote.objects.select_related("draft", "rfq")
        if rfq_id:
            quotes = quotes.filter(Q(draft=rfq_id) | Q(rfq=rfq_id))
        parties = ("maker", "draft__account", "rfq__account")
        return [quotes.filter(**{party: account_id}) for party in parties]

    def overdue(self, now: datetime) -> Sequence[Hashable]:
        return _overdue(now)

    def catch_up(self, write: Write, keys: Sequence[tuple[Any, UUID | None]]) -> None:
        for draft_id, rfq_id in keys:
            enforce(write, find_rfq(rfq_id) if rfq_id else find_draft(draft_id))

    def expire(self, write: Write, request: Draft | Rfq) -> None:
        if isinstance(request, Draft):
            endings.end_draft(write, request, DraftStatus.EXPIRED)
        else:
            end_rfq(write, request, RfqStatus.EXPIRED, "Its time ran out")

    def miss_last_look(self, write: Write, rfq: Draft | Rfq, deadline: datetime) -> None:
        assert isinstance(rfq, Rfq), "a draft is never accepted"
        endings.undo_acceptance(write, rfq, "Not confirmed in time", as_of=deadline)
