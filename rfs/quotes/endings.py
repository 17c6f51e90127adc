"""How drafts, RFQs and acceptances end short of a ticket, whoever or whatever ends them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from combos.accounts.ledger import Ledger
from combos.core import sql
from combos.feed.writes import Write
from rfs.quotes import events, notices
from rfs.quotes.models import Draft, DraftStatus, Quote, QuoteStatus, Rfq, RfqStatus, Slip
from rfs.quotes.selectors import pending_on
from rfs.quotes.transitions import move_quote, move_rfq

# What becomes of a pending quote, and the event that says so.
LAPSED = QuoteStatus.EXPIRED, "quote_expired"
PASSED = QuoteStatus.REJECTED, "quote_passed"
OUTBID = QuoteStatus.REJECTED, "quote_done_away"
DELETED = QuoteStatus.WITHDRAWN, "quote_deleted"
Fate = tuple[QuoteStatus, str]


def end_quote(write: Write, quote: Quote, slip: Slip, fate: Fate, note: str) -> None:
    move_quote(write, quote, slip, fate[0], note, fate[1])


def end_pending_quotes(write: Write, slip: Slip, fate: Fate, note: str) -> None:
    for quote in pending_on(slip):
        end_quote(write, quote, slip, fate, note)


@contextmanager
def changing_quotes(write: Write, slip: Slip) -> Iterator[None]:
    """On a draft, count the change and tell the taker if it gives them a different best quote."""
    before = pending_on(slip)[:1] if isinstance(slip, Draft) else []
    yield
    if isinstance(slip, Draft):
        slip.book_seq += 1
        sql.update(slip, "book_seq")
        if (after := pending_on(slip)[:1]) != before:
            notices.tell_best_quote(write, slip, next(iter(after), None))


def end_draft(write: Write, draft: Draft, status: DraftStatus) -> None:
    if status != DraftStatus.COMMITTED:
        end_pending_quotes(
            write, draft, LAPSED if status == DraftStatus.EXPIRED else PASSED, status
        )
    draft.status = status
    sql.update(draft, "status", "committed_quote")
    notices.tell_ending(write, draft)


def end_rfq(write: Write, rfq: Rfq, status: RfqStatus, note: str) -> None:
    move_rfq(write, rfq, status, note)
    end_pending_quotes(write, rfq, LAPSED if status == RfqStatus.EXPIRED else PASSED, note)
    # There is no event for a cancellation, and makers only need to know that it is over.
    events.publish_rfq(write, "rfq_expired", rfq)


def undo_acceptance(write: Write, rfq: Rfq, note: str, *, as_of: datetime | None) -> None:
    """Free the stake and reopen the RFQ, if it had time left `as_of` then. None ends it."""
    quote = rfq.accepted_quote
    assert quote is not None, "the database allows no accepted RFQ without its quote"
    with Ledger(write) as ledger:
        ledger.hold(rfq.account_id, -rfq.bet_micros)
    rfq.accepted_quote = None
    if as_of and as_of < rfq.expires_at:
        end_quote(write, quote, rfq, DELETED, note)
        move_rfq(write, rfq, RfqStatus.OPEN, note)
        # Announced again, or no other maker would know that it can be quoted.
        events.publish_rfq(write, "rfq_created", rfq)
    else:
        end_quote(write, quote, rfq, LAPSED, note)
        end_rfq(write, rfq, RfqStatus.EXPIRED, note)
