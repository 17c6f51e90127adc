"""Calls on running auctions. Whatever they ask, those that wait together share a turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import UUID

from combos.core.refusals import Denied, Refusal
from combos.feed.writes import Lane, Write, batched
from rfs.quotes.auctions import endings
from rfs.quotes.auctions.accepting import offer_best
from rfs.quotes.auctions.floor import Floor
from rfs.quotes.auctions.selectors import NoSuchAuction
from rfs.quotes.lifecycle.deadlines import enforce
from rfs.quotes.lifecycle.events import Attempt
from rfs.quotes.lifecycle.transitions import IllegalTransition
from rfs.quotes.models import TAKING_QUOTES, Auction, Bid


@dataclass(frozen=True)
class Call(Attempt):
    rfq_id: UUID


AnyCall = TypeVar("AnyCall", bound=Call)
Answer = TypeVar("Answer")
Act = Callable[[Floor, Auction, AnyCall], Answer]


async def make(act: Act[AnyCall, Answer], call: AnyCall, *, is_heavy: bool = False) -> Answer:
    """What `act` has changed before it raises a refusal stays changed."""
    answer: Answer = await (_heavy if is_heavy else _urgent).one(call.account_id, (act, call))
    return answer


def catch_up(floor: Floor, auction: Auction) -> None:
    """Apply whatever the time, the combo's status and any suspension have decided."""
    if auction.ended_at:
        return
    if not auction.is_trading:
        endings.end(floor, auction, endings.STOPPED)
        return
    enforce(floor.write, auction)
    if auction.quote_deadline <= floor.write.now:
        endings.drop_the_suspended(floor, auction)
        if auction.status in TAKING_QUOTES:
            offer_best(floor, auction)


def _serve_each(write: Write, asks: Sequence[tuple[Act[Any, Any], Call]]) -> list[Any]:
    calls, answers = [call for _, call in asks], []
    with Floor.open(write, (c.rfq_id for c in calls), (c.account_id for c in calls)) as floor:
        for act, call in asks:
            answers.append(_serve(floor, act, call))
            if not write.room:
                break
    return answers


def _serve(floor: Floor, act: Act[AnyCall, Answer], call: AnyCall) -> Answer | Refusal:
    auction = floor.auctions.get(call.rfq_id)
    try:
        if auction is None:
            raise NoSuchAuction
        catch_up(floor, auction)
        return act(floor, auction, call)
    except Refusal as refusal:
        if auction and isinstance(refusal, IllegalTransition) and isinstance(refusal.row, Bid):
            call.came_too_late(floor.write, refusal, refusal.row, auction)
        elif not isinstance(refusal, Denied):
            call.refused(floor.write, refusal, auction)
        return refusal


_urgent = batched(_serve_each, lane=Lane.URGENT)
_heavy = batched(_serve_each, lane=Lane.HEAVY)
