"""Ending an auction short of a trade. Nothing stays held."""

from dataclasses import dataclass

from rfs.quotes.auctions.floor import Floor
from rfs.quotes.lifecycle.endings import DELETED, LAPSED, Fate, end_quote, end_rfq
from rfs.quotes.models import Auction, LastLook, RfqStatus


@dataclass(frozen=True)
class Ending:
    status: RfqStatus
    note: str
    # If a quote had been accepted: what the taker's order says, and what becomes of the quote.
    cancel_reason: str
    fate: Fate = LAPSED
    last_look: LastLook | None = None


STOPPED = Ending(RfqStatus.CANCELLED, "The combo stopped trading", "MarketClosed")
TAKER_UNFUNDED = Ending(RfqStatus.FAILED, "The taker could not trade", "InsufficientFunds")
MISSED = Ending(RfqStatus.FAILED, "Not confirmed in time", "MakerTooLate", LAPSED, LastLook.MISSED)
DECLINED = Ending(
    RfqStatus.FAILED, "Declined by the maker", "MakerDeclined", DELETED, LastLook.DECLINED
)
MAKER_UNFUNDED = Ending(
    RfqStatus.FAILED, "The maker could not fund it", "MakerUnfunded", DELETED, LastLook.UNFUNDED
)


def end(floor: Floor, auction: Auction, ending: Ending) -> None:
    auction.last_look = ending.last_look or auction.last_look
    end_rfq(floor.write, auction, ending.status, ending.note)
    if winner := auction.accepted_quote:
        end_quote(floor.write, winner, auction, ending.fate, ending.note)
    # The end of the combo cancels its orders too, and may have come first.
    if auction.order and not auction.order.ended_at:
        floor.desk.cancel(auction.order, ending.cancel_reason)
