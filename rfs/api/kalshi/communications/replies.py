"""An RFQ and a quote, as one account may see them."""

from collections.abc import Sequence
from typing import Any

from combos.catalog.remembered import Catalogue
from combos.core.clock import rfc3339
from rfs.api.kalshi import wire
from rfs.api.kalshi.communications import words
from rfs.api.kalshi.communications.inputs import QUOTE_STATUSES
from rfs.quotes.events import rfq_state
from rfs.quotes.models import Auction, AuctionQuote, QuoteStatus, RfqStatus

_QUOTE_WORDS = {each: word for word, statuses in QUOTE_STATUSES.items() for each in statuses}
_WHY_CANCELLED: dict[str, str] = {
    QuoteStatus.REJECTED: "not_chosen",
    QuoteStatus.WITHDRAWN: "withdrawn",
    QuoteStatus.EXPIRED: "expired",
}


def rfqs(auctions: Sequence[Auction], viewer_id: int) -> list[dict[str, Any]]:
    ids = {each.pk: [pk for _, _, pk in each.named_legs] or [each.combo_id] for each in auctions}
    singles = Catalogue.current().contracts({pk for each in ids.values() for pk in each})
    shown = []
    for auction in auctions:
        contracts: list[Any] = [singles[pk] for pk in ids[auction.pk]]
        if not auction.legs:
            auction.combo = contracts.pop()
        shown.append(_rfq(auction, [each.event.ticker for each in contracts], viewer_id))
    return shown


def _rfq(auction: Auction, leg_events: list[str], viewer_id: int) -> dict[str, Any]:
    state = rfq_state(auction)
    is_open = auction.status == RfqStatus.OPEN or not (auction.is_sealed or auction.ended_at)
    shown = {
        "id": auction.pk,
        "creator_id": words.party_id(auction.pk, auction.account_id, viewer_id),
        "market_ticker": auction.symbol,
        "status": "open" if is_open else "closed",
        "rest_remainder": False,
        "created_ts": rfc3339(auction.created_at),
        "updated_ts": rfc3339(auction.ended_at or auction.created_at),
        **words.size(state),
        **words.legs(state, leg_events),
        **_fee_term(auction),
    }
    if auction.account_id != viewer_id:
        return shown
    shown |= {"creator_user_id": wire.Id.USER.of(viewer_id), "creator_subaccount": 0}
    if auction.ended_at and auction.status != RfqStatus.EXECUTED:
        why = auction.reason or "expired"
        shown |= {"cancellation_reason": why, "cancelled_ts": rfc3339(auction.ended_at)}
    return shown


def quote(row: AuctionQuote, viewer_id: int) -> dict[str, Any]:
    auction, changed_at = row.auction, rfc3339(row.changed_at or row.created_at)
    shown: dict[str, Any] = {
        "id": row.pk,
        "rfq_id": auction.pk,
        "creator_id": words.party_id(auction.pk, row.maker_id, viewer_id),
        "rfq_creator_id": words.party_id(auction.pk, auction.account_id, viewer_id),
        "market_ticker": auction.symbol,
        "status": _QUOTE_WORDS[row.status],
        "contracts_fp": wire.count(_contracts(row, viewer_id)),
        "rest_remainder": False,
        "created_ts": rfc3339(row.created_at),
        "updated_ts": changed_at,
        **words.bids(row.offers(auction), "contracts_fp"),
        **words.cost("rfq_target_cost", auction.notional_micros),
        **_fee_term(auction),
    }
    if row.accepted_at:
        shown["accepted_side"] = words.accepted_side(is_bid=row.is_bid)
        shown["accepted_ts"] = rfc3339(row.accepted_at)
    if row.status in _WHY_CANCELLED:
        shown |= {"cancellation_reason": _WHY_CANCELLED[row.status], "cancelled_ts": changed_at}
    elif row.status == QuoteStatus.CONFIRMED:
        shown["confirmed_ts"] = changed_at
    elif row.status == QuoteStatus.EXECUTED:
        shown |= {"confirmed_ts": changed_at, "executed_ts": changed_at}
    return shown | _own_side(row, viewer_id)


def _contracts(row: AuctionQuote, viewer_id: int) -> int:
    """Once it is executed, what the viewer traded. Better orders may have left its maker less."""
    auction = row.auction
    if row.status == QuoteStatus.EXECUTED and row.maker_id == viewer_id:
        return auction.maker_order.filled if auction.maker_order else 0
    return row.quantity if row.accepted_at else auction.quantity or 0


def _own_side(row: AuctionQuote, viewer_id: int) -> dict[str, Any]:
    is_maker = row.maker_id == viewer_id
    role = "creator" if is_maker else "rfq_creator"
    own = {f"{role}_user_id": wire.Id.USER.of(viewer_id), f"{role}_subaccount": 0}
    order_id = row.auction.maker_order_id if is_maker else row.auction.order_id
    if order_id and row.status == QuoteStatus.EXECUTED:
        own[f"{role}_order_id"] = wire.Id.ORDER.of(order_id)
    return own


def _fee_term(auction: Auction) -> dict[str, bool]:
    return {} if auction.quantity else {"target_cost_excludes_fees": not auction.fees_included}
