"""The legal changes of status. Nothing else in the engine sets one."""

from combos.core import sql
from combos.core.refusals import Conflict
from combos.feed.writes import Write
from rfs.quotes import events
from rfs.quotes.models import Quote, QuoteStatus, Rfq, RfqStatus, Slip, Step

RFQ_TRANSITIONS: dict[str, set[str]] = {
    RfqStatus.OPEN: {RfqStatus.QUOTED, RfqStatus.EXPIRED, RfqStatus.CANCELLED},
    RfqStatus.QUOTED: {RfqStatus.ACCEPTED, RfqStatus.EXPIRED, RfqStatus.CANCELLED},
    RfqStatus.ACCEPTED: {RfqStatus.CONFIRMED, RfqStatus.OPEN, RfqStatus.EXPIRED},
    RfqStatus.CONFIRMED: {RfqStatus.EXECUTED, RfqStatus.OPEN, RfqStatus.EXPIRED},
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
    def __init__(self, row: Rfq | Quote, wanted: str) -> None:
        super().__init__(
            f"The {row._meta.verbose_name} is {row.status}, so it cannot be {wanted}.",
            code="expired" if row.status == "expired" else "not_active",
            status=row.status,
        )
        self.row = row


def move_rfq(write: Write, rfq: Rfq, status: RfqStatus, note: str) -> None:
    if status not in RFQ_TRANSITIONS.get(rfq.status, ()):
        raise IllegalTransition(rfq, status)
    record(write, rfq, None, rfq.status, status, note)
    rfq.status = status
    sql.update(rfq, "status", "accepted_quote")


def move_quote(
    write: Write, quote: Quote, slip: Slip, status: QuoteStatus, note: str, event: str | None
) -> None:
    if status not in QUOTE_TRANSITIONS.get(quote.status, ()):
        raise IllegalTransition(quote, status)
    if isinstance(slip, Rfq):
        record(write, slip, quote, quote.status, status, note)
    quote.status = status
    sql.update(quote, "status", "confirmation_deadline")
    if event:
        events.publish_quote(write, event, quote, slip)


def record(write: Write, rfq: Rfq, quote: Quote | None, old: str, new: str, note: str) -> None:
    sql.insert(Step(rfq=rfq, quote=quote, old_status=old, new_status=new, note=note, at=write.now))
