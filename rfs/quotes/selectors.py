"""Finding slips and quotes on a caller's behalf. What is not theirs to see does not exist."""

from uuid import UUID

from django.db.models import QuerySet

from combos.accounts.models import Account
from combos.core.refusals import NotFound
from combos.core.sql import prepared
from rfs.quotes.models import Draft, Quote, QuoteStatus, Rfq, Slip


@prepared
def _draft(draft_id: UUID) -> QuerySet[Draft]:
    return Draft.objects.filter(pk=draft_id)


@prepared
def _draft_quotes(draft_id: UUID) -> QuerySet[Quote]:
    return Quote.objects.filter(draft=draft_id)


def find_draft(draft_id: UUID, taker: Account | None = None) -> Draft:
    draft = _draft.first(draft_id)
    if draft is None or (taker and draft.account_id != taker.pk):
        raise NotFound(f"There is no quote request {draft_id}.", code="not_found")
    return draft


def find_rfq(rfq_id: UUID, taker: Account | None = None) -> Rfq:
    rfq = Rfq.objects.filter(pk=rfq_id).first()
    if rfq is None or (taker and rfq.account_id != taker.pk):
        raise NotFound(f"There is no RFQ {rfq_id}.", code="not_found")
    return rfq


def find_quote(quote_id: UUID, **owner: Account | Rfq) -> Quote:
    quote = Quote.objects.filter(pk=quote_id, **owner).first()
    if quote is None:
        raise NotFound(f"There is no quote {quote_id}.", code="not_found")
    return quote


def slip_of(quote: Quote) -> Draft | Rfq:
    if quote.rfq_id:
        return find_rfq(quote.rfq_id)
    assert quote.draft_id, "a quote is made on a draft or on an RFQ"
    return find_draft(quote.draft_id)


def quotes_on(slip: Slip) -> list[Quote]:
    """Best first: highest odds, then earliest."""
    quotes = Quote.objects.filter(rfq=slip) if isinstance(slip, Rfq) else _draft_quotes(slip.pk)
    return sorted(quotes, key=lambda quote: (-quote.odds, quote.arrival))


def pending_on(slip: Slip) -> list[Quote]:
    return [quote for quote in quotes_on(slip) if quote.status == QuoteStatus.PENDING]
