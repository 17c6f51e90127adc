"""Finding slips and quotes on a caller's behalf. What is not theirs to see does not exist."""

from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet, UUIDField, Value
from django.db.models.functions import Cast

from combos.accounts.models import Account
from combos.book.models import MassCancel, OffBookQuote
from combos.catalog.remembered import Catalogue
from combos.catalog.symbols import lookup_key
from combos.core.refusals import NotFound
from combos.core.sql import prepared
from rfs.quotes.models import (
    OVERDUE_PER_PASS,
    TAKING_QUOTES,
    Draft,
    DraftStatus,
    Quote,
    QuoteStatus,
    Rfq,
    Slip,
)
from rfs.quotes.transitions import quote_is_overdue

_BEST_FIRST = ("-odds", "arrival")


@prepared
def _draft(draft_id: UUID) -> QuerySet[Draft]:
    return Draft.objects.filter(pk=draft_id)


@prepared
def _pending(slip_id: UUID) -> QuerySet[Quote]:
    """A committed draft and its RFQ share their id, and every pending quote."""
    # Negated, so that the planner starts from the slip and not from every pending quote there is.
    others = set(QuoteStatus.values) - {QuoteStatus.PENDING}
    on_slip = Quote.objects.filter(Q(draft=slip_id) | Q(rfq=slip_id))
    return on_slip.exclude(status__in=sorted(others)).order_by(*_BEST_FIRST)


@prepared
def overdue_slips(now: datetime) -> QuerySet[Any, tuple[UUID | None, UUID | None]]:
    """Pairs of a draft's id and an RFQ's; the RFQ's counts when there are both."""
    nothing = Cast(Value(None), UUIDField())
    quotes = Quote.objects.filter(quote_is_overdue(now)).values_list("draft", "rfq")
    drafts = Draft.objects.filter(status=DraftStatus.ACTIVE, expires_at__lte=now)
    rfqs = Rfq.objects.filter(status__in=TAKING_QUOTES, expires_at__lte=now)
    expired = drafts.values_list("pk", nothing), rfqs.values_list(nothing, "pk")
    return quotes.union(*expired, all=True)[:OVERDUE_PER_PASS]


def find_draft(draft_id: UUID, taker: Account | None = None) -> Draft:
    draft = _draft.first(draft_id)
    if draft is None or (taker and draft.account_id != taker.pk):
        raise NotFound("There is no such quote request.", code="not_found")
    return draft


def find_rfq(rfq_id: UUID, taker: Account | None = None) -> Rfq:
    rfq = Rfq.objects.filter(pk=rfq_id).first()
    if rfq is None or (taker and rfq.account_id != taker.pk):
        raise NotFound("There is no such RFQ.", code="not_found")
    return rfq


def find_quote(quote_id: UUID, **owner: Account | Rfq) -> Quote:
    quote = Quote.objects.filter(pk=quote_id, **owner).first()
    if quote is None:
        raise NotFound("There is no such quote.", code="not_found")
    return quote


def slip_of(quote: Quote) -> Draft | Rfq:
    if quote.rfq_id:
        return find_rfq(quote.rfq_id)
    assert quote.draft_id, "a quote is made on a draft or on an RFQ"
    return find_draft(quote.draft_id)


def quotes_on(rfq: Rfq) -> list[Quote]:
    return list(rfq.quotes.order_by(*_BEST_FIRST))


def pending_on(slip: Slip) -> list[Quote]:
    return _pending(slip.pk)


def off_book(slip: Slip, quote: Quote, catalogue: Catalogue) -> OffBookQuote:
    """A firm quote is its maker's offer of YES."""
    leg_keys, combo_key = [leg.key for leg in slip.leg_choices], lookup_key(slip.symbol)
    found = catalogue.contracts({combo_key, *leg_keys})
    combo_id = found[combo_key].pk if combo_key in found else None
    legs = [found[key] for key in leg_keys if key in found]
    return OffBookQuote(combo_id, legs, False, None, quote.created_at)


def slips_quoted_under(mass_cancel: MassCancel) -> list[tuple[UUID | None, UUID | None]]:
    """Those on which it covers a pending quote, named as by `overdue_slips`."""
    own = Quote.objects.filter(status=QuoteStatus.PENDING, maker=mass_cancel.account_id or 0)
    catalogue = Catalogue.current()
    return [
        (quote.draft_id, quote.rfq_id)
        for quote in own.select_related("draft", "rfq")
        if mass_cancel.covers_quote(off_book(quote.request, quote, catalogue))
    ]


def every_rfq(*, taking_quotes: bool) -> QuerySet[Rfq]:
    return Rfq.objects.filter(status__in=TAKING_QUOTES) if taking_quotes else Rfq.objects.all()


def quotes_seen_by(account_id: int, rfq_id: UUID | None) -> list[QuerySet[Quote]]:
    """In parts that an index can find, each with its `request`."""
    quotes = Quote.objects.select_related("draft", "rfq")
    if rfq_id:
        quotes = quotes.filter(Q(draft=rfq_id) | Q(rfq=rfq_id))
    parties = ("maker", "draft__account", "rfq__account")
    return [quotes.filter(**{party: account_id}) for party in parties]
