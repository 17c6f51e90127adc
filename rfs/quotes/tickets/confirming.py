"""From an accepted quote to a ticket: confirm, check the collateral, execute."""

from functools import partial
from uuid import UUID

from django.conf import settings

from combos.accounts.ledger import Ledger
from combos.accounts.models import Account
from combos.accounts.nonces import spend_once
from combos.core import clock, sql, threads
from combos.core.duties import duty, for_each
from combos.core.refusals import Conflict, Unavailable
from combos.feed import patience
from combos.feed.writes import NoTurn, Write, in_turn, unwrap, writing
from rfs.quotes.lifecycle import events, winning
from rfs.quotes.lifecycle.transitions import IllegalTransition
from rfs.quotes.models import Quote, QuoteStatus, Rfq, Ticket
from rfs.quotes.tickets import collateral, endings
from rfs.quotes.tickets.quoting import own_quote
from rfs.quotes.tickets.rfqs import require_live
from rfs.quotes.tickets.selectors import find_quote, find_rfq

_ATTEMPTS = 3


class _Outdated(Exception):
    """The maker's tickets changed during the solve, and a fresh one might need less."""


async def confirm(maker: Account, quote_id: UUID, *, signature: str | None = None) -> Ticket:
    """The deadline is met by the first write. The solver then runs with no lock held."""

    def record_confirmation(write: Write) -> tuple[Rfq, Quote]:
        spend_once(write, signature)
        rfq, quote = _accepted(write, maker, quote_id, QuoteStatus.CONFIRMED)
        require_live(write, rfq)
        winning.confirm(write, rfq, quote)
        return rfq, quote

    confirmed = await in_turn(maker.pk, record_confirmation, urgent=True)
    patience.made_progress()
    try:
        return unwrap(await _execute(*confirmed))
    except NoTurn as error:
        message = "The confirmation is recorded. Its ticket follows when the venue can write again."
        raise Unavailable(message) from error


confirm_quote = threads.blocking(confirm)


def decline_quote(maker: Account, quote_id: UUID) -> Quote:
    with writing(urgent=True) as write:
        rfq, quote = _accepted(write, maker, quote_id, "declined")
        endings.undo_acceptance(write, rfq, "Declined by the maker", as_of=write.now)
        return quote


@duty(every_seconds=1)
def finish_interrupted_confirmations() -> None:
    """For a process that died between its two writes. Racing a live one does no harm."""
    overdue = Quote.objects.filter(
        status=QuoteStatus.CONFIRMED, confirmation_deadline__lte=clock.now()
    )
    for_each(overdue, lambda quote: threads.inline(_execute(Rfq.objects.get(quotes=quote), quote)))


def _accepted(write: Write, maker: Account, quote_id: UUID, wanted: str) -> tuple[Rfq, Quote]:
    quote, slip = own_quote(write, maker, quote_id)
    if quote.status != QuoteStatus.ACCEPTED or not isinstance(slip, Rfq):
        raise IllegalTransition(quote, wanted)
    slip.accepted_quote = quote
    return slip, quote


async def _execute(rfq: Rfq, quote: Quote, attempts: int = _ATTEMPTS) -> Ticket | Conflict:
    assessment = await threads.run(
        threads.API, collateral.assess, quote.maker_id, rfq, quote.risk_micros
    )
    apply = partial(_apply, rfq.pk, quote.pk, assessment, attempts > 1)
    try:
        return await in_turn(quote.maker_id, apply, urgent=True)
    except _Outdated:
        return await _execute(rfq, quote, attempts - 1)


def _apply(
    rfq_id: UUID, quote_id: UUID, assessment: collateral.Assessment, may_retry: bool, write: Write
) -> Ticket | Conflict:
    """A failure is returned, not raised, because reopening the RFQ must still commit."""
    rfq, quote = find_rfq(rfq_id), find_quote(quote_id)
    if quote.status not in (QuoteStatus.CONFIRMED, QuoteStatus.EXECUTED):
        return IllegalTransition(quote, QuoteStatus.EXECUTED)
    rfq.accepted_quote = quote
    if quote.status == QuoteStatus.EXECUTED:
        return rfq.ticket
    try:
        require_live(write, rfq)
        _lock_collateral(write, quote, assessment, may_retry=may_retry)
    except Conflict as failure:
        events.publish_quote(write, "quote_status_rejected", quote, rfq, reason=failure.code)
        endings.undo_acceptance(write, rfq, "Failed the risk check", as_of=write.now)
        return failure
    return _write_ticket(write, rfq, quote)


def _lock_collateral(
    write: Write, quote: Quote, assessment: collateral.Assessment, *, may_retry: bool
) -> None:
    exposure = collateral.exposure_of(quote.maker_id)
    is_current = exposure.version == assessment.exposure.version
    # One more ticket cannot raise the worst case by more than its own risk.
    needed = exposure.locked_micros + quote.risk_micros
    if is_current:
        needed = min(needed, assessment.worst.amount)
    with Ledger(write) as ledger:
        if needed - exposure.locked_micros > ledger.wallet(quote.maker_id).available_micros:
            if may_retry and not is_current:
                raise _Outdated
            message = "Your free balance cannot fund this ticket, so the RFQ has reopened."
            raise Conflict(message, code="insufficient_collateral")
        exposure.gross_micros += quote.risk_micros
        exposure.is_exact, exposure.is_stale = (
            is_current and assessment.worst.is_exact,
            not is_current,
        )
        collateral.relock(ledger, exposure, needed)


def _write_ticket(write: Write, rfq: Rfq, quote: Quote) -> Ticket:
    winning.execute(write, rfq, quote, "Collateral locked")
    ticket = Ticket(
        rfq=rfq,
        combo_id=rfq.combo_id,
        taker_id=rfq.account_id,
        maker_id=quote.maker_id,
        stake_micros=rfq.bet_micros,
        risk_micros=quote.risk_micros,
        fee_ppm=settings.RFS_TICKET_FEE_PPM,
        created_at=write.now,
    )
    sql.insert(ticket)
    return ticket
