"""An RFQ from its opening to its ticket, in the order in which things happen.

A step that is one write is a plain function. On the event loop a door runs it within `in_turn`,
whose write and lane it then shares. A step that needs the solver is `async`, and takes its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any
from uuid import UUID

from django.conf import settings

from combos.accounts.ledger import Ledger, wallet_of
from combos.accounts.models import Account
from combos.accounts.nonces import spend_once
from combos.accounts.terms import require_accepted
from combos.catalog.listing import Listing, list_combos, note_activity
from combos.catalog.models import Status
from combos.catalog.standing import Standing
from combos.core import clock, sql, threads
from combos.core.duties import duty, for_each
from combos.core.money import format_micros
from combos.core.refusals import Conflict, Invalid, Unavailable
from combos.feed import patience
from combos.feed.writes import NoTurn, Write, in_turn, unwrap, writing
from rfs.quotes import events
from rfs.quotes.events import Fate, heading, quote_state, rfq_state
from rfs.quotes.models import (
    ODDS_SCALE,
    TAKING_QUOTES,
    Draft,
    Quote,
    QuoteStatus,
    Rfq,
    RfqStatus,
    Slip,
    Ticket,
)
from rfs.quotes.tickets import collateral, endings, slips
from rfs.quotes.tickets.changes import changing_quotes, store_quote_statuses, store_status
from rfs.quotes.tickets.endings import enforce
from rfs.quotes.tickets.events import TicketChanged
from rfs.quotes.tickets.selectors import find_quote, find_rfq, pending_on, slip_of
from rfs.quotes.transitions import IllegalTransition, step

LIFETIME = timedelta(seconds=300)
_ATTEMPTS = 3


# 1. The taker opens it, and may cancel.


def create_rfq(taker: Account, wager: slips.Wager) -> Rfq:
    with writing() as write:
        listing = slips.listing_for(write, wager.legs)
        terms = slips.describe(listing, wager) | {"client_request_id": wager.client_request_id}
        return open_rfq(write, listing, account_id=taker.pk, **terms)


def open_rfq(write: Write, listing: Listing, **fields: Any) -> Rfq:
    list_combos(write, [listing])
    note_activity(write, listing.combo)
    rfq = Rfq(combo=listing.combo, created_at=write.now, expires_at=write.now + LIFETIME, **fields)
    sql.insert(rfq)
    sql.insert(step(write, rfq, None, "", rfq.status, "Created"))
    write.record(events.RfqOpened(rfq_state(rfq)))
    return rfq


def cancel_rfq(taker: Account, rfq_id: UUID) -> Rfq:
    with writing() as write:
        enforce(write, rfq := find_rfq(rfq_id, taker))
        # An acceptance binds the taker.
        if rfq.status not in TAKING_QUOTES:
            raise IllegalTransition(rfq, RfqStatus.CANCELLED)
        endings.end_rfq(write, rfq, RfqStatus.CANCELLED, "Cancelled by the taker")
        return rfq


# 2. Makers quote, replace and withdraw. They quote on a draft in the same way.


@dataclass(frozen=True)
class QuotedOdds:
    odds: int
    validity_ms: int
    # Each leg's id and the maker's price for it, as text. For the record only.
    leg_prices: Mapping[str, str] = field(default_factory=dict)
    client_request_id: str = ""

    def payout_micros(self, slip: Slip) -> int:
        return slip.bet_micros * self.odds // ODDS_SCALE


@dataclass(frozen=True)
class Quoted:
    quote: Quote
    slip: Slip
    replaced: bool


async def offer_on_rfq(
    maker: Account, rfq_id: UUID, offer: QuotedOdds, *, signature: str | None = None
) -> Quoted:
    def quote(write: Write) -> Quoted:
        spend_once(write, signature)
        enforce(write, rfq := find_rfq(rfq_id))
        if rfq.status not in TAKING_QUOTES:
            raise IllegalTransition(rfq, RfqStatus.QUOTED)
        quoted = make_quote(write, maker, rfq, offer, is_funded=is_funded)
        sql.insert(step(write, rfq, quoted.quote, "", QuoteStatus.PENDING, "Made"))
        if rfq.status == RfqStatus.OPEN:
            store_status(write, rfq, RfqStatus.QUOTED, "A maker quoted")
        return quoted

    is_funded = await threads.run(threads.API, lambda: can_fund(maker, find_rfq(rfq_id), offer))
    return await in_turn(maker.pk, quote)


def withdraw_quote(maker: Account, quote_id: UUID) -> Quoted:
    with writing() as write:
        quote, slip = own_quote(write, maker, quote_id)
        # An accepted quote is declined instead, which also frees the stake.
        if quote.status != QuoteStatus.PENDING:
            raise IllegalTransition(quote, QuoteStatus.WITHDRAWN)
        return withdraw(write, quote, slip)


def own_quote(write: Write, maker: Account, quote_id: UUID) -> tuple[Quote, Draft | Rfq]:
    """With its slip. It is read again once the deadlines are applied, since they may end it."""
    enforce(write, slip := slip_of(find_quote(quote_id, maker=maker)))
    return find_quote(quote_id), slip


def can_fund(maker: Account, slip: Slip, offer: QuotedOdds) -> bool:
    """Judged before the lock, since it may need the solver. Confirmation checks again."""
    risk, available = (
        offer.payout_micros(slip) - slip.bet_micros,
        wallet_of(maker.pk).available_micros,
    )
    return risk <= available or collateral.increase_for(maker.pk, slip, risk) <= available


def make_quote(
    write: Write, maker: Account, slip: Draft | Rfq, offer: QuotedOdds, *, is_funded: bool
) -> Quoted:
    require_accepted(maker.pk)
    if slip.account_id == maker.pk:
        raise Conflict("You cannot quote your own request.", code="self_quote")
    if not offer.leg_prices.keys() <= {leg["id"] for leg in slip.legs}:
        raise Invalid("leg_prices names a leg that this request lacks.", field="leg_prices")
    if not is_funded:
        raise Invalid("Your free balance cannot fund this quote.", code="insufficient_collateral")

    earlier = pending_on(slip)
    own = [each for each in earlier if each.maker_id == maker.pk]
    endings.end_quotes(write, own, slip, Fate.WITHDRAWN, "Replaced by the maker")
    quote = Quote(
        draft=slip if isinstance(slip, Draft) else None,
        rfq=slip if isinstance(slip, Rfq) else None,
        maker=maker,
        arrival=1 + max((each.arrival for each in earlier), default=0),
        odds=offer.odds,
        bet_micros=slip.bet_micros,
        payout_micros=offer.payout_micros(slip),
        leg_prices=offer.leg_prices,
        client_request_id=offer.client_request_id,
        created_at=write.now,
        valid_until=write.now + timedelta(milliseconds=offer.validity_ms),
    )
    sql.insert(quote)
    write.record(events.QuoteMade(heading(slip), quote_state(quote)))
    return Quoted(quote, slip, replaced=bool(own))


def withdraw(write: Write, quote: Quote, slip: Draft | Rfq) -> Quoted:
    with changing_quotes(write, slip):
        endings.end_quotes(write, [quote], slip, Fate.WITHDRAWN, "Withdrawn by the maker")
    return Quoted(quote, slip, replaced=False)


# 3. The taker accepts a quote, or rejects it.


def accept_quote(taker: Account, rfq_id: UUID, quote_id: UUID) -> Quote:
    with writing() as write:
        enforce(write, rfq := find_rfq(rfq_id, taker))
        quote = find_quote(quote_id, rfq=rfq)
        accept(write, rfq, quote)
        require_live(write, rfq)
        return quote


def reject_quote(taker: Account, rfq_id: UUID, quote_id: UUID) -> Quote:
    with writing() as write:
        enforce(write, rfq := find_rfq(rfq_id, taker))
        quote = find_quote(quote_id, rfq=rfq)
        endings.end_quotes(write, [quote], rfq, Fate.PASSED, "Rejected by the taker")
        return quote


def accept(write: Write, rfq: Rfq, quote: Quote) -> None:
    """Start the winner's clock, let the other makers go, and hold the stake."""
    require_accepted(rfq.account_id)
    if quote.status == QuoteStatus.PENDING:
        last_look = timedelta(seconds=settings.RFS_CONFIRMATION_SECONDS)
        quote.confirmation_deadline = write.now + last_look
    rfq.accepted_quote = quote
    _advance(write, rfq, quote, RfqStatus.ACCEPTED, "Accepted by the taker")
    outbid = pending_on(rfq)
    store_quote_statuses(write, outbid, rfq, Fate.OUTBID.status, "The taker chose another")
    losers = list(map(quote_state, outbid))
    write.record(events.QuoteAccepted(rfq_state(rfq), quote_state(quote), losers))
    with Ledger(write) as ledger:
        if (available := ledger.wallet(rfq.account_id).available_micros) < rfq.bet_micros:
            message = f"The stake is more than your ${format_micros(available)} available."
            raise Conflict(message, code="COMMIT_FAILED")
        ledger.hold(rfq.account_id, rfq.bet_micros)


def _advance(write: Write, rfq: Rfq, winner: Quote, status: RfqStatus, note: str) -> None:
    """From its acceptance on, the winning quote has its RFQ's status."""
    store_quote_statuses(write, [winner], rfq, QuoteStatus(status), note)
    store_status(write, rfq, status, note)


def require_live(write: Write, rfq: Rfq) -> None:
    if (status := Standing(write.now).of(rfq.combo)) != Status.ACTIVE:
        raise Conflict(f"{rfq.symbol} is {status.lower()}.", code="MARKET_NOT_LIVE")


# 4. The winner has a last look.


async def confirm(maker: Account, quote_id: UUID, *, signature: str | None = None) -> Ticket:
    """The deadline is met by the first write. The solver then runs with no lock held."""

    def record_confirmation(write: Write) -> tuple[Rfq, Quote]:
        spend_once(write, signature)
        rfq, quote = _accepted(write, maker, quote_id, QuoteStatus.CONFIRMED)
        require_live(write, rfq)
        _advance(write, rfq, quote, RfqStatus.CONFIRMED, "Confirmed by the maker")
        write.record(events.QuoteConfirmed(rfq_state(rfq), quote_state(quote)))
        return rfq, quote

    confirmed = await in_turn(maker.pk, record_confirmation, urgent=True)
    patience.made_progress()
    try:
        return unwrap(await _execute(*confirmed))
    except NoTurn as error:
        message = "The confirmation is recorded. Its ticket follows when the venue can write again."
        raise Unavailable(message) from error


def decline_quote(maker: Account, quote_id: UUID) -> Quote:
    with writing(urgent=True) as write:
        rfq, quote = _accepted(write, maker, quote_id, "declined")
        endings.undo_acceptance(write, rfq, "Declined by the maker", as_of=write.now)
        return quote


def _accepted(write: Write, maker: Account, quote_id: UUID, wanted: str) -> tuple[Rfq, Quote]:
    quote, slip = own_quote(write, maker, quote_id)
    if quote.status != QuoteStatus.ACCEPTED or not isinstance(slip, Rfq):
        raise IllegalTransition(quote, wanted)
    slip.accepted_quote = quote
    return slip, quote


# 5. Its collateral is locked, and the ticket written.


class _Outdated(Exception):
    """The maker's tickets changed during the solve, and a fresh one might need less."""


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
        write.record(events.QuoteRefused(heading(rfq), quote_state(quote), failure.code))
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
    _advance(write, rfq, quote, RfqStatus.EXECUTED, "Collateral locked")
    write.record(events.RfqExecuted(rfq_state(rfq), quote_state(quote)))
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
    write.record(TicketChanged.of(ticket, rfq.combo.symbol))
    return ticket


@duty(every_seconds=1)
def finish_interrupted_confirmations() -> None:
    """For a process that died between its two writes. Racing a live one does no harm."""
    overdue = Quote.objects.filter(
        status=QuoteStatus.CONFIRMED, confirmation_deadline__lte=clock.now()
    )
    for_each(overdue, lambda quote: threads.inline(_execute(Rfq.objects.get(quotes=quote), quote)))
