from rfs.quotes.models.auctions import AUCTION_STATES, Auction, AuctionStep, Bid, LastLook
from rfs.quotes.models.lifecycle import (
    IN_FLIGHT,
    TAKING_QUOTES,
    UNDECIDED,
    BaseRequest,
    BaseStep,
    QuoteStatus,
    RfqStatus,
)
from rfs.quotes.models.tickets import (
    ODDS_SCALE,
    RFQ_STATUSES,
    Draft,
    DraftStatus,
    Exposure,
    Quote,
    Rfq,
    Slip,
    Step,
    Ticket,
    TicketStatus,
    active_tickets,
)

AnyRfq = Rfq | Auction
# A draft takes quotes too, though it has neither the statuses of an RFQ nor a history.
AnyRequest = AnyRfq | Draft
AnyQuote = Quote | Bid

__all__ = [
    "AUCTION_STATES",
    "IN_FLIGHT",
    "ODDS_SCALE",
    "RFQ_STATUSES",
    "TAKING_QUOTES",
    "UNDECIDED",
    "AnyQuote",
    "AnyRequest",
    "AnyRfq",
    "Auction",
    "AuctionStep",
    "BaseRequest",
    "BaseStep",
    "Bid",
    "Draft",
    "DraftStatus",
    "Exposure",
    "LastLook",
    "Quote",
    "QuoteStatus",
    "Rfq",
    "RfqStatus",
    "Slip",
    "Step",
    "Ticket",
    "TicketStatus",
    "active_tickets",
]
