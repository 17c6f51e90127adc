"""The endings that only drafts and tickets' acceptances have."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from combos.accounts.ledger import Ledger
from combos.core import sql
from combos.feed.writes import Write
from rfs.quotes.lifecycle import events
from rfs.quotes.lifecycle.endings import (
    DELETED,
    LAPSED,
    PASSED,
    end_pending_quotes,
    end_quote,
    end_rfq,
)
from rfs.quotes.lifecycle.transitions import move_rfq
from rfs.quotes.models import Draft, DraftStatus, Rfq, RfqStatus, Slip
from rfs.quotes.tickets import notices
from rfs.quotes.tickets.selectors import pending_on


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
