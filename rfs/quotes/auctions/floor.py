"""Calls on running auctions. Those that wait together share a turn, and its reading of them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar
from uuid import UUID

from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Denied, Refusal, Unavailable
from combos.feed.writes import Write, batched
from rfs.quotes.auctions import endings
from rfs.quotes.auctions.accepting import offer_best
from rfs.quotes.auctions.selectors import NoSuchAuction, load
from rfs.quotes.lifecycle.deadlines import enforce
from rfs.quotes.lifecycle.events import Attempt
from rfs.quotes.lifecycle.transitions import IllegalTransition
from rfs.quotes.models import TAKING_QUOTES, Auction, Bid


@dataclass(frozen=True)
class Call(Attempt):
    rfq_id: UUID


AnyCall = TypeVar("AnyCall", bound=Call)
Answer = TypeVar("Answer")


def catch_up(write: Write, auction: Auction) -> None:
    """Apply whatever the time and the combo's status have decided."""
    if auction.ended_at:
        return
    if not auction.is_trading:
        endings.end(write, auction, endings.STOPPED)
        return
    enforce(write, auction)
    if auction.status in TAKING_QUOTES and auction.quote_deadline <= write.now:
        offer_best(write, auction)


def serve_each(
    write: Write, calls: Sequence[AnyCall], act: Callable[[Write, Auction, AnyCall], Answer]
) -> list[Answer | Refusal]:
    """For `batched`. What `act` has changed before it raises a refusal stays changed."""
    auctions = load(write, (call.rfq_id for call in calls))
    answers: list[Answer | Refusal] = []
    for call in calls:
        auction = auctions.get(call.rfq_id)
        try:
            if auction is None:
                raise NoSuchAuction
            catch_up(write, auction)
            answers.append(act(write, auction, call))
        except Refusal as refusal:
            answers.append(refusal)
            if auction and isinstance(refusal, IllegalTransition) and isinstance(refusal.row, Bid):
                call.came_too_late(write, refusal, refusal.row, auction)
            elif not isinstance(refusal, Denied):
                call.refused(write, refusal, auction)
        if not write.room:
            break
    return answers


async def report_malformed(attempt: Attempt, refusal: Refusal) -> None:
    """For a door, which refuses these before any service hears of them."""
    with suppress(Unavailable, *DATABASE_OUTAGES):
        await _report.one(attempt.account_id, (attempt, refusal))


@batched
def _report(write: Write, faults: Sequence[tuple[Attempt, Refusal]]) -> list[None]:
    for attempt, refusal in faults:
        attempt.refused(write, refusal)
    return [None] * len(faults)
