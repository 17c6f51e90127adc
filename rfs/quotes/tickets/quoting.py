"""A maker making, replacing and withdrawing quotes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from uuid import UUID

from combos.accounts.ledger import wallet_of
from combos.accounts.models import Account
from combos.accounts.nonces import spend_once
from combos.accounts.terms import require_accepted
from combos.core import sql, threads
from combos.core.refusals import Conflict, Invalid, NotFound
from combos.feed.writes import Write, in_turn, writing
from rfs.quotes.lifecycle import events
from rfs.quotes.lifecycle.deadlines import enforce
from rfs.quotes.lifecycle.endings import DELETED, end_quote
from rfs.quotes.lifecycle.transitions import IllegalTransition, move_rfq, record
from rfs.quotes.models import (
    ODDS_SCALE,
    TAKING_QUOTES,
    Draft,
    Quote,
    QuoteStatus,
    Rfq,
    RfqStatus,
    Slip,
)
from rfs.quotes.tickets import collateral, endings
from rfs.quotes.tickets.drafts import active_draft
from rfs.quotes.tickets.selectors import find_draft, find_quote, find_rfq, pending_on, slip_of


@dataclass(frozen=True)
class Offer:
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


async def offer_on_draft(
    maker: Account,
    draft_id: UUID,
    offer: Offer,
    *,
    version: int,
    request_hash: str,
    signature: str | None = None,
) -> Quoted:
    def look() -> tuple[int, bool]:
        seen = find_draft(draft_id)
        return seen.version, _can_fund(maker, seen, offer)

    def quote(write: Write) -> Quoted:
        spend_once(write, signature)
        draft = active_draft(write, draft_id)
        if {version, seen_version} != {draft.version} or request_hash != draft.request_hash:
            message = f"The quote request is at version {draft.version}, hash {draft.request_hash}."
            raise Conflict(message, code="version_mismatch")
        with endings.changing_quotes(write, draft):
            return _quote(write, maker, draft, offer, is_funded=is_funded)

    seen_version, is_funded = await threads.run(threads.API, look)
    return await in_turn(maker.pk, quote)


async def offer_on_rfq(
    maker: Account, rfq_id: UUID, offer: Offer, *, signature: str | None = None
) -> Quoted:
    def quote(write: Write) -> Quoted:
        spend_once(write, signature)
        enforce(write, rfq := find_rfq(rfq_id))
        if rfq.status not in TAKING_QUOTES:
            raise IllegalTransition(rfq, RfqStatus.QUOTED)
        quoted = _quote(write, maker, rfq, offer, is_funded=is_funded)
        record(write, rfq, quoted.quote, "", QuoteStatus.PENDING, "Made")
        if rfq.status == RfqStatus.OPEN:
            move_rfq(write, rfq, RfqStatus.QUOTED, "A maker quoted")
        return quoted

    is_funded = await threads.run(threads.API, lambda: _can_fund(maker, find_rfq(rfq_id), offer))
    return await in_turn(maker.pk, quote)


quote_draft = threads.blocking(offer_on_draft)
quote_rfq = threads.blocking(offer_on_rfq)


def withdraw_from_draft(maker: Account, draft_id: UUID) -> Quoted:
    with writing() as write:
        draft = active_draft(write, draft_id)
        own = [quote for quote in pending_on(draft) if quote.maker_id == maker.pk]
        if not own:
            raise NotFound("You have no pending quote on this request.", code="not_found")
        return _withdraw(write, own[0], draft)


def withdraw_quote(maker: Account, quote_id: UUID) -> Quoted:
    with writing() as write:
        quote, slip = own_quote(write, maker, quote_id)
        # An accepted quote is declined instead, which also frees the stake.
        if quote.status != QuoteStatus.PENDING:
            raise IllegalTransition(quote, QuoteStatus.WITHDRAWN)
        return _withdraw(write, quote, slip)


def own_quote(write: Write, maker: Account, quote_id: UUID) -> tuple[Quote, Draft | Rfq]:
    """With its slip. It is read again once the deadlines are applied, since they may end it."""
    enforce(write, slip := slip_of(find_quote(quote_id, maker=maker)))
    return find_quote(quote_id), slip


def _withdraw(write: Write, quote: Quote, slip: Draft | Rfq) -> Quoted:
    with endings.changing_quotes(write, slip):
        end_quote(write, quote, slip, DELETED, "Withdrawn by the maker")
    return Quoted(quote, slip, replaced=False)


def _can_fund(maker: Account, slip: Slip, offer: Offer) -> bool:
    """Judged before the lock, since it may need the solver. Confirmation checks again."""
    risk, available = (
        offer.payout_micros(slip) - slip.bet_micros,
        wallet_of(maker.pk).available_micros,
    )
    return risk <= available or collateral.increase_for(maker.pk, slip, risk) <= available


def _quote(
    write: Write, maker: Account, slip: Draft | Rfq, offer: Offer, *, is_funded: bool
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
    for each in own:
        end_quote(write, each, slip, DELETED, "Replaced by the maker")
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
    events.publish_quote(write, "quote_created", quote, slip)
    return Quoted(quote, slip, replaced=bool(own))
