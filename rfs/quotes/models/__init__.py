from rfs.quotes.models.auctions import (
    AUCTION_STATES,
    Auction,
    AuctionQuote,
    AuctionStep,
    LastLook,
    LastLookRecord,
)
from rfs.quotes.models.lifecycle import (
    IN_FLIGHT,
    OVERDUE_PER_PASS,
    TAKING_QUOTES,
    UNDECIDED,
    BaseQuote,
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
    StoredLeg,
    Ticket,
    TicketStatus,
    active_tickets,
)

AnyRfq = Rfq | Auction
# A draft takes quotes too, though it has neither the statuses of an RFQ nor a history.
AnyRequest = AnyRfq | Draft
AnyQuote = Quote | AuctionQuote

__all__ = [
    "AUCTION_STATES",
    "IN_FLIGHT",
    "ODDS_SCALE",
    "OVERDUE_PER_PASS",
    "RFQ_STATUSES",
    "TAKING_QUOTES",
    "UNDECIDED",
    "AnyQuote",
    "AnyRequest",
    "AnyRfq",
    "Auction",
    "AuctionQuote",
    "AuctionStep",
    "BaseQuote",
    "BaseRequest",
    "BaseStep",
    "Draft",
    "DraftStatus",
    "Exposure",
    "LastLook",
    "LastLookRecord",
    "Quote",
    "QuoteStatus",
    "Rfq",
    "RfqStatus",
    "Slip",
    "Step",
    "StoredLeg",
    "Ticket",
    "TicketStatus",
    "active_tickets",
]
