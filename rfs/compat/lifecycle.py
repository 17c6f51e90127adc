"""The steps that tickets and auctions once shared. An auction's need an open `Floor`."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from combos.core import sql
from combos.feed.writes import Write
from rfs.compat.auctions import Floor
from rfs.compat.kinds import kind_of
from rfs.compat.rfq_events import publish_quote, publish_rfq
from rfs.quotes import events
from rfs.quotes.auctions.endings import end_the_overdue
from rfs.quotes.events import quote_state
from rfs.quotes.models import TAKING_QUOTES, Auction, Draft, QuoteStatus, RfqStatus
from rfs.quotes.tickets import endings
from rfs.quotes.tickets.changes import store_status
from rfs.quotes.transitions import IllegalTransition, set_status, step

Fate = tuple[QuoteStatus, str]
LAPSED = QuoteStatus.EXPIRED, "quote_expired"
PASSED = QuoteStatus.REJECTED, "quote_passed"
OUTBID = QuoteStatus.REJECTED, "quote_done_away"
DELETED = QuoteStatus.WITHDRAWN, "quote_deleted"


def record(write: Write, rfq: Any, quote: Any, old: str, new: str, note: str) -> None:
    sql.insert(step(write, rfq, quote, old, new, note))


def _move_untold(write: Write, rfq: Any, status: RfqStatus, note: str) -> None:
    if isinstance(rfq, Auction):
        Floor.of(write).move(rfq, status, note)
    else:
        store_status(write, rfq, status, note)


def move_rfq(write: Write, rfq: Any, status: RfqStatus, note: str) -> None:
    _move_untold(write, rfq, status, note)
    kind_of(rfq).rfq_moved(write, rfq)


def move_quote(
    write: Write, quote: Any, slip: Any, status: QuoteStatus, note: str, event: str | None
) -> None:
    move_quotes(write, [quote], slip, status, note, event)


def move_quotes(
    write: Write,
    quotes: Sequence[Any],
    request: Any,
    status: QuoteStatus,
    note: str,
    event: str | None,
) -> None:
    moves = [(quote, set_status(quote, status)) for quote in quotes]
    recorded = [] if isinstance(request, Draft) else moves
    steps = [step(write, request, quote, old, status, note) for quote, old in recorded]
    kind_of(request).store_quotes(write, quotes, steps)
    for quote in quotes if event else ():
        publish_quote(write, event or "", quote, request)


def open_rfqs(write: Write, rfqs: Sequence[Any]) -> None:
    sql.insert(*rfqs)
    for rfq in rfqs:
        record(write, rfq, None, "", rfq.status, "Created")
        publish_rfq(write, "rfq_created", rfq)


def accept(write: Write, rfq: Any, quote: Any, last_look: timedelta, note: str) -> None:
    if quote.status == QuoteStatus.PENDING:
        quote.confirmation_deadline = write.now + last_look
    rfq.accepted_quote = quote
    _advance(write, rfq, quote, RfqStatus.ACCEPTED, note)
    publish_quote(write, "quote_accepted", quote, rfq)
    end_pending_quotes(write, rfq, OUTBID, "The taker chose another")


def confirm(write: Write, rfq: Any, quote: Any) -> None:
    _advance(write, rfq, quote, RfqStatus.CONFIRMED, "Confirmed by the maker")
    publish_quote(write, "quote_pending_risk", quote, rfq)


def execute(write: Write, rfq: Any, quote: Any, note: str) -> None:
    move_quote(write, quote, rfq, QuoteStatus.EXECUTED, note, None)
    move_rfq(write, rfq, RfqStatus.EXECUTED, note)


def _advance(write: Write, rfq: Any, quote: Any, status: RfqStatus, note: str) -> None:
    move_quote(write, quote, rfq, QuoteStatus(status), note, None)
    _move_untold(write, rfq, status, note)


def end_quote(write: Write, quote: Any, slip: Any, fate: Fate, note: str) -> None:
    move_quote(write, quote, slip, fate[0], note, fate[1])


def end_pending_quotes(write: Write, slip: Any, fate: Fate, note: str) -> None:
    move_quotes(write, kind_of(slip).pending_on(slip), slip, fate[0], note, fate[1])


def end_rfq(write: Write, rfq: Any, status: RfqStatus, note: str) -> None:
    _move_untold(write, rfq, status, note)
    unanswered = kind_of(rfq).pending_on(rfq)
    move_quotes(write, unanswered, rfq, events.Fate.along_with(status).status, note, None)
    write.record(events.RfqEnded.of(rfq, list(map(quote_state, unanswered))))


def cancel(write: Write, rfq: Any) -> None:
    if rfq.status not in TAKING_QUOTES:
        raise IllegalTransition(rfq, RfqStatus.CANCELLED)
    end_rfq(write, rfq, RfqStatus.CANCELLED, "Cancelled by the taker")


def enforce(write: Write, slip: Any) -> None:
    if not isinstance(slip, Auction):
        endings.enforce(write, slip)
    elif not slip.ended_at:
        end_the_overdue(Floor.of(write), slip)
