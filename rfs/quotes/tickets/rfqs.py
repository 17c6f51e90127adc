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
from combos.core.refusals import Conflict
from combos.feed.writes import Write, writing
from combos.wire.money import format_micros
from rfs.quotes.lifecycle import endings, winning
from rfs.quotes.lifecycle.deadlines import enforce
from rfs.quotes.models import Quote, Rfq
from rfs.quotes.tickets import notices, slips
from rfs.quotes.tickets.selectors import find_quote, find_rfq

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
    winning.open_rfqs(write, [rfq])
    return rfq


def cancel_rfq(taker: Account, rfq_id: UUID) -> Rfq:
    with writing() as write:
        enforce(write, rfq := find_rfq(rfq_id, taker))
        endings.cancel(write, rfq)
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
    last_look = timedelta(seconds=settings.RFS_CONFIRMATION_SECONDS)
    winning.accept(write, rfq, quote, last_look, "Accepted by the taker")
    with Ledger(write) as ledger:
        if (available := ledger.wallet(rfq.account_id).available_micros) < rfq.bet_micros:
            message = f"The stake is more than your ${format_micros(available)} available."
            raise Conflict(message, code="COMMIT_FAILED")
        ledger.hold(rfq.account_id, rfq.bet_micros)
    notices.tell_winner(write, quote)


def require_live(write: Write, rfq: Rfq) -> None:
    if (status := Standing(write.now).of(rfq.combo)) != Status.ACTIVE:
        raise Conflict(f"{rfq.symbol} is {status.lower()}.", code="MARKET_NOT_LIVE")
