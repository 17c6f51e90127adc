"""A taker accepting the best quote, or cancelling. Either is safe to repeat."""

from dataclasses import dataclass
from uuid import UUID

from combos.accounts.nonces import spend_once
from combos.book.cancelling import BY_OWNER
from combos.core.refusals import Conflict
from rfs.quotes.auctions import accepting, calls
from rfs.quotes.auctions.calls import Call
from rfs.quotes.auctions.floor import Floor
from rfs.quotes.auctions.selectors import NoSuchAuction, best_shown
from rfs.quotes.lifecycle import endings
from rfs.quotes.lifecycle.transitions import IllegalTransition
from rfs.quotes.models import Auction, RfqStatus


@dataclass(frozen=True)
class _Acceptance(Call):
    signature: str | None = None


async def accept(
    taker_id: int, rfq_id: UUID, quote_id: UUID, *, signature: str | None = None
) -> Auction:
    call = _Acceptance(taker_id, "ACCEPT_QUOTE", rfq_id, quote_id, signature=signature)
    return await calls.make(_accept, call)


async def cancel(taker_id: int, rfq_id: UUID) -> Auction:
    return await calls.make(_cancel, Call(taker_id, "CANCEL_RFQ", rfq_id))


def _accept(floor: Floor, auction: Auction, call: _Acceptance) -> Auction:
    _require_own(auction, call)
    if auction.accepted_quote_id == call.quote_id:
        return auction
    spend_once(floor.write, call.signature)
    if auction.status != RfqStatus.QUOTED:
        raise IllegalTransition(auction, RfqStatus.ACCEPTED)
    best = best_shown(auction)
    if best is None or best.pk != call.quote_id:
        message = "quoteId: That is not the quote on offer."
        raise Conflict(message, code="QUOTE_CHANGED", field="quoteId")
    accepting.accept(floor, auction, best, "Accepted by the taker")
    return auction


def _cancel(floor: Floor, auction: Auction, call: Call) -> Auction:
    _require_own(auction, call)
    if auction.status != RfqStatus.CANCELLED:
        endings.cancel(floor.write, auction)
        auction.reason = BY_OWNER
    return auction


def _require_own(auction: Auction, call: Call) -> None:
    if auction.account_id != call.account_id:
        raise NoSuchAuction
