"""The legal changes of status. Nothing else sets an RFQ's or a quote's."""

from datetime import datetime

from django.db.models import Q

from combos.core import sql
from combos.core.refusals import Conflict
from combos.feed.writes import Write
from rfs.quotes.models import (
    AnyQuote,
    AnyRfq,
    Auction,
    AuctionStep,
    BaseQuote,
    BaseStep,
    QuoteStatus,
    RfqStatus,
    Step,
)

_ENDINGS = {RfqStatus.EXPIRED, RfqStatus.CANCELLED}
RFQ_TRANSITIONS: dict[str, set[str]] = {
    RfqStatus.OPEN: {RfqStatus.QUOTED, *_ENDINGS},
    RfqStatus.QUOTED: {RfqStatus.ACCEPTED, RfqStatus.FAILED, *_ENDINGS},
    RfqStatus.ACCEPTED: {RfqStatus.CONFIRMED, RfqStatus.OPEN, RfqStatus.FAILED, *_ENDINGS},
    RfqStatus.CONFIRMED: {RfqStatus.EXECUTED, RfqStatus.OPEN, RfqStatus.FAILED, *_ENDINGS},
    RfqStatus.EXECUTED: {RfqStatus.SETTLED},
}

QUOTE_TRANSITIONS: dict[str, set[str]] = {
    QuoteStatus.PENDING: {
        QuoteStatus.ACCEPTED,
        QuoteStatus.REJECTED,
        QuoteStatus.WITHDRAWN,
        QuoteStatus.EXPIRED,
    },
    QuoteStatus.ACCEPTED: {QuoteStatus.CONFIRMED, QuoteStatus.WITHDRAWN, QuoteStatus.EXPIRED},
    QuoteStatus.CONFIRMED: {QuoteStatus.EXECUTED, QuoteStatus.WITHDRAWN, QuoteStatus.EXPIRED},
}


class IllegalTransition(Conflict):
    def __init__(self, row: AnyRfq | AnyQuote, wanted: str) -> None:
        shown = row.state if isinstance(row, Auction) else row.status
        super().__init__(
            f"The {row._meta.verbose_name} is {shown}, so it cannot be {wanted}.",
            code="expired" if row.status == "expired" else "not_active",
            status=shown,
        )
        self.row = row


def set_status(row: AnyRfq | AnyQuote, status: str) -> str:
    """In memory only. Returns the status that it had."""
    table = QUOTE_TRANSITIONS if isinstance(row, BaseQuote) else RFQ_TRANSITIONS
    if status not in table.get(row.status, ()):
        raise IllegalTransition(row, status)
    old, row.status = row.status, status
    return old


def step(
    write: Write, rfq: AnyRfq, quote: AnyQuote | None, old: str, new: str, note: str
) -> BaseStep:
    """An unsaved row of its history."""
    model = AuctionStep if isinstance(rfq, Auction) else Step
    change = {"old_status": old, "new_status": new, "note": note, "at": write.now}
    return sql.new(model, rfq_id=rfq.pk, quote_id=quote and quote.pk, **change)


def quote_is_overdue(now: datetime) -> Q:
    lapsed = Q(status=QuoteStatus.PENDING, valid_until__lte=now)
    unconfirmed = Q(status=QuoteStatus.ACCEPTED, confirmation_deadline__lte=now)
    return lapsed | unconfirmed
