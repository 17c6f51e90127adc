"""What a maker may quote, and when. Nothing here changes anything."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from uuid import UUID

from django.conf import settings

from combos.book.judging import check_size_and_price
from combos.book.refusals import Rejected
from combos.core import sql
from combos.core.money import DOLLAR, format_micros
from combos.core.refusals import Invalid
from rfs.quotes.auctions.selectors import NoSuchAuction
from rfs.quotes.models import IN_FLIGHT, Auction, AuctionQuote, Offer, QuoteStatus, RfqStatus

# By one maker in one auction. Each is a row.
MOST_QUOTES = 300


@dataclass(frozen=True)
class QuotedPrice:
    """It cannot be replaced. In an open auction it is an ask, and an acceptance ends it."""

    price: Decimal
    # The most that the maker will trade.
    quantity: Decimal
    valid_until: datetime | None = None
    client_id: str | None = None
    session: UUID | None = None
    group_name: str | None = None


@dataclass(frozen=True)
class TwoSides:
    """Prices for YES, each for the whole request. None declines that side."""

    bid: Decimal | None
    ask: Decimal | None
    # The caller's to choose, so that it can name the order that a win would make after it.
    quote_id: UUID
    client_id: str


def new_quote(
    auction: Auction,
    maker_id: int,
    offer: QuotedPrice | TwoSides,
    now: datetime,
    received_at: datetime,
) -> AuctionQuote:
    """Unsaved."""
    is_two_sided = isinstance(offer, TwoSides)
    if not auction.takes_quotes(two_sided=is_two_sided):
        raise NoSuchAuction
    # So a sealed auction's other side, and an open one's ask.
    wants_bid = auction.is_sealed and not auction.is_buy
    prices = _prices(offer) if isinstance(offer, TwoSides) else {wants_bid: offer.price}
    _check_prices(auction, prices)
    require_quoting(auction, received_at, two_sided=is_two_sided)
    if isinstance(offer, QuotedPrice) and offer.valid_until and offer.valid_until <= now:
        raise Invalid("valid_until: Must be in the future.", field="valid_until")
    earlier = latest_of(auction, maker_id)
    _require_eligible(auction, maker_id, earlier, two_sided=is_two_sided)
    offers = _sized(auction, prices)
    is_bid = wants_bid if wants_bid in offers else not wants_bid
    quote = sql.new(
        AuctionQuote,
        auction_id=auction.id,
        maker_id=maker_id,
        arrival=max((each.arrival for each in auction.loaded_quotes), default=0) + 1,
        revision=earlier.revision + 1 if earlier else 0,
        client_request_id=offer.client_id or "",
        is_bid=is_bid,
        is_shown=not auction.is_sealed,
        created_at=now,
        valid_until=auction.expires_at,
        **offers[is_bid]._asdict(),
    )
    if isinstance(offer, TwoSides):
        quote.id = offer.quote_id
        quote.bid_micros, quote.bid_quantity = offers.get(True, (0, 0))
        quote.ask_micros, quote.ask_quantity = offers.get(False, (0, 0))
    elif offer.quantity < quote.quantity:
        raise Rejected("QuoteTooSmall", f"The quantity must cover all {quote.quantity} contracts.")
    else:
        quote.session = offer.session
        quote.valid_until = offer.valid_until or _usual_lapse(auction, now)
    return quote


def latest_of(auction: Auction, maker_id: int) -> AuctionQuote | None:
    return next((each for each in auction.loaded_quotes if each.maker_id == maker_id), None)


def acceptable(auction: Auction, quote: AuctionQuote) -> dict[bool, Offer]:
    """Its offers, less one that is on a sealed auction's own side."""
    offers = quote.offers(auction)
    if auction.is_sealed:
        offers.pop(auction.is_buy, None)
    return offers


def require_quoting(auction: Auction, received_at: datetime, *, two_sided: bool) -> None:
    """Two-sided quotes go on through an open auction's last look, since it may open again."""
    goes_on = two_sided and not auction.is_sealed and auction.status in IN_FLIGHT
    if auction.status != RfqStatus.OPEN and not goes_on:
        raise Rejected("QuotingClosed", f"The auction is {auction.state}, so it is too late.")
    if received_at >= auction.quote_deadline:
        raise Rejected("QuotingClosed", "It arrived after the deadline, so it is too late.")


def _prices(offer: TwoSides) -> dict[bool, Decimal]:
    given = {True: offer.bid, False: offer.ask}
    return {is_bid: price for is_bid, price in given.items() if price is not None}


def _check_prices(auction: Auction, prices: dict[bool, Decimal]) -> None:
    if not prices:
        raise Invalid("A quote may decline one side, but not both.")
    for price in prices.values():
        try:
            check_size_and_price(Decimal(1), price, auction.combo)
        except Rejected as fault:
            raise Invalid(f"price: {fault.message}", field="price") from fault
    if prices.get(True, 0) > prices.get(False, 1):
        raise Invalid("Its bids for YES and for NO come to more than $1.")


def _require_eligible(
    auction: Auction, maker_id: int, earlier: AuctionQuote | None, *, two_sided: bool
) -> None:
    if auction.account_id == maker_id:
        raise Rejected("SelfQuote", "You cannot quote your own request.")
    if maker_id in (auction.excluded_makers or ()):
        raise Rejected("ExcludedFromRetry", "This auction repeats one whose last look you failed.")
    if earlier is None:
        return
    if earlier.pk == auction.accepted_quote_id:
        raise Rejected("DuplicateQuote", "Your quote has been accepted, so it cannot be replaced.")
    is_replaceable = two_sided and earlier.is_two_sided and not auction.is_sealed
    # One that was passed over, while its auction goes on, has not used its maker's turn.
    if not is_replaceable and earlier.status != QuoteStatus.REJECTED:
        raise Rejected("DuplicateQuote", "An account quotes an auction once, even if it withdraws.")
    if earlier.revision + 1 >= MOST_QUOTES:
        raise Rejected("DuplicateQuote", f"An account may quote one auction {MOST_QUOTES} times.")


def _sized(auction: Auction, prices: dict[bool, Decimal]) -> dict[bool, Offer]:
    """A side on which the dollars come to less than one contract is left out."""
    offers = {}
    for is_bid, price in prices.items():
        price_micros = int(price * DOLLAR)
        if quantity := auction.contracts_at(price_micros, is_bid=is_bid):
            check_size_and_price(Decimal(quantity), None, auction.combo)
            offers[is_bid] = Offer(price_micros, quantity)
    if not offers:
        notional = format_micros(auction.notional_micros or 0)
        raise Rejected("QuoteTooSmall", f"At this price ${notional} is less than one contract.")
    return offers


def _usual_lapse(auction: Auction, now: datetime) -> datetime:
    """A price that cannot be replaced stands no longer in an open auction than in a sealed one."""
    if auction.is_sealed:
        return auction.expires_at
    closes = auction.created_at + timedelta(milliseconds=settings.RFS_AUCTION_QUOTING_MS)
    lapses = max(closes, now) + timedelta(milliseconds=settings.RFS_AUCTION_ACCEPTANCE_MS)
    return min(lapses, auction.expires_at)
