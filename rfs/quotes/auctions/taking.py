"""A taker accepting the best quote, or cancelling. Either is safe to repeat."""

from dataclasses import dataclass
from functools import partial
from uuid import UUID

from combos.accounts.nonces import spend_once
from combos.core.refusals import Conflict
from combos.feed.writes import Lane, Write, batched
from rfs.quotes.auctions import accepting
from rfs.quotes.auctions.floor import Call, serve_each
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
    return await _accepting.one(taker_id, call)


async def cancel(taker_id: int, rfq_id: UUID) -> Auction:
    return await _cancelling.one(taker_id, Call(taker_id, "CANCEL_RFQ", rfq_id))


def _accept(write: Write, auction: Auction, call: _Acceptance) -> Auction:
    _require_own(auction, call)
    if auction.accepted_quote_id == call.quote_id:
        return auction
    spend_once(write, call.signature)
    if auction.status != RfqStatus.QUOTED:
        raise IllegalTransition(auction, RfqStatus.ACCEPTED)
    best = best_shown(auction)
    if best is None or best.pk != call.quote_id:
        message = "quoteId: That is not the quote on offer."
        raise Conflict(message, code="QUOTE_CHANGED", field="quoteId")
    accepting.accept(write, auction, best, "Accepted by the taker")
    return auction


def _cancel(write: Write, auction: Auction, call: Call) -> Auction:
    _require_own(auction, call)
    if auction.status != RfqStatus.CANCELLED:
        endings.cancel(write, auction)
    return auction


def _require_own(auction: Auction, call: Call) -> None:
    if auction.account_id != call.account_id:
        raise NoSuchAuction


_accepting: batched[_Acceptance, Auction] = batched(partial(serve_each, act=_accept))
_cancelling: batched[Call, Auction] = batched(partial(serve_each, act=_cancel), lane=Lane.URGENT)
