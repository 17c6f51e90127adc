"""Telling of an auction. Each records the event from which those frames now follow."""

from combos.feed.writes import Write
from rfs.quotes import events
from rfs.quotes.events import Fate, heading, quote_state, rfq_state
from rfs.quotes.models import Auction, AuctionQuote, RfqStatus

BUY_TOPIC = "requestForQuote"
SELL_TOPIC = "requestForQuote@sell"


def private_topic(account_id: int) -> str:
    return f"auctions:{account_id}"


def tell_state(write: Write, auction: Auction) -> None:
    state = rfq_state(auction)
    winner = quote_state(auction.accepted_quote) if auction.accepted_quote else None
    match auction.status:
        case RfqStatus.OPEN:
            write.record(events.RfqOpened(state))
        case RfqStatus.QUOTED:
            write.record(events.QuotingClosed(state))
        case RfqStatus.ACCEPTED if winner:
            write.record(events.QuoteAccepted(state, winner, []))
        case RfqStatus.CONFIRMED if winner:
            write.record(events.QuoteConfirmed(state, winner))
        case RfqStatus.EXECUTED if winner:
            traded = auction.maker_order.quantity if auction.maker_order else 0
            write.record(events.RfqExecuted(state, winner, traded))
        case _:
            write.record(events.RfqEnded.of(auction, []))


def tell_best_quote(write: Write, auction: Auction, best: AuctionQuote) -> None:
    write.record(events.BestQuoteShown(heading(auction), quote_state(best)))


def tell_if_unsuccessful(write: Write, auction: Auction, bid: AuctionQuote) -> None:
    if fate := next((each for each in Fate if each.status == bid.status), None):
        write.record(events.QuoteEnded(heading(auction), quote_state(bid), fate))
