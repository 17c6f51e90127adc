"""What a taker does with an RFQ."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings

from combos.accounts.ledger import Ledger
from combos.accounts.models import Account
from combos.accounts.terms import require_accepted
from combos.catalog.listing import Listing, list_combos, note_activity
from combos.catalog.models import Status
from combos.catalog.standing import Standing
from combos.core import sql
from combos.core.refusals import Conflict
from combos.feed.writes import Write, writing
from combos.wire.money import format_micros
from rfs.quotes import endings, events, notices, slips
from rfs.quotes.deadlines import enforce
from rfs.quotes.models import Quote, QuoteStatus, Rfq, RfqStatus
from rfs.quotes.selectors import find_quote, find_rfq
from rfs.quotes.transitions import move_quote, move_rfq, record

LIFETIME = timedelta(seconds=300)


def create_rfq(taker: Account, wager: slips.Wager) -> Rfq:
    with writing() as write:
        listing = slips.draft_combo(write, wager.legs)
        terms = slips.describe(listing, wager) | {"client_request_id": wager.client_request_id}
        return open_rfq(write, listing, account_id=taker.pk, **terms)


def open_rfq(write: Write, listing: Listing, **fields: Any) -> Rfq:
    list_combos(write, [listing])
    note_activity(write, listing.combo)
    rfq = Rfq(combo=listing.combo, created_at=write.now, expires_at=write.now + LIFETIME, **fields)
    sql.insert(rfq)
    record(write, rfq, None, "", rfq.status, "Created")
    events.publish_rfq(write, "rfq_created", rfq)
    return rfq


def cancel_rfq(taker: Account, rfq_id: UUID) -> Rfq:
    with writing() as write:
        enforce(write, rfq := find_rfq(rfq_id, taker))
        endings.end_rfq(write, rfq, RfqStatus.CANCELLED, "Cancelled by the taker")
        return rfq


def reject_quote(taker: Account, rfq_id: UUID, quote_id: UUID) -> Quote:
    with writing() as write:
        enforce(write, rfq := find_rfq(rfq_id, taker))
        quote = find_quote(quote_id, rfq=rfq)
        endings.end_quote(write, quote, rfq, endings.PASSED, "Rejected by the taker")
        return quote


def accept_quote(taker: Account, rfq_id: UUID, quote_id: UUID) -> Quote:
    with writing() as write:
        enforce(write, rfq := find_rfq(rfq_id, taker))
        quote = find_quote(quote_id, rfq=rfq)
        accept(write, rfq, quote)
        require_live(write, rfq)
        return quote


def accept(write: Write, rfq: Rfq, quote: Quote) -> None:
    """Hold the stake and start the maker's clock."""
    require_accepted(rfq.account_id)
    if quote.status == QuoteStatus.PENDING:
        quote.confirmation_deadline = write.now + timedelta(
            seconds=settings.RFS_CONFIRMATION_SECONDS
        )
    move_quote(write, quote, rfq, QuoteStatus.ACCEPTED, "Accepted by the taker", "quote_accepted")
    rfq.accepted_quote = quote
    move_rfq(write, rfq, RfqStatus.ACCEPTED, "Accepted by the taker")
    with Ledger(write) as ledger:
        if (available := ledger.wallet(rfq.account_id).available_micros) < rfq.bet_micros:
            message = f"The stake is more than your ${format_micros(available)} available."
            raise Conflict(message, code="COMMIT_FAILED")
        ledger.hold(rfq.account_id, rfq.bet_micros)
    events.publish_quote(write, "quote_pending_end_trade", quote, rfq)
    notices.tell_winner(write, quote)
    endings.end_pending_quotes(write, rfq, endings.OUTBID, "The taker chose another")


def require_live(write: Write, rfq: Rfq) -> None:
    if (status := Standing(write.now).of(rfq.combo)) != Status.ACTIVE:
        raise Conflict(f"{rfq.symbol} is {status.lower()}.", code="MARKET_NOT_LIVE")
