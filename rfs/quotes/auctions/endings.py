"""Ending an auction short of a trade. Nothing stays held."""

from dataclasses import dataclass

from combos.accounts.terms import NotAccepted
from combos.book.cancelling import BY_SUSPENSION
from rfs.quotes.auctions.floor import Floor
from rfs.quotes.auctions.selectors import pending_on
from rfs.quotes.lifecycle.endings import DELETED, LAPSED, Fate, end_quote, end_rfq
from rfs.quotes.models import Auction, LastLook, RfqStatus


@dataclass(frozen=True)
class Ending:
    status: RfqStatus
    note: str
    # For the taker, on the auction and on any order.
    reason: str
    # Of the accepted quote.
    fate: Fate = LAPSED
    last_look: LastLook | None = None


STOPPED = Ending(RfqStatus.CANCELLED, "The combo stopped trading", "MarketClosed")
TAKER_SUSPENDED = Ending(RfqStatus.CANCELLED, "The taker was suspended", BY_SUSPENSION)
TAKER_UNFUNDED = Ending(RfqStatus.FAILED, "The taker could not fund it", "InsufficientFunds")
NEW_TERMS = Ending(RfqStatus.FAILED, "The taker has new terms to accept", NotAccepted.error)
MISSED = Ending(RfqStatus.FAILED, "Not confirmed in time", "MakerTooLate", LAPSED, LastLook.MISSED)
DECLINED = Ending(
    RfqStatus.FAILED, "Declined by the maker", "MakerDeclined", DELETED, LastLook.DECLINED
)
MAKER_UNFUNDED = Ending(
    RfqStatus.FAILED, "The maker could not fund it", "MakerUnfunded", DELETED, LastLook.UNFUNDED
)
MAKER_SUSPENDED = Ending(RfqStatus.FAILED, "The maker was suspended", "MakerDeclined", DELETED)


def end(floor: Floor, auction: Auction, ending: Ending) -> None:
    auction.reason, auction.last_look = ending.reason, ending.last_look or auction.last_look
    end_rfq(floor.write, auction, ending.status, ending.note)
    if winner := auction.accepted_quote:
        end_quote(floor.write, winner, auction, ending.fate, ending.note)
    # The end of the combo cancels its orders too, and may have come first.
    if auction.order and not auction.order.ended_at:
        floor.desk.cancel(auction.order, ending.reason)


def drop_the_suspended(floor: Floor, auction: Auction) -> None:
    if auction.ended_at or not floor.suspended:
        return
    if auction.account_id in floor.suspended:
        end(floor, auction, TAKER_SUSPENDED)
    elif auction.accepted_quote and auction.accepted_quote.maker_id in floor.suspended:
        end(floor, auction, MAKER_SUSPENDED)
    for bid in pending_on(auction):
        if bid.maker_id in floor.suspended:
            end_quote(floor.write, bid, auction, DELETED, MAKER_SUSPENDED.note)
