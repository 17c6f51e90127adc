"""Storing a change in an RFQ or its quotes, along with its history."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from combos.core import sql
from combos.feed.writes import Write
from rfs.quotes.models import Draft, Quote, QuoteStatus, Rfq, RfqStatus, Slip
from rfs.quotes.tickets.events import BestQuoteChanged
from rfs.quotes.tickets.selectors import pending_on
from rfs.quotes.transitions import set_status, step


def store_status(write: Write, rfq: Rfq, status: RfqStatus, note: str) -> None:
    sql.insert(step(write, rfq, None, set_status(rfq, status), status, note))
    sql.update(rfq, "status", "accepted_quote")


def store_quote_statuses(
    write: Write, quotes: Sequence[Quote], slip: Draft | Rfq, status: QuoteStatus, note: str
) -> None:
    moves = [(quote, set_status(quote, status)) for quote in quotes]
    if isinstance(slip, Rfq):
        sql.insert(*(step(write, slip, quote, old, status, note) for quote, old in moves))
    sql.save(quotes, "status", "confirmation_deadline")


@contextmanager
def changing_quotes(write: Write, slip: Slip) -> Iterator[None]:
    """On a draft, count the change and tell the taker if it gives them a different best quote."""
    before = pending_on(slip)[:1] if isinstance(slip, Draft) else []
    yield
    if isinstance(slip, Draft):
        slip.book_seq += 1
        sql.update(slip, "book_seq")
        if (after := pending_on(slip)[:1]) != before:
            write.record(BestQuoteChanged.of(slip, next(iter(after), None)))
