"""The winner's last look, and the trade.

They are one write, unless the book has so many better orders that the trade needs a turn of its
own. The auction is FINALIZING in between, and a duty finishes it if the process dies.
"""

from contextlib import suppress
from functools import partial
from uuid import UUID

from combos.book import agreed
from combos.book.desk import Desk
from combos.book.judging import MOST_LIGHT_FILLS, NeedsOwnTurn, Rejected
from combos.book.matcher import MOST_FILLS
from combos.core import clock
from combos.core.duties import duty, for_each
from combos.core.refusals import Unavailable
from combos.feed import patience
from combos.feed.writes import Lane, NoTurn, Write, batched, writing
from rfs.quotes.auctions import endings
from rfs.quotes.auctions.floor import Call, serve_each
from rfs.quotes.auctions.quoting import order_for, own_bid
from rfs.quotes.auctions.selectors import takers_order
from rfs.quotes.lifecycle import events, winning
from rfs.quotes.lifecycle.transitions import IllegalTransition
from rfs.quotes.models import Auction, Bid, LastLook, QuoteStatus, RfqStatus


async def confirm(maker_id: int, rfq_id: UUID, quote_id: UUID) -> None:
    call = Call(maker_id, "CONFIRM_QUOTE", rfq_id, quote_id)
    if await _confirming.one(maker_id, call):
        return
    patience.made_progress()
    try:
        await _finishing.one(maker_id, call)
    except NoTurn as error:
        message = "The confirmation is recorded. Its trade follows when the venue can write again."
        raise Unavailable(message) from error


async def decline(maker_id: int, rfq_id: UUID, quote_id: UUID) -> None:
    await _declining.one(maker_id, Call(maker_id, "DECLINE_QUOTE", rfq_id, quote_id))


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
        # The maker has been told of either, on its streams.
        with suppress(Rejected, IllegalTransition):
            _finishing(Call(maker_id, "CONFIRM_QUOTE", rfq_id, quote_id))

    for_each(waiting.values_list("accepted_quote__maker", "pk", "accepted_quote"), finish)


def _confirm(write: Write, auction: Auction, call: Call) -> bool:
    """Returns whether the trade is done."""
    bid = _own_win(auction, call, QuoteStatus.CONFIRMED)
    auction.last_look = LastLook.CONFIRMED
    winning.confirm(write, auction, bid)
    try:
        _trade(write, auction, bid, MOST_LIGHT_FILLS)
    except NeedsOwnTurn:
        return False
    return True


def _finish(write: Write, auction: Auction, call: Call) -> None:
    if (bid := own_bid(auction, call)).status == QuoteStatus.CONFIRMED:
        _trade(write, auction, bid, MOST_FILLS)
    elif bid.status != QuoteStatus.EXECUTED:
        raise IllegalTransition(bid, QuoteStatus.EXECUTED)


def _decline(write: Write, auction: Auction, call: Call) -> None:
    _own_win(auction, call, "declined")
    endings.end(write, auction, endings.DECLINED)


def _own_win(auction: Auction, call: Call, wanted: str) -> Bid:
    if (bid := own_bid(auction, call)).status != QuoteStatus.ACCEPTED:
        raise IllegalTransition(bid, wanted)
    return bid


def _trade(write: Write, auction: Auction, bid: Bid, most_fills: int) -> None:
    if (taker := takers_order(auction)).ended_at:
        # The combo closed, and was reopened before the auction heard of it.
        endings.end(write, auction, endings.STOPPED)
        raise IllegalTransition(bid, QuoteStatus.EXECUTED)
    try:
        with writing(), Desk(write, [auction.combo]) as desk:
            maker, client_id = order_for(desk, auction, bid), bid.client_request_id or str(bid.pk)
            agreed.trade(desk, desk.known(taker), maker, client_id, most_fills=most_fills)
    except Rejected as refusal:
        is_takers = isinstance(refusal, agreed.TakerUnfunded)
        events.publish_quote(write, "quote_status_rejected", bid, auction, reason=refusal.code)
        endings.end(write, auction, endings.TAKER_UNFUNDED if is_takers else endings.MAKER_UNFUNDED)
        raise
    auction.maker_order = maker if maker.pk else None
    winning.execute(write, auction, bid, "Traded")


_confirming: batched[Call, bool] = batched(partial(serve_each, act=_confirm), lane=Lane.URGENT)
_declining: batched[Call, None] = batched(partial(serve_each, act=_decline), lane=Lane.URGENT)
_finishing: batched[Call, None] = batched(partial(serve_each, act=_finish), lane=Lane.HEAVY)
