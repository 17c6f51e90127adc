"""The legal changes of status. Nothing else in the engine sets one."""

from collections.abc import Sequence

from combos.core import sql
from combos.core.refusals import Conflict
from combos.feed.writes import Write
from rfs.quotes.lifecycle import events
from rfs.quotes.lifecycle.kinds import kind_of
from rfs.quotes.models import (
    UNDECIDED,
    AnyQuote,
    AnyRequest,
    AnyRfq,
    Auction,
    BaseStep,
    Draft,
    QuoteStatus,
    RfqStatus,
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


def move_rfq(write: Write, rfq: AnyRfq, status: RfqStatus, note: str) -> None:
    if status not in RFQ_TRANSITIONS.get(rfq.status, ()):
        raise IllegalTransition(rfq, status)
    taken = step(write, rfq, None, rfq.status, status, note)
    rfq.status, kind = status, kind_of(rfq)
    if isinstance(rfq, Auction) and status not in UNDECIDED:
        rfq.ended_at = write.now
    kind.store_rfq(write, rfq, taken)
    kind.rfq_moved(write, rfq)


def move_quote(
    write: Write,
    quote: AnyQuote,
    slip: AnyRequest,
    status: QuoteStatus,
    note: str,
    event: str | None,
) -> None:
    move_quotes(write, [quote], slip, status, note, event)


def move_quotes(
    write: Write,
    quotes: Sequence[AnyQuote],
    request: AnyRequest,
    status: QuoteStatus,
    note: str,
    event: str | None,
) -> None:
    for quote in quotes:
        if status not in QUOTE_TRANSITIONS.get(quote.status, ()):
            raise IllegalTransition(quote, status)
    kind, steps = kind_of(request), []
    if not isinstance(request, Draft):
        steps = [step(write, request, each, each.status, status, note) for each in quotes]
    for quote in quotes:
        quote.status = status
        if event:
            events.publish_quote(write, event, quote, request)
        kind.quote_moved(write, quote, request)
    kind.store_quotes(write, quotes, steps)


def record(
    write: Write, rfq: AnyRfq, quote: AnyQuote | None, old: str, new: str, note: str
) -> None:
    sql.insert(step(write, rfq, quote, old, new, note))


def step(
    write: Write, rfq: AnyRfq, quote: AnyQuote | None, old: str, new: str, note: str
) -> BaseStep:
    """Unsaved."""
    change = {"old_status": old, "new_status": new, "note": note, "at": write.now}
    return sql.new(kind_of(rfq).step_model, rfq_id=rfq.pk, quote_id=quote and quote.pk, **change)
