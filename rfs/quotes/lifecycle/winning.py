"""The steps towards a deal. Holding the taker's side, and the deal itself, are the kind's."""

from collections.abc import Sequence
from datetime import timedelta

from combos.core import sql
from combos.feed.writes import Write
from rfs.quotes.lifecycle import endings, events
from rfs.quotes.lifecycle.kinds import kind_of
from rfs.quotes.lifecycle.transitions import move_quote, move_rfq, step
from rfs.quotes.models import AnyQuote, AnyRfq, QuoteStatus, RfqStatus


def open_rfqs(write: Write, rfqs: Sequence[AnyRfq]) -> None:
    """Store and announce new ones, all of a kind."""
    sql.insert(*rfqs)
    sql.insert(*(step(write, rfq, None, "", rfq.status, "Created") for rfq in rfqs))
    for rfq in rfqs:
        events.publish_rfq(write, "rfq_created", rfq)
        kind_of(rfq).rfq_moved(write, rfq)


def accept(write: Write, rfq: AnyRfq, quote: AnyQuote, last_look: timedelta, note: str) -> None:
    """Start the winner's clock, and let the other makers go."""
    if quote.status == QuoteStatus.PENDING:
        quote.confirmation_deadline = write.now + last_look
    move_quote(write, quote, rfq, QuoteStatus.ACCEPTED, note, "quote_accepted")
    rfq.accepted_quote = quote
    move_rfq(write, rfq, RfqStatus.ACCEPTED, note)
    events.publish_quote(write, "quote_pending_end_trade", quote, rfq)
    endings.end_pending_quotes(write, rfq, endings.OUTBID, "The taker chose another")


def confirm(write: Write, rfq: AnyRfq, quote: AnyQuote) -> None:
    note = "Confirmed by the maker"
    move_quote(write, quote, rfq, QuoteStatus.CONFIRMED, note, "quote_pending_risk")
    move_rfq(write, rfq, RfqStatus.CONFIRMED, note)


def execute(write: Write, rfq: AnyRfq, quote: AnyQuote, note: str) -> None:
    move_quote(write, quote, rfq, QuoteStatus.EXECUTED, note, None)
    move_rfq(write, rfq, RfqStatus.EXECUTED, note)
