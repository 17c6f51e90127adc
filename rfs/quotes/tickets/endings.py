"""How drafts, RFQs and their quotes end short of a ticket, and what their deadlines decide."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Any
from uuid import UUID

from combos.accounts.ledger import Ledger
from combos.book.lapses import Lapses
from combos.core import sql
from combos.feed.writes import Write
from rfs.quotes.events import Fate, QuoteEnded, RfqEnded, RfqOpened, heading, quote_state, rfq_state
from rfs.quotes.models import (
    TAKING_QUOTES,
    Draft,
    DraftStatus,
    Quote,
    Rfq,
    RfqStatus,
)
from rfs.quotes.tickets.changes import changing_quotes, store_quote_statuses, store_status
from rfs.quotes.tickets.events import DraftEnded
from rfs.quotes.tickets.selectors import find_draft, find_rfq, off_book, pending_on

_TIME_RAN_OUT = "Its time ran out"


def end_quotes(
    write: Write, quotes: Sequence[Quote], slip: Draft | Rfq, fate: Fate, note: str
) -> None:
    store_quote_statuses(write, quotes, slip, fate.status, note)
    for quote in quotes:
        write.record(QuoteEnded(heading(slip), quote_state(quote), fate))


def end_draft(write: Write, draft: Draft, status: DraftStatus) -> None:
    if status != DraftStatus.COMMITTED:
        end_quotes(write, pending_on(draft), draft, Fate.along_with(status), status)
    draft.status = status
    sql.update(draft, "status", "committed_quote")
    write.record(DraftEnded.of(draft))


def end_rfq(write: Write, rfq: Rfq, status: RfqStatus, note: str) -> None:
    store_status(write, rfq, status, note)
    unanswered = pending_on(rfq)
    store_quote_statuses(write, unanswered, rfq, Fate.along_with(status).status, note)
    write.record(RfqEnded.of(rfq, list(map(quote_state, unanswered))))


def undo_acceptance(write: Write, rfq: Rfq, note: str, *, as_of: datetime | None) -> None:
    """Free the stake and reopen the RFQ, if it had time left `as_of` then. None ends it."""
    quote = rfq.accepted_quote
    assert quote is not None, "the database allows no accepted RFQ without its quote"
    with Ledger(write) as ledger:
        ledger.hold(rfq.account_id, -rfq.bet_micros)
    rfq.accepted_quote = None
    if as_of and as_of < rfq.expires_at:
        end_quotes(write, [quote], rfq, Fate.WITHDRAWN, note)
        store_status(write, rfq, RfqStatus.OPEN, note)
        write.record(RfqOpened(rfq_state(rfq)))
    else:
        end_quotes(write, [quote], rfq, Fate.LAPSED, note)
        end_rfq(write, rfq, RfqStatus.EXPIRED, note)


def enforce(write: Write, slip: Draft | Rfq) -> None:
    """Bring it to where it would be had each deadline and mass cancel been acted on at once."""
    if isinstance(slip, Rfq) and slip.status == RfqStatus.ACCEPTED and slip.accepted_quote:
        deadline = slip.accepted_quote.confirmation_deadline
        if deadline and deadline <= write.now:
            undo_acceptance(write, slip, "Not confirmed in time", as_of=deadline)
    if slip.status not in (DraftStatus.ACTIVE, *TAKING_QUOTES):
        return
    if slip.expires_at <= write.now:
        expire(write, slip)
        return
    lapses, lapsed, withdrawn = Lapses(write.now), [], []
    for quote in pending_on(slip):
        if quote.valid_until <= write.now:
            lapsed.append(quote)
        elif lapses.is_withdrawn(quote.maker_id, partial(off_book, slip, quote)):
            withdrawn.append(quote)
    if lapsed or withdrawn:
        with changing_quotes(write, slip):
            end_quotes(write, lapsed, slip, Fate.LAPSED, _TIME_RAN_OUT)
            end_quotes(write, withdrawn, slip, Fate.WITHDRAWN, "Withdrawn by the maker")


def expire(write: Write, slip: Draft | Rfq) -> None:
    if isinstance(slip, Draft):
        end_draft(write, slip, DraftStatus.EXPIRED)
    else:
        end_rfq(write, slip, RfqStatus.EXPIRED, _TIME_RAN_OUT)


def enforce_each(write: Write, keys: Sequence[tuple[Any, UUID | None]]) -> int:
    for draft_id, rfq_id in keys:
        enforce(write, find_rfq(rfq_id) if rfq_id else find_draft(draft_id))
    return len(keys)
