"""A quote request: the taker edits it and makers quote it, until a commit makes it an RFQ."""

from collections.abc import Sequence
from datetime import timedelta
from uuid import UUID

from django.conf import settings

from combos.accounts.models import Account
from combos.accounts.nonces import spend_once
from combos.catalog.legs import NotTrading
from combos.core import clock, sql, threads
from combos.core.duties import duty
from combos.core.refusals import Conflict, Invalid, NotFound
from combos.feed.writes import Write, delete_in_turns, in_turn, writing
from rfs.quotes.events import Fate
from rfs.quotes.models import (
    Draft,
    DraftStatus,
    Quote,
    RfqStatus,
)
from rfs.quotes.tickets import endings, rfqs, slips
from rfs.quotes.tickets.changes import changing_quotes, store_status
from rfs.quotes.tickets.endings import enforce
from rfs.quotes.tickets.events import DraftEdited, DraftOpened, DraftState
from rfs.quotes.tickets.rfqs import Quoted, QuotedOdds
from rfs.quotes.tickets.selectors import find_draft, pending_on

LIFETIME = timedelta(seconds=90)


def create_draft(taker: Account, wager: slips.Wager) -> Draft:
    with writing() as write:
        draft = Draft(
            account=taker, client_request_id=wager.client_request_id, created_at=write.now
        )
        _set_terms(write, draft, wager)
        sql.insert(draft)
        write.record(DraftOpened(DraftState.of(draft)))
        return draft


def edit_draft(
    taker: Account, draft_id: UUID, legs: Sequence[slips.VenueLeg] | None, bet_micros: int | None
) -> Draft:
    """Whatever was quoted was quoted on other terms, so it all goes."""
    with writing() as write:
        draft = active_draft(write, draft_id, taker)
        endings.end_quotes(
            write, pending_on(draft), draft, Fate.WITHDRAWN, "The request was edited"
        )
        kept = [slips.VenueLeg(leg.contract, leg.outcome) for leg in draft.leg_choices]
        _set_terms(write, draft, slips.Wager(legs or kept, bet_micros or draft.bet_micros))
        draft.version += 1
        draft.book_seq += 1
        draft.save()
        write.record(DraftEdited(DraftState.of(draft)))
        return draft


def cancel_draft(taker: Account, draft_id: UUID) -> Draft:
    with writing() as write:
        draft = active_draft(write, draft_id, taker)
        endings.end_draft(write, draft, DraftStatus.CANCELLED)
        return draft


async def offer_on_draft(
    maker: Account,
    draft_id: UUID,
    offer: QuotedOdds,
    *,
    version: int,
    request_hash: str,
    signature: str | None = None,
) -> Quoted:
    def look() -> tuple[int, bool]:
        seen = find_draft(draft_id)
        return seen.version, rfqs.can_fund(maker, seen, offer)

    def quote(write: Write) -> Quoted:
        spend_once(write, signature)
        draft = active_draft(write, draft_id)
        if {version, seen_version} != {draft.version} or request_hash != draft.request_hash:
            message = f"The quote request is at version {draft.version}, hash {draft.request_hash}."
            raise Conflict(message, code="version_mismatch")
        with changing_quotes(write, draft):
            return rfqs.make_quote(write, maker, draft, offer, is_funded=is_funded)

    seen_version, is_funded = await threads.run(threads.API, look)
    return await in_turn(maker.pk, quote)


def withdraw_from_draft(maker: Account, draft_id: UUID) -> Quoted:
    with writing() as write:
        draft = active_draft(write, draft_id)
        own = [quote for quote in pending_on(draft) if quote.maker_id == maker.pk]
        if not own:
            raise NotFound("You have no pending quote on this request.", code="not_found")
        return rfqs.withdraw(write, own[0], draft)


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
            listing = slips.listing_for(write, draft.leg_choices)
        except Invalid as refusal:
            reason = "MARKET_NOT_LIVE" if isinstance(refusal, NotTrading) else "COMMIT_FAILED"
            raise Conflict(refusal.message, code=reason) from refusal

        carried = ("id", "account_id", "legs", "bet_micros", "client_request_id")
        terms = {name: getattr(draft, name) for name in carried}
        rfq = rfqs.open_rfq(write, listing, symbol=listing.combo.symbol, **terms)
        for quote in quotes:
            quote.rfq = rfq
            sql.update(quote, "rfq")
        store_status(write, rfq, RfqStatus.QUOTED, "Quoted as a quote request")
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
    for name, value in slips.describe(slips.listing_for(write, wager.legs), wager).items():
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
