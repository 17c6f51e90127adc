"""A maker making and withdrawing its one quote."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from uuid import UUID

from combos.book import agreed
from combos.book.desk import Desk
from combos.book.judging import Rejected, check_terms
from combos.book.models import Order
from combos.core import sql
from combos.core.refusals import Invalid, NotFound
from combos.feed.writes import Write
from combos.wire.money import DOLLAR, format_micros
from rfs.quotes.auctions import calls
from rfs.quotes.auctions.calls import Call
from rfs.quotes.auctions.floor import Floor
from rfs.quotes.lifecycle import endings, events
from rfs.quotes.lifecycle.transitions import IllegalTransition, step
from rfs.quotes.models import Auction, Bid, QuoteStatus, RfqStatus


@dataclass(frozen=True)
class Offer:
    price: Decimal
    # The most that the maker will trade.
    quantity: Decimal
    valid_until: datetime | None = None
    client_id: str | None = None
    session: UUID | None = None


@dataclass(frozen=True, kw_only=True)
class _Quoting(Call):
    offer: Offer


async def submit(maker_id: int, rfq_id: UUID, offer: Offer) -> Bid:
    call = _Quoting(maker_id, "CREATE_QUOTE", rfq_id, client_id=offer.client_id, offer=offer)
    return await calls.make(_submit, call)


async def withdraw(maker_id: int, rfq_id: UUID, quote_id: UUID) -> Bid:
    return await calls.make(_withdraw, Call(maker_id, "DELETE_QUOTE", rfq_id, quote_id))


def own_bid(auction: Auction, call: Call) -> Bid:
    for bid in auction.bids:
        if (bid.pk, bid.maker_id) == (call.quote_id, call.account_id):
            return bid
    raise NotFound("quoteId: You have no such quote in this auction.", field="quoteId")


def order_for(desk: Desk, auction: Auction, bid: Bid) -> Order:
    terms = {"price_micros": bid.price_micros, "quantity": bid.quantity, "session": bid.session}
    return agreed.new_order(desk, bid.maker_id, auction.combo_id, buys=not auction.is_buy, **terms)


def _submit(floor: Floor, auction: Auction, call: _Quoting) -> Bid:
    floor.require_maker(call.account_id)
    floor.require_terms_accepted(call.account_id)
    bid = _judge(floor.write, auction, call.account_id, call.offer)
    agreed.check_maker(floor.desk, order_for(floor.desk, auction, bid))
    auction.bids.append(bid)
    floor.bids_changed([bid], [step(floor.write, auction, bid, "", bid.status, "Made")])
    events.publish_quote(floor.write, "quote_created", bid, auction)
    return bid


def _judge(write: Write, auction: Auction, maker_id: int, offer: Offer) -> Bid:
    try:
        check_terms(Decimal(1), offer.price, auction.combo)
    except Rejected as fault:
        raise Invalid(f"price: {fault.message}", field="price") from fault
    _require_open(auction)
    if offer.valid_until and offer.valid_until <= write.now:
        raise Invalid("validUntil: Must be in the future.", field="validUntil")
    if auction.account_id == maker_id:
        raise Rejected("SelfQuote", "You cannot quote your own request.")
    if any(bid.maker_id == maker_id for bid in auction.bids):
        raise Rejected("DuplicateQuote", "An account quotes an auction once, even if it withdraws.")

    price_micros = int(offer.price * DOLLAR)
    quantity = auction.contracts_at(price_micros)
    if not quantity:
        notional = format_micros(auction.notional_micros or 0)
        raise Rejected("QuoteTooSmall", f"At this price ${notional} is less than one contract.")
    check_terms(Decimal(quantity), None, auction.combo)
    if offer.quantity < quantity:
        raise Rejected("QuoteTooSmall", f"The quantity must cover all {quantity} contracts.")
    return sql.new(
        Bid,
        auction_id=auction.pk,
        maker_id=maker_id,
        arrival=len(auction.bids) + 1,
        price_micros=price_micros,
        quantity=quantity,
        client_request_id=offer.client_id or "",
        session=offer.session,
        created_at=write.now,
        valid_until=offer.valid_until or auction.expires_at,
    )


def _withdraw(floor: Floor, auction: Auction, call: Call) -> Bid:
    if not (bid := own_bid(auction, call)).is_pending:
        raise IllegalTransition(bid, QuoteStatus.WITHDRAWN)
    _require_open(auction)
    endings.end_quote(floor.write, bid, auction, endings.DELETED, "Withdrawn by the maker")
    return bid


def _require_open(auction: Auction) -> None:
    if auction.status != RfqStatus.OPEN:
        raise Rejected("QuotingClosed", f"The auction is {auction.state}, so it is too late.")
