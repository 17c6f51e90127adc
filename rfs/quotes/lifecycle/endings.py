"""How RFQs and quotes end short of a deal, whoever or whatever ends them."""

from combos.feed.writes import Write
from rfs.quotes.lifecycle import events
from rfs.quotes.lifecycle.kinds import kind_of
from rfs.quotes.lifecycle.transitions import IllegalTransition, move_quote, move_quotes, move_rfq
from rfs.quotes.models import TAKING_QUOTES, AnyQuote, AnyRequest, AnyRfq, QuoteStatus, RfqStatus

# What becomes of a quote, and the event that says so.
LAPSED = QuoteStatus.EXPIRED, "quote_expired"
PASSED = QuoteStatus.REJECTED, "quote_passed"
OUTBID = QuoteStatus.REJECTED, "quote_done_away"
DELETED = QuoteStatus.WITHDRAWN, "quote_deleted"
Fate = tuple[QuoteStatus, str]


def end_quote(write: Write, quote: AnyQuote, slip: AnyRequest, fate: Fate, note: str) -> None:
    status, event = fate
    move_quote(write, quote, slip, status, note, event)


def end_pending_quotes(write: Write, slip: AnyRequest, fate: Fate, note: str) -> None:
    status, event = fate
    move_quotes(write, kind_of(slip).pending_on(slip), slip, status, note, event)


def end_rfq(write: Write, rfq: AnyRfq, status: RfqStatus, note: str) -> None:
    move_rfq(write, rfq, status, note)
    end_pending_quotes(write, rfq, LAPSED if status == RfqStatus.EXPIRED else PASSED, note)
    # There is no event for the other endings, and makers only need to know that it is over.
    events.publish_rfq(write, "rfq_expired", rfq)


def cancel(write: Write, rfq: AnyRfq) -> None:
    """By the taker, whom an acceptance binds."""
    if rfq.status not in TAKING_QUOTES:
        raise IllegalTransition(rfq, RfqStatus.CANCELLED)
    end_rfq(write, rfq, RfqStatus.CANCELLED, "Cancelled by the taker")
