"""A maker making and withdrawing its one quote."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import partial
from uuid import UUID

from combos.accounts import terms
from combos.book import agreed
from combos.book.desk import Desk
from combos.book.judging import Rejected, check_terms
from combos.book.models import Order
from combos.book.placing import makers_among
from combos.core import sql, threads
from combos.core.refusals import Denied, Invalid, NotFound, Refusal
from combos.feed.writes import Lane, Write, batched
from combos.wire.money import DOLLAR, format_micros
from rfs.quotes.auctions.floor import Call, serve_each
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
    return await _submitting.one(maker_id, call)


submit_quote = threads.blocking(submit)


async def withdraw(maker_id: int, rfq_id: UUID, quote_id: UUID) -> Bid:
    return await _withdrawing.one(maker_id, Call(maker_id, "DELETE_QUOTE", rfq_id, quote_id))


def own_bid(auction: Auction, call: Call) -> Bid:
    for bid in auction.bids:
        if (bid.pk, bid.maker_id) == (call.quote_id, call.account_id):
            return bid
    raise NotFound("quoteId: You have no such quote in this auction.", field="quoteId")


def order_for(desk: Desk, auction: Auction, bid: Bid) -> Order:
    terms = {"price_micros": bid.price_micros, "quantity": bid.quantity, "session": bid.session}
    return agreed.new_order(desk, bid.maker_id, auction.combo_id, buys=not auction.is_buy, **terms)


def _submit_each(write: Write, calls: Sequence[_Quoting]) -> list[Bid | Refusal]:
    accounts = list({call.account_id for call in calls})
    # Read under the lock, since a socket's account is as old as the socket.
    makers = {pk for (pk,) in makers_among(accounts)}
    yet_to_accept = terms.yet_to_accept(accounts)
    # Only read from, so it is never stored.
    desk = Desk(write, ())
    desk.ledger.load(accounts)
    made: list[tuple[Auction, Bid]] = []

    def take(write: Write, auction: Auction, call: _Quoting) -> Bid:
        if call.account_id not in makers:
            raise Denied(403, "MissingRole", "Quoting needs a maker account.")
        if call.account_id in yet_to_accept:
            raise terms.NotAccepted
        bid = _judge(write, auction, call.account_id, call.offer)
        agreed.check_maker(desk, order_for(desk, auction, bid))
        auction.bids.append(bid)
        made.append((auction, bid))
        events.publish_quote(write, "quote_created", bid, auction)
        return bid

    answers = serve_each(write, calls, take)
    sql.insert(*(bid for _, bid in made))
    sql.insert(*(step(write, auction, bid, "", bid.status, "Made") for auction, bid in made))
    return answers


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
    if offer.quantity < quantity:
        raise Rejected("QuoteTooSmall", f"The quantity must cover all {quantity} contracts.")
    check_terms(Decimal(quantity), None, auction.combo)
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


def _withdraw(write: Write, auction: Auction, call: Call) -> Bid:
    if not (bid := own_bid(auction, call)).is_pending:
        raise IllegalTransition(bid, QuoteStatus.WITHDRAWN)
    _require_open(auction)
    endings.end_quote(write, bid, auction, endings.DELETED, "Withdrawn by the maker")
    return bid


def _require_open(auction: Auction) -> None:
    if auction.status != RfqStatus.OPEN:
        raise Rejected("QuotingClosed", f"The auction is {auction.state}, so it is too late.")


_submitting = batched(_submit_each, lane=Lane.URGENT)
_withdrawing: batched[Call, Bid] = batched(partial(serve_each, act=_withdraw), lane=Lane.URGENT)
