"""An auction from its first quote to its trade, in the order in which things happen.

Every call goes through `_act_on_auction`, at the foot: whatever they ask, calls that wait together
share an urgent write, and each is preceded by whatever time has decided.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any, NamedTuple, TypeVar
from uuid import UUID

from django.conf import settings

from combos.accounts.nonces import spend_once
from combos.accounts.terms import NotAccepted
from combos.book import agreed, matcher
from combos.book.changes import BookChanges
from combos.book.judging import MOST_LIGHT_FILLS
from combos.book.models import Order
from combos.book.refusals import NeedsOwnTurn, Rejected
from combos.core import clock, threads
from combos.core.duties import duty, for_each
from combos.core.refusals import Conflict, Denied, Invalid, NotFound, Refusal, Unavailable
from combos.feed import patience
from combos.feed.writes import Lane, NoTurn, Write, batched
from rfs.models import RequestSide
from rfs.quotes import events
from rfs.quotes.attempts import Attempt
from rfs.quotes.auctions import arrivals, endings, offers, opening
from rfs.quotes.auctions.changes import AuctionChanges
from rfs.quotes.auctions.endings import end_auction
from rfs.quotes.auctions.offers import QuotedPrice, TwoSides
from rfs.quotes.auctions.selectors import NoSuchAuction, best_shown, pending_on
from rfs.quotes.events import Fate, heading, quote_state, rfq_state
from rfs.quotes.models import (
    TAKING_QUOTES,
    Auction,
    AuctionQuote,
    LastLook,
    Offer,
    QuoteStatus,
    RfqStatus,
)
from rfs.quotes.transitions import IllegalTransition

Answer = TypeVar("Answer")


# 1. Makers quote, and may withdraw.


async def submit(maker_id: int, rfq_id: UUID, offer: QuotedPrice | TwoSides) -> AuctionQuote:
    def act(changes: AuctionChanges, auction: Auction) -> AuctionQuote:
        changes.require_maker(maker_id)
        changes.require_terms_accepted(maker_id)
        changes.last_looks.require_unbarred(maker_id)
        quote = offers.new_quote(auction, maker_id, offer, changes.write.now, received_at)
        if isinstance(offer, QuotedPrice) and offer.group_name:
            group = changes.book.groups.joinable(maker_id, offer.group_name)
            quote.group_id, quote.group_trips = group.pk, group.trips
        acceptable = offers.acceptable(auction, quote)
        for is_bid, terms in acceptable.items():
            order = _order_at(changes.book, auction, quote, terms, is_bid=is_bid)
            agreed.require_makers_cash(changes.book, order)
        _add(changes, auction, quote)
        if not acceptable:
            endings.end_quote(changes, auction, quote, Fate.PASSED, "It declines the taker's side")
        return quote

    attempt = Attempt(maker_id, "CREATE_QUOTE", rfq_id, client_id=offer.client_id)
    with arrivals.in_hand(rfq_id) as received_at:
        return await _act_on_auction(attempt, act)


async def withdraw(maker_id: int, rfq_id: UUID, quote_id: UUID) -> AuctionQuote:
    def act(changes: AuctionChanges, auction: Auction) -> AuctionQuote:
        if not (quote := _own_quote(auction, maker_id, quote_id)).is_pending:
            raise IllegalTransition(quote, QuoteStatus.WITHDRAWN)
        offers.require_quoting(auction, received_at, two_sided=quote.is_two_sided)
        endings.end_quote(changes, auction, quote, Fate.WITHDRAWN, "Withdrawn by the maker")
        return quote

    with arrivals.in_hand(rfq_id) as received_at:
        return await _act_on_auction(Attempt(maker_id, "DELETE_QUOTE", rfq_id, quote_id), act)


def _add(changes: AuctionChanges, auction: Auction, quote: AuctionQuote) -> None:
    if earlier := offers.latest_of(auction, quote.maker_id):
        if earlier.is_pending:
            endings.end_quote(changes, auction, earlier, Fate.WITHDRAWN, "Replaced by the maker")
        changes.retire_quote(auction, earlier)
    changes.add_quote(auction, quote)
    terms = auction.notional_micros, auction.single_event, auction.is_sealed
    changes.write.record(events.QuoteMade(heading(auction), quote_state(quote), *terms))


def _own_quote(auction: Auction, maker_id: int, quote_id: UUID) -> AuctionQuote:
    for quote in auction.loaded_quotes:
        if (quote.id, quote.maker_id) == (quote_id, maker_id):
            return quote
    raise NotFound("quote_id: You have no such quote in this auction.", field="quote_id")


def _makers_order(book: BookChanges, auction: Auction, quote: AuctionQuote) -> Order:
    terms = Offer(quote.price_micros, quote.quantity)
    return _order_at(book, auction, quote, terms, is_bid=not auction.is_buy)


def _order_at(
    book: BookChanges, auction: Auction, quote: AuctionQuote, terms: Offer, *, is_bid: bool
) -> Order:
    return agreed.agreed_order(
        book,
        quote.maker_id,
        auction.combo_id,
        buys=is_bid,
        session=quote.session,
        group_id=quote.group_id,
        **terms._asdict(),
    )


# 2. A sealed auction's quoting closes, and the taker is shown the best.


def catch_up_each(write: Write, keys: Sequence[tuple[UUID]]) -> int:
    """For the duty in `deadlines`, which finds the auctions that no call has moved on."""
    with AuctionChanges(write, (pk for (pk,) in keys)) as changes:
        for auction in changes.auctions.values():
            _catch_up(changes, auction)
    return len(keys)


def _catch_up(changes: AuctionChanges, auction: Auction) -> None:
    """Apply whatever the time, the combo's status and any suspension have decided."""
    if auction.ended_at:
        return
    if not auction.is_trading:
        end_auction(changes, auction, endings.LEG_ENDED if auction.is_stale else endings.STOPPED)
        return
    endings.end_the_overdue(changes, auction)
    endings.end_the_withdrawn(changes, auction)
    if not auction.is_sealed:
        endings.end_the_suspended(changes, auction)
    elif auction.status != RfqStatus.OPEN or changes.arrivals.have_passed(
        auction.quote_deadline, auction
    ):
        endings.end_the_suspended(changes, auction)
        if auction.status in TAKING_QUOTES:
            _show_best(changes, auction)


def _show_best(changes: AuctionChanges, auction: Auction) -> None:
    """Once quoting has closed, and again if the one on offer lapses."""
    best = next(iter(pending_on(auction)), None)
    if best is None:
        end_auction(changes, auction, endings.UNQUOTED)
    elif not best.is_shown:
        _close_quoting(changes, auction)
        changes.show_quote(best)
        changes.write.record(events.BestQuoteShown(heading(auction), quote_state(best)))
        limit = auction.limit_micros
        if limit and auction.rank(best.price_micros) <= auction.rank(limit):
            _accept_at_the_limit(changes, auction, best)


def _close_quoting(changes: AuctionChanges, auction: Auction) -> None:
    if auction.status == RfqStatus.OPEN:
        changes.move(auction, RfqStatus.QUOTED, "Quoting closed")
        changes.write.record(events.QuotingClosed(rfq_state(auction)))


# 3. The taker accepts a quote, or cancels. Either is safe to repeat.


async def accept(
    taker_id: int,
    rfq_id: UUID,
    quote_id: UUID,
    *,
    buys: bool | None = None,
    signature: str | None = None,
) -> Auction:
    """Unless `buys` says which side the taker wants, it is the auction's own."""

    def act(changes: AuctionChanges, auction: Auction) -> Auction:
        _require_taker(auction, taker_id)
        is_bid = not (auction.is_buy if buys is None else buys)
        if auction.accepted_quote_id == quote_id and is_bid != auction.is_buy:
            return auction
        spend_once(changes.write, signature)
        if auction.status != (RfqStatus.QUOTED if auction.is_sealed else RfqStatus.OPEN):
            raise IllegalTransition(auction, RfqStatus.ACCEPTED)
        on_offer = [best_shown(auction)] if auction.is_sealed else pending_on(auction)
        quote = next((each for each in on_offer if each and each.id == quote_id), None)
        if quote is None:
            message = "quote_id: That is not the quote on offer."
            raise Conflict(message, code="QUOTE_CHANGED", field="quote_id")
        if is_bid not in offers.acceptable(auction, quote):
            raise Invalid("The quote does not offer you that side.")
        _accept(changes, auction, quote, "Accepted by the taker", is_bid=is_bid)
        return auction

    return await _act_on_auction(Attempt(taker_id, "ACCEPT_QUOTE", rfq_id, quote_id), act)


async def cancel(taker_id: int, rfq_id: UUID) -> Auction:
    def act(changes: AuctionChanges, auction: Auction) -> Auction:
        _require_taker(auction, taker_id)
        if auction.status in TAKING_QUOTES:
            end_auction(changes, auction, endings.CANCELLED)
        elif auction.status != RfqStatus.CANCELLED:
            raise IllegalTransition(auction, RfqStatus.CANCELLED)
        return auction

    return await _act_on_auction(Attempt(taker_id, "CANCEL_RFQ", rfq_id), act)


async def start_open(taker_id: int, wanted: opening.Wanted, *, replaces: bool) -> Auction:
    """A taker has one on each contract. The last makes way if it `replaces` it, or is overdue."""

    def make_way(changes: AuctionChanges, auction: Auction) -> None:
        if replaces and auction.status == RfqStatus.OPEN:
            end_auction(changes, auction, endings.CANCELLED)

    try:
        return await opening.start(taker_id, wanted)
    except opening.AlreadyAsking as refusal:
        await _act_on_auction(Attempt(taker_id, "CANCEL_RFQ", refusal.auction_id), make_way)
    return await opening.start(taker_id, wanted)


def _require_taker(auction: Auction, account_id: int) -> None:
    if auction.account_id != account_id:
        raise NoSuchAuction


def _accept_at_the_limit(changes: AuctionChanges, auction: Auction, quote: AuctionQuote) -> None:
    try:
        _accept(changes, auction, quote, "Within the taker's limit")
    except (Rejected, NotAccepted) as refusal:
        ids = auction.id, quote.id, auction.client_request_id
        Attempt(auction.account_id, "ACCEPT_QUOTE", *ids).refused(changes.write, refusal, auction)
        is_of_terms = isinstance(refusal, NotAccepted)
        end_auction(changes, auction, endings.NEW_TERMS if is_of_terms else endings.TAKER_UNFUNDED)


def _accept(
    changes: AuctionChanges,
    auction: Auction,
    quote: AuctionQuote,
    note: str,
    *,
    is_bid: bool | None = None,
) -> None:
    """Hold the taker's side, start the winner's clock and let the others go, or change nothing."""
    changes.require_terms_accepted(auction.account_id)
    is_bid = not auction.is_buy if is_bid is None else is_bid
    terms = quote.offers(auction)[is_bid]
    order = agreed.agreed_order(
        changes.book, auction.account_id, auction.combo_id, buys=not is_bid, **terms._asdict()
    )
    # An open auction may have several acceptances, and a name is for one order.
    changes.trades.set_aside(order, auction.client_order_id if auction.is_sealed else str(quote.pk))
    _close_quoting(changes, auction)
    auction.order, auction.accepted_quote = order, quote
    auction.side = RequestSide.SELL if is_bid else RequestSide.BUY
    (quote.price_micros, quote.quantity), quote.is_bid = terms, is_bid
    quote.accepted_at = changes.write.now
    quote.confirmation_deadline = changes.write.now + _last_look_in(auction)
    changes.move_quote(auction, quote, QuoteStatus.ACCEPTED, note)
    changes.move(auction, RfqStatus.ACCEPTED, note)
    outbid = endings.end_outbid(changes, auction, but_two_sided=not auction.is_sealed)
    changes.write.record(events.QuoteAccepted(rfq_state(auction), quote_state(quote), outbid))


def _last_look_in(auction: Auction) -> timedelta:
    if auction.is_sealed:
        return timedelta(milliseconds=settings.RFS_AUCTION_LAST_LOOK_MS)
    return timedelta(milliseconds=settings.RFS_OPEN_AUCTION_LAST_LOOK_MS)


# 4. The winner has a last look.


async def confirm(maker_id: int, rfq_id: UUID, quote_id: UUID) -> None:
    """It trades in the same write, unless so many better orders rest that it needs a long turn."""

    def act(changes: AuctionChanges, auction: Auction) -> bool:
        if (deadline := _own_quote(auction, maker_id, quote_id).confirmation_deadline) and (
            auction.status == RfqStatus.ACCEPTED and received_at >= deadline
        ):
            endings.miss_last_look(changes, auction, deadline)
        quote = _own_win(auction, maker_id, quote_id, QuoteStatus.CONFIRMED)
        auction.last_look, note = LastLook.CONFIRMED, "Confirmed by the maker"
        changes.move_quote(auction, quote, QuoteStatus.CONFIRMED, note)
        changes.move(auction, RfqStatus.CONFIRMED, note)
        changes.write.record(events.QuoteConfirmed(rfq_state(auction), quote_state(quote)))
        with suppress(NeedsOwnTurn):
            _trade(changes, auction, quote, MOST_LIGHT_FILLS)
        return quote.status == QuoteStatus.EXECUTED

    with arrivals.in_hand(rfq_id) as received_at:
        if await _act_on_auction(Attempt(maker_id, "CONFIRM_QUOTE", rfq_id, quote_id), act):
            return
    patience.made_progress()
    try:
        await _trade_in_a_long_turn(maker_id, rfq_id, quote_id)
    except NoTurn as error:
        message = "The confirmation is recorded. Its trade follows when the venue can write again."
        raise Unavailable(message) from error


async def decline(maker_id: int, rfq_id: UUID, quote_id: UUID) -> None:
    def act(changes: AuctionChanges, auction: Auction) -> None:
        _own_win(auction, maker_id, quote_id, "declined")
        end_auction(changes, auction, endings.DECLINED)

    await _act_on_auction(Attempt(maker_id, "DECLINE_QUOTE", rfq_id, quote_id), act)


def _own_win(auction: Auction, maker_id: int, quote_id: UUID, wanted: str) -> AuctionQuote:
    if (quote := _own_quote(auction, maker_id, quote_id)).status != QuoteStatus.ACCEPTED:
        raise IllegalTransition(quote, wanted)
    return quote


# 5. The trade.


def _trade(changes: AuctionChanges, auction: Auction, quote: AuctionQuote, most_fills: int) -> None:
    taker, maker = auction.order, _makers_order(changes.book, auction, quote)
    if taker is None or taker.ended_at:
        # The combo closed, and was reopened before the auction heard of it.
        end_auction(changes, auction, endings.STOPPED)
        raise IllegalTransition(quote, QuoteStatus.EXECUTED)
    try:
        changes.trades.trade(
            taker,
            maker,
            quote.client_order_id,
            most_fills=most_fills,
            budget_micros=auction.notional_micros if auction.fees_included else None,
        )
    except Rejected as refusal:
        changes.write.record(
            events.QuoteRefused(heading(auction), quote_state(quote), refusal.code)
        )
        is_takers = isinstance(refusal, agreed.TakerUnfunded)
        end_auction(
            changes, auction, endings.TAKER_UNFUNDED if is_takers else endings.MAKER_UNFUNDED
        )
        raise
    auction.maker_order = maker if maker.quantity else None
    changes.last_looks.count(quote.maker_id, failed_taker_id=None)
    changes.move_quote(auction, quote, QuoteStatus.EXECUTED, "Traded")
    changes.move(auction, RfqStatus.EXECUTED, "Traded")
    outbid = endings.end_outbid(changes, auction)
    deal = rfq_state(auction), quote_state(quote), maker.quantity, outbid
    changes.record_trade(auction, events.RfqExecuted(*deal))


async def _trade_in_a_long_turn(maker_id: int, rfq_id: UUID, quote_id: UUID) -> None:
    def act(changes: AuctionChanges, auction: Auction) -> None:
        if (quote := _own_quote(auction, maker_id, quote_id)).status == QuoteStatus.CONFIRMED:
            _trade(changes, auction, quote, matcher.MOST_FILLS)
        elif quote.status != QuoteStatus.EXECUTED:
            raise IllegalTransition(quote, QuoteStatus.EXECUTED)

    await _act_on_auction(Attempt(maker_id, "CONFIRM_QUOTE", rfq_id, quote_id), act, is_heavy=True)


@duty(every_seconds=1)
def finish_interrupted_trades() -> None:
    """For a process that died before its long turn. Racing a live one does no harm."""
    waiting = Auction.objects.filter(
        ended_at=None,
        status=RfqStatus.CONFIRMED,
        accepted_quote__confirmation_deadline__lte=clock.now(),
    )

    def finish(ids: tuple[int, UUID, UUID]) -> None:
        # The maker has been told of either, on its streams.
        with suppress(Rejected, IllegalTransition):
            threads.inline(_trade_in_a_long_turn(*ids))

    for_each(waiting.values_list("accepted_quote__maker", "pk", "accepted_quote"), finish)


# How those calls share a write.


class _Ask(NamedTuple):
    attempt: Attempt
    act: Callable[[AuctionChanges, Auction], Any]


async def _act_on_auction(
    attempt: Attempt, act: Callable[[AuctionChanges, Auction], Answer], *, is_heavy: bool = False
) -> Answer:
    """What `act` has changed before it raises a refusal stays changed."""
    service = _heavy if is_heavy else _urgent
    answer: Answer = await service.one(attempt.account_id, _Ask(attempt, act))
    return answer


def _serve_each(write: Write, asks: Sequence[_Ask]) -> list[Any]:
    ids: list[Any] = [ask.attempt.rfq_id for ask in asks]
    answers = []
    with AuctionChanges(write, ids, (ask.attempt.account_id for ask in asks)) as changes:
        for ask, pk in zip(asks, ids, strict=True):
            answers.append(_serve(changes, changes.auctions.get(pk), ask))
            if not write.room:
                break
    return answers


def _serve(changes: AuctionChanges, auction: Auction | None, ask: _Ask) -> Any:
    try:
        if auction is None:
            raise NoSuchAuction
        _catch_up(changes, auction)
        return ask.act(changes, auction)
    except Refusal as refusal:
        late = refusal.row if isinstance(refusal, IllegalTransition) else None
        if auction and isinstance(late, AuctionQuote):
            ask.attempt.came_too_late(changes.write, refusal, late, auction)
        elif not isinstance(refusal, Denied):
            ask.attempt.refused(changes.write, refusal, auction)
        return refusal


_urgent = batched(_serve_each, lane=Lane.URGENT)
_heavy = batched(_serve_each, lane=Lane.HEAVY)
