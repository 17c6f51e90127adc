"""What a taker does with a quote request, up to committing it."""

from collections.abc import Sequence
from datetime import timedelta
from uuid import UUID

from django.conf import settings

from combos.accounts.models import Account
from combos.accounts.nonces import spend_once
from combos.catalog.legs import NotTrading
from combos.core import clock, sql
from combos.core.duties import duty
from combos.core.refusals import Conflict, Invalid
from combos.feed.writes import Write, delete_in_turns, writing
from rfs.quotes.lifecycle.deadlines import enforce
from rfs.quotes.lifecycle.endings import DELETED, end_pending_quotes
from rfs.quotes.lifecycle.transitions import move_rfq
from rfs.quotes.models import Draft, DraftStatus, Quote, RfqStatus
from rfs.quotes.tickets import endings, notices, rfqs, slips
from rfs.quotes.tickets.selectors import find_draft, pending_on

LIFETIME = timedelta(seconds=90)


def create_draft(taker: Account, wager: slips.Wager) -> Draft:
    with writing() as write:
        draft = Draft(
            account=taker, client_request_id=wager.client_request_id, created_at=write.now
        )
        _set_terms(write, draft, wager)
        sql.insert(draft)
        notices.tell_makers(write, "quote_request", draft)
        return draft


def edit_draft(
    taker: Account, draft_id: UUID, legs: Sequence[slips.VenueLeg] | None, bet_micros: int | None
) -> Draft:
    """Whatever was quoted was quoted on other terms, so it all goes."""
    with writing() as write:
        draft = active_draft(write, draft_id, taker)
        end_pending_quotes(write, draft, DELETED, "The request was edited")
        kept = [slips.VenueLeg(leg.contract, leg.outcome) for leg in draft.leg_choices]
        _set_terms(write, draft, slips.Wager(legs or kept, bet_micros or draft.bet_micros))
        draft.version += 1
        draft.book_seq += 1
        draft.save()
        notices.tell_makers(write, "quote_request:updated", draft)
        notices.tell_best_quote(write, draft, None)
        return draft


def cancel_draft(taker: Account, draft_id: UUID) -> Draft:
    with writing() as write:
        draft = active_draft(write, draft_id, taker)
        endings.end_draft(write, draft, DraftStatus.CANCELLED)
        return draft


def commit_draft(
    taker: Account,
    draft_id: UUID,
    *,
    expected_version: int,
    least_odds: int,
    signature: str | None = None,
) -> Quote:
    """Make the RFQ with its best quote already accepted. A retry returns the first result."""
    with writing() as write:
        enforce(write, draft := find_draft(draft_id, taker))
        if draft.committed_quote:
            return draft.committed_quote
        spend_once(write, signature)
        quotes = _committable_quotes(draft, expected_version, least_odds)
        try:
            listing = slips.draft_combo(write, draft.leg_choices)
        except Invalid as refusal:
            reason = "MARKET_NOT_LIVE" if isinstance(refusal, NotTrading) else "COMMIT_FAILED"
            raise Conflict(refusal.message, code=reason) from refusal

        carried = ("id", "account_id", "legs", "bet_micros", "client_request_id")
        terms = {name: getattr(draft, name) for name in carried}
        rfq = rfqs.open_rfq(write, listing, symbol=listing.combo.symbol, **terms)
        for quote in quotes:
            quote.rfq = rfq
            sql.update(quote, "rfq")
        move_rfq(write, rfq, RfqStatus.QUOTED, "Quoted as a quote request")
        rfqs.accept(write, rfq, quotes[0])
        draft.committed_quote = quotes[0]
        endings.end_draft(write, draft, DraftStatus.COMMITTED)
        return quotes[0]


def active_draft(write: Write, draft_id: UUID, taker: Account | None = None) -> Draft:
    enforce(write, draft := find_draft(draft_id, taker))
    if draft.status != DraftStatus.ACTIVE:
        reason = "expired" if draft.status == DraftStatus.EXPIRED else "not_active"
        raise Conflict(f"The quote request is {draft.status}.", code=reason)
    return draft


def _committable_quotes(draft: Draft, expected_version: int, least_odds: int) -> list[Quote]:
    if draft.status != DraftStatus.ACTIVE:
        reason = "QUOTE_EXPIRED" if draft.status == DraftStatus.EXPIRED else "COMMIT_FAILED"
        raise Conflict(f"The quote request is {draft.status}.", code=reason)
    if draft.version != expected_version:
        raise Conflict(
            f"The quote request is now at version {draft.version}.", code="QUOTE_CHANGED"
        )
    if not (quotes := pending_on(draft)):
        raise Conflict("No quote is still valid.", code="QUOTE_EXPIRED")
    if quotes[0].odds < least_odds:
        raise Conflict("Only quotes worse than min_payout_odds_seen remain.", code="QUOTE_CHANGED")
    return quotes


def _set_terms(write: Write, draft: Draft, wager: slips.Wager) -> None:
    for name, value in slips.describe(slips.draft_combo(write, wager.legs), wager).items():
        setattr(draft, name, value)
    draft.request_hash = slips.fingerprint(draft.legs, draft.bet_micros)
    draft.expires_at = write.now + LIFETIME


@duty(every_seconds=60)
def prune_abandoned_drafts() -> None:
    abandoned = Draft.objects.filter(
        status__in=[DraftStatus.CANCELLED, DraftStatus.EXPIRED],
        expires_at__lt=clock.ago(settings.RFS_DRAFT_RETENTION_SECONDS),
    )
    delete_in_turns(abandoned)
