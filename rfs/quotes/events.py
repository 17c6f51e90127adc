"""What happens to RFQs and their quotes, whether for a ticket or in an auction."""

from collections.abc import Sequence
from enum import StrEnum
from uuid import UUID

from django.utils.crypto import salted_hmac

from combos.core.clock import milliseconds
from combos.core.money import DOLLAR
from combos.feed.events import EventPart, VenueEvent
from rfs.quotes.models import (
    ODDS_SCALE,
    AnyQuote,
    AnyRequest,
    Auction,
    AuctionQuote,
    LastLook,
    Offer,
    QuoteStatus,
    RfqStatus,
)

# What anyone may hear of. Who asked, and every quote, is for the parties alone.
PUBLIC_TOPIC = "rfqs"
# The same for makers who quote two sides. A shared auction is on both.
TWO_SIDED_TOPIC = "two-sided rfqs"


def private_topic(account_id: int) -> str:
    return f"rfqs:{account_id}"


def pseudonym(slip_id: UUID, account_id: int) -> str:
    """The same throughout one RFQ, and unrelated from one to the next."""
    return salted_hmac("rfq user", f"{slip_id}:{account_id}", algorithm="sha256").hexdigest()[:24]


class Fate(StrEnum):
    """How a quote ends short of a deal."""

    LAPSED = "lapsed"
    PASSED = "passed"
    OUTBID = "outbid"
    WITHDRAWN = "withdrawn"

    @property
    def status(self) -> QuoteStatus:
        statuses = {Fate.LAPSED: QuoteStatus.EXPIRED, Fate.WITHDRAWN: QuoteStatus.WITHDRAWN}
        return statuses.get(self, QuoteStatus.REJECTED)

    @staticmethod
    def along_with(rfq_status: str) -> "Fate":
        """That of the quotes that are still pending when their request ends so."""
        return Fate.LAPSED if rfq_status == RfqStatus.EXPIRED else Fate.PASSED


class RfqHeading(EventPart):
    """As much of an RFQ, or a draft, as the events of its quotes need."""

    id: UUID
    kind: str
    status: str
    taker_id: int
    symbol: str
    is_buy: bool

    @property
    def is_auction(self) -> bool:
        return self.kind == Auction.kind


class RfqState(RfqHeading):
    # Each one's symbol and outcome, and in an auction its contract's id.
    legs: list[tuple[str, str, int | None]]
    # One of these two.
    quantity: int | None
    cash_micros: int | None
    client_id: str
    created_ms: int
    expires_ms: int
    # An auction's.
    quote_deadline_ms: int | None
    # Of the settled legs, by symbol.
    leg_values: dict[str, int] = {}
    is_sealed: bool = True
    is_shared: bool = False
    # For one on a single contract.
    event_ticker: str = ""

    @property
    def is_shown_as_buy(self) -> bool:
        """The side that an open auction's taker chooses is for its winner alone to know."""
        return self.is_buy or not self.is_sealed

    @property
    def public_topics(self) -> list[str]:
        if self.is_shared:
            return [PUBLIC_TOPIC, TWO_SIDED_TOPIC]
        return [PUBLIC_TOPIC if self.is_sealed else TWO_SIDED_TOPIC]


class Odds(EventPart):
    """What a quote for a ticket offers."""

    odds: int
    bet_micros: int
    payout_micros: int


class QuoteState(EventPart):
    id: UUID
    maker_id: int
    status: str
    price_micros: int
    # Contracts in an auction.
    size: int | Odds
    # Whether the taker knows of it.
    is_shown: bool
    client_id: str
    created_ms: int
    valid_until_ms: int
    # Once it is accepted: the end of the last look.
    deadline_ms: int | None
    # Whether its price is a bid. None is the other side to its request's.
    is_bid: bool | None = None
    # A two-sided one's offers, by whether each is a bid.
    sides: list[tuple[bool, Offer]] | None = None

    def offers(self) -> dict[bool, Offer]:
        """For an auction's quote that names its side."""
        assert isinstance(self.size, int)
        return dict(self.sides or [(bool(self.is_bid), Offer(self.price_micros, self.size))])


def heading(request: AnyRequest) -> RfqHeading:
    return RfqHeading(*_heading(request))


def rfq_state(rfq: AnyRequest) -> RfqState:
    times = milliseconds(rfq.created_at), milliseconds(rfq.expires_at)
    client_id = rfq.client_request_id or ""
    if isinstance(rfq, Auction):
        size, deadline = (rfq.quantity, rfq.notional_micros), milliseconds(rfq.quote_deadline)
        state = RfqState(*_heading(rfq), [*rfq.named_legs], *size, client_id, *times, deadline)
        state.leg_values = rfq.leg_values
        state.is_sealed, state.is_shared = rfq.is_sealed, rfq.is_shared
        state.event_ticker = rfq.single_event
        return state
    legs = [(str(leg.contract), leg.outcome, None) for leg in rfq.leg_choices]
    return RfqState(*_heading(rfq), [*legs], None, rfq.bet_micros, client_id, *times, None)


def _heading(request: AnyRequest) -> tuple[UUID, str, str, int, str, bool]:
    is_buy = request.is_buy if isinstance(request, Auction) else True
    return request.id, request.kind, request.status, request.account_id, request.symbol, is_buy


def quote_state(quote: AnyQuote) -> QuoteState:
    size: int | Odds
    is_bid = sides = None
    if isinstance(quote, AuctionQuote):
        price, size, is_shown = quote.price_micros, quote.quantity, quote.is_shown
        is_bid = quote.is_bid
        sides = list(quote.both_sides.items()) if quote.is_two_sided else None
    else:
        size = Odds(quote.odds, quote.bet_micros, quote.payout_micros)
        price, is_shown = DOLLAR * ODDS_SCALE // quote.odds, True
    deadline = quote.confirmation_deadline
    return QuoteState(
        quote.id,
        quote.maker_id,
        quote.status,
        price,
        size,
        is_shown,
        quote.client_request_id,
        milliseconds(quote.created_at),
        milliseconds(quote.valid_until),
        milliseconds(deadline) if deadline else None,
        is_bid,
        sides,
    )


class RfqEvent(VenueEvent):
    """A change in the RFQ itself."""

    rfq: RfqState

    def quotes(self) -> Sequence[QuoteState]:
        """Those that it touches."""
        return ()

    def topics(self) -> list[str]:
        makers = (private_topic(quote.maker_id) for quote in self.quotes())
        return [*self.rfq.public_topics, private_topic(self.rfq.taker_id), *makers]


class RfqOpened(RfqEvent, tag="rfq"):
    """One for a ticket, or an open auction, opens again when its acceptance comes to nothing."""

    # The first time that an auction opens: the ticker of each leg's event.
    leg_events: list[str] | None = None


class QuotingClosed(RfqEvent, tag="quoting closed"):
    pass


class DealEvent(RfqEvent):
    """A step from the acceptance of a quote to its ticket or trade."""

    winner: QuoteState

    def quotes(self) -> Sequence[QuoteState]:
        return (self.winner,)


class QuoteAccepted(DealEvent, tag="accepted"):
    outbid: list[QuoteState]

    def quotes(self) -> Sequence[QuoteState]:
        return (self.winner, *self.outbid)


class QuoteConfirmed(DealEvent, tag="confirmed"):
    pass


class RfqExecuted(DealEvent, tag="executed"):
    # In an auction: what the book, at better prices, left for the winner to trade.
    winners_quantity: int | None = None
    # In an open auction: the quotes that stood through the last look.
    outbid: list[QuoteState] = []
    takers_order_id: int = 0
    # Zero if nothing was left for the winner.
    winners_order_id: int = 0

    def quotes(self) -> Sequence[QuoteState]:
        return (self.winner, *self.outbid)


class RfqEnded(RfqEvent, tag="rfq ended"):
    """Short of a deal."""

    # Those that were pending, and end with it.
    unanswered: list[QuoteState]
    # An auction's accepted quote, whose own end follows.
    winner: QuoteState | None = None
    is_declined: bool = False
    retried_as: UUID | None = None

    @classmethod
    def of(cls, rfq: AnyRequest, unanswered: list[QuoteState]) -> "RfqEnded":
        if isinstance(rfq, Auction) and rfq.accepted_quote:
            winner = quote_state(rfq.accepted_quote)
            is_declined = rfq.last_look == LastLook.DECLINED
            return cls(rfq_state(rfq), unanswered, winner, is_declined, rfq.retried_as_id)
        return cls(rfq_state(rfq), unanswered)

    def quotes(self) -> Sequence[QuoteState]:
        return [*self.unanswered, self.winner] if self.winner else self.unanswered


class QuoteEvent(VenueEvent):
    """A change in one quote alone."""

    rfq: RfqHeading
    quote: QuoteState

    def topics(self) -> list[str]:
        takers = [private_topic(self.rfq.taker_id)] if self.quote.is_shown else []
        return [*takers, private_topic(self.quote.maker_id)]


class QuoteMade(QuoteEvent, tag="quote"):
    # Of an auction, as in `RfqState`.
    cash_micros: int | None = None
    event_ticker: str = ""
    is_sealed: bool = True


class BestQuoteShown(QuoteEvent, tag="shown"):
    def topics(self) -> list[str]:
        return [private_topic(self.rfq.taker_id)]


class QuoteEnded(QuoteEvent, tag="quote ended"):
    fate: Fate
    # By the winner of an open auction that goes on. Otherwise `RfqEnded` says so.
    is_declined: bool = False


class QuoteRefused(QuoteEvent, tag="quote refused"):
    """It could not go on to the next step."""

    reason: str | None
    # Set when only a call came too late. Nothing changed, so the other party is not alarmed.
    caller_id: int | None = None

    def topics(self) -> list[str]:
        parties = super().topics()
        caller = self.caller_id and private_topic(self.caller_id)
        return [topic for topic in parties if not caller or topic == caller]


class CallRefused(VenueEvent, tag="call refused"):
    account_id: int
    action: str
    # The refusal's.
    status: int
    message: str
    symbol: str
    # As the caller gave them, so they may be anything.
    rfq_id: str
    quote_id: str
    client_id: str

    def topics(self) -> tuple[str]:
        return (private_topic(self.account_id),)
