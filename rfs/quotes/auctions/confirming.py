"""The winner's last look, and the trade.

They are one write, unless the book has so many better orders that the trade needs a turn of its
own. The auction is FINALIZING in between, and a duty finishes it if the process dies.
"""

from contextlib import suppress
from uuid import UUID

from combos.book import agreed
from combos.book.judging import MOST_LIGHT_FILLS, NeedsOwnTurn, Rejected
from combos.book.matcher import MOST_FILLS
from combos.core import clock, threads
from combos.core.duties import duty, for_each
from combos.core.refusals import Unavailable
from combos.feed import patience
from combos.feed.writes import NoTurn
from rfs.quotes.auctions import calls, endings
from rfs.quotes.auctions.calls import Call
from rfs.quotes.auctions.floor import Floor
from rfs.quotes.auctions.quoting import order_for, own_bid
from rfs.quotes.lifecycle import events, winning
from rfs.quotes.lifecycle.transitions import IllegalTransition
from rfs.quotes.models import Auction, Bid, LastLook, QuoteStatus, RfqStatus


async def confirm(maker_id: int, rfq_id: UUID, quote_id: UUID) -> None:
    call = Call(maker_id, "CONFIRM_QUOTE", rfq_id, quote_id)
    if await calls.make(_confirm, call):
        return
    patience.made_progress()
    try:
        await calls.make(_finish, call, is_heavy=True)
    except NoTurn as error:
        message = "The confirmation is recorded. Its trade follows when the venue can write again."
        raise Unavailable(message) from error


async def decline(maker_id: int, rfq_id: UUID, quote_id: UUID) -> None:
    await calls.make(_decline, Call(maker_id, "DECLINE_QUOTE", rfq_id, quote_id))


@duty(every_seconds=1)
def finish_interrupted_trades() -> None:
    """Racing a live process does no harm."""
    waiting = Auction.objects.filter(
        ended_at=None,
        status=RfqStatus.CONFIRMED,
        accepted_quote__confirmation_deadline__lte=clock.now(),
    )

    def finish(ids: tuple[int, UUID, UUID]) -> None:
        maker_id, rfq_id, quote_id = ids
        call = Call(maker_id, "CONFIRM_QUOTE", rfq_id, quote_id)
        # The maker has been told of either, on its streams.
        with suppress(Rejected, IllegalTransition):
            threads.inline(calls.make(_finish, call, is_heavy=True))

    for_each(waiting.values_list("accepted_quote__maker", "pk", "accepted_quote"), finish)


def _confirm(floor: Floor, auction: Auction, call: Call) -> bool:
    """Returns whether the trade is done."""
    bid = _own_win(auction, call, QuoteStatus.CONFIRMED)
    auction.last_look = LastLook.CONFIRMED
    winning.confirm(floor.write, auction, bid)
    try:
        _trade(floor, auction, bid, MOST_LIGHT_FILLS)
    except NeedsOwnTurn:
        return False
    return True


def _finish(floor: Floor, auction: Auction, call: Call) -> None:
    if (bid := own_bid(auction, call)).status == QuoteStatus.CONFIRMED:
        _trade(floor, auction, bid, MOST_FILLS)
    elif bid.status != QuoteStatus.EXECUTED:
        raise IllegalTransition(bid, QuoteStatus.EXECUTED)


def _decline(floor: Floor, auction: Auction, call: Call) -> None:
    _own_win(auction, call, "declined")
    endings.end(floor, auction, endings.DECLINED)


def _own_win(auction: Auction, call: Call, wanted: str) -> Bid:
    if (bid := own_bid(auction, call)).status != QuoteStatus.ACCEPTED:
        raise IllegalTransition(bid, wanted)
    return bid


def _trade(floor: Floor, auction: Auction, bid: Bid, most_fills: int) -> None:
    taker, maker = auction.order, order_for(floor.desk, auction, bid)
    if taker is None or taker.ended_at:
        # The combo closed, and was reopened before the auction heard of it.
        endings.end(floor, auction, endings.STOPPED)
        raise IllegalTransition(bid, QuoteStatus.EXECUTED)
    try:
        floor.broker.trade(taker, maker, bid.client_order_id, most_fills=most_fills)
    except Rejected as refusal:
        is_takers = isinstance(refusal, agreed.TakerUnfunded)
        events.publish_quote(
            floor.write, "quote_status_rejected", bid, auction, reason=refusal.code
        )
        endings.end(floor, auction, endings.TAKER_UNFUNDED if is_takers else endings.MAKER_UNFUNDED)
        raise
    auction.maker_order = maker if maker.quantity else None
    winning.execute(floor.write, auction, bid, "Traded")
