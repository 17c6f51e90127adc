from combos.core.moved import moved_to
from rfs.quotes.auctions import admin as auctions
from rfs.quotes.tickets import admin as tickets

__all__ = ["auctions", "tickets"]
__getattr__ = moved_to(
    tickets.__name__,
    *("QuoteInline", "RfqQuoteInline", "DraftQuoteInline", "HistoryInline", "SlipAdmin"),
    *("RfqAdmin", "DraftAdmin", "TicketAdmin", "ExposureAdmin"),
)
