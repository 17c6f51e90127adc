"""Ending an auction, or one of its quotes, short of a trade. Nothing stays held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

from django.db.models import QuerySet

from combos.accounts.terms import NotAccepted
from combos.book.models import OrderGroup
from combos.book.refusals import BY_OWNER, BY_RESTORE, BY_SUSPENSION
from combos.catalog import kickoffs, winding
from combos.catalog.models import Event
from combos.core import threads
from combos.feed.writes import Write, change_in_turns
from rfs.models import RequestSide
from rfs.quotes.auctions.changes import AuctionChanges
from rfs.quotes.auctions.opening import first_opening, retry_of
from rfs.quotes.auctions.selectors import pending_on, running_auctions
from rfs.quotes.events import (
    Fate,
    QuoteEnded,
    QuoteState,
    RfqEnded,
    RfqOpened,
    heading,
    quote_state,
    rfq_state,
)
from rfs.quotes.models import Auction, AuctionQuote, LastLook, RfqStatus

_CLEARED_PER_TURN = 20
# A last look that is judged later than this was missed while the venue itself was away.
_JUDGED_WITHIN = timedelta(seconds=2)


@dataclass(frozen=True)
class Ending:
    status: RfqStatus
    note: str
    # For the taker, on the auction and on any order.
    reason: str
    # Of the accepted quote.
    fate: Fate = Fate.LAPSED
    last_look: LastLook | None = None
    is_makers_fault: bool = False

    @property
    def is_of_the_winner(self) -> bool:
        """Whether another quote might have fared better."""
        return self.is_makers_fault or self.last_look is not None


def _by_maker(note: str, reason: str, last_look: LastLook | None = None) -> Ending:
    return Ending(RfqStatus.FAILED, note, reason, Fate.WITHDRAWN, last_look, is_makers_fault=True)


UNQUOTED = Ending(RfqStatus.EXPIRED, "It has no valid quote", "")
UNACCEPTED = Ending(RfqStatus.EXPIRED, "Its time ran out", "")
CANCELLED = Ending(RfqStatus.CANCELLED, "Cancelled by the taker", BY_OWNER)
STOPPED = Ending(RfqStatus.CANCELLED, "The combo stopped trading", "MarketClosed")
STARTED = Ending(RfqStatus.CANCELLED, kickoffs.NOTE, kickoffs.REASON)
LEG_ENDED = Ending(RfqStatus.CANCELLED, winding.NOTE, winding.REASON)
TAKER_SUSPENDED = Ending(RfqStatus.CANCELLED, "The taker was suspended", BY_SUSPENSION)
RESTORED = Ending(RfqStatus.CANCELLED, "The venue was restored from a backup", BY_RESTORE)
TAKER_UNFUNDED = Ending(RfqStatus.FAILED, "The taker could not fund it", "InsufficientFunds")
NEW_TERMS = Ending(RfqStatus.FAILED, "The taker has new terms to accept", NotAccepted.error)
_UNWATCHED = Ending(
    RfqStatus.FAILED, "Not confirmed in time", "MakerTooLate", last_look=LastLook.MISSED
)
MISSED = replace(_UNWATCHED, is_makers_fault=True)
DECLINED = _by_maker("Declined by the maker", "MakerDeclined", LastLook.DECLINED)
MAKER_UNFUNDED = _by_maker("The maker could not fund it", "MakerUnfunded", LastLook.UNFUNDED)
GROUP_TRIPPED = _by_maker("The maker's group tripped", "MakerDeclined", LastLook.DECLINED)
MAKER_SUSPENDED = _by_maker("The maker was suspended", "MakerDeclined")


def end_auction(changes: AuctionChanges, auction: Auction, ending: Ending) -> None:
    """An open one that has time left outlives its winner's failure, and takes quotes again."""
    winner, retry = auction.accepted_quote, None
    if winner and ending.is_makers_fault:
        trip = _trip_of_a_limit(changes, winner)
        changes.last_looks.count(winner.maker_id, failed_taker_id=auction.account_id, trip=trip)
        if auction.retries:
            auction.retried_as = retry = retry_of(changes.write, auction, winner.maker_id)
    may_go_on = not auction.is_sealed and changes.write.now < auction.expires_at
    if winner and ending.is_of_the_winner and may_go_on:
        _open_again(changes, auction, winner, ending)
        return
    auction.reason, auction.last_look = ending.reason, ending.last_look or auction.last_look
    changes.move(auction, ending.status, ending.note)
    unanswered = end_pending(changes, auction, Fate.along_with(ending.status), ending.note)
    changes.write.record(RfqEnded.of(auction, unanswered))
    if winner:
        end_quote(changes, auction, winner, ending.fate, ending.note)
    _release_taker(changes, auction, ending)
    if retry:
        changes.add_auction(retry, "Opened again, without the maker who failed")
        legs = changes.book.lapses.catalogue.legs([auction.combo])[auction.combo_id]
        changes.write.record(first_opening(retry, legs))


def _open_again(
    changes: AuctionChanges, auction: Auction, winner: AuctionQuote, ending: Ending
) -> None:
    changes.move(auction, RfqStatus.OPEN, ending.note)
    changes.move_quote(auction, winner, ending.fate.status, ending.note)
    is_declined = ending.last_look == LastLook.DECLINED
    changes.write.record(
        QuoteEnded(heading(auction), quote_state(winner), ending.fate, is_declined)
    )
    _release_taker(changes, auction, ending)
    winner.confirmation_deadline, winner.failed_last_look = None, ending.last_look or ""
    auction.accepted_quote = auction.order = None
    auction.side, auction.last_look = RequestSide.BUY, ""
    changes.write.record(RfqOpened(rfq_state(auction)))


def _release_taker(changes: AuctionChanges, auction: Auction, ending: Ending) -> None:
    # The end of the combo cancels its orders too, and may have come first.
    if auction.order and not auction.order.ended_at:
        changes.book.cancel(auction.order, ending.reason)


def end_quote(
    changes: AuctionChanges, auction: Auction, quote: AuctionQuote, fate: Fate, note: str
) -> None:
    changes.move_quote(auction, quote, fate.status, note)
    changes.write.record(QuoteEnded(heading(auction), quote_state(quote), fate))


def end_pending(
    changes: AuctionChanges, auction: Auction, fate: Fate, note: str
) -> list[QuoteState]:
    """Returns them, for the event that ends them."""
    return _end_all(changes, auction, pending_on(auction), fate, note)


def end_outbid(
    changes: AuctionChanges, auction: Auction, *, but_two_sided: bool = False
) -> list[QuoteState]:
    losers = [each for each in pending_on(auction) if not (but_two_sided and each.is_two_sided)]
    return _end_all(changes, auction, losers, Fate.OUTBID, "The taker chose another")


def _end_all(
    changes: AuctionChanges, auction: Auction, quotes: list[AuctionQuote], fate: Fate, note: str
) -> list[QuoteState]:
    for quote in quotes:
        changes.move_quote(auction, quote, fate.status, note)
    return list(map(quote_state, quotes))


def end_the_overdue(changes: AuctionChanges, auction: Auction) -> None:
    now, winner = changes.write.now, auction.accepted_quote
    if winner:
        deadline = winner.confirmation_deadline
        is_awaited = auction.status == RfqStatus.ACCEPTED
        if is_awaited and deadline and changes.arrivals.have_passed(deadline, auction):
            miss_last_look(changes, auction, deadline)
    elif auction.expires_at <= now:
        end_auction(changes, auction, UNACCEPTED)
    if any(quote.valid_until <= now for quote in auction.loaded_quotes):
        for quote in pending_on(auction):
            if quote.valid_until <= now:
                end_quote(changes, auction, quote, Fate.LAPSED, UNACCEPTED.note)


def miss_last_look(changes: AuctionChanges, auction: Auction, deadline: datetime) -> None:
    is_timely = changes.write.now - deadline <= _JUDGED_WITHIN
    end_auction(changes, auction, MISSED if is_timely else _UNWATCHED)


def end_the_withdrawn(changes: AuctionChanges, auction: Auction) -> None:
    """A trip, a mass cancel and a bar each bind before they have reached the quotes' rows."""
    if auction.ended_at:
        return
    if auction.accepted_quote and _tripped_group(changes, auction.accepted_quote):
        end_auction(changes, auction, GROUP_TRIPPED)
    for quote in auction.loaded_quotes:
        if quote.is_pending and (note := _why_withdrawn(changes, auction, quote)):
            end_quote(changes, auction, quote, Fate.WITHDRAWN, note)


def _why_withdrawn(changes: AuctionChanges, auction: Auction, quote: AuctionQuote) -> str | None:
    if _tripped_group(changes, quote):
        return GROUP_TRIPPED.note
    lapses = changes.book.lapses
    if lapses.has_mass_cancels(quote.maker_id) and any(
        lapses.is_withdrawn(quote.maker_id, partial(quote.off_book, auction, is_bid))
        for is_bid in quote.offers(auction)
    ):
        return "Withdrawn by the maker"
    return "The maker was barred" if changes.last_looks.barred_until(quote.maker_id) else None


def _tripped_group(changes: AuctionChanges, quote: AuctionQuote) -> OrderGroup | None:
    """Its own, if that has tripped since it was made."""
    group = changes.book.groups.guard(quote.group_id).group if quote.group_id else None
    return group if group and group.trips != quote.group_trips else None


def _trip_of_a_limit(changes: AuctionChanges, quote: AuctionQuote) -> list[int] | None:
    group = _tripped_group(changes, quote)
    return [group.pk, group.trips] if group and not group.last_tripped_by_owner else None


def end_the_suspended(changes: AuctionChanges, auction: Auction) -> None:
    if auction.ended_at or not changes.suspended:
        return
    if auction.account_id in changes.suspended:
        end_auction(changes, auction, TAKER_SUSPENDED)
    elif auction.accepted_quote and auction.accepted_quote.maker_id in changes.suspended:
        end_auction(changes, auction, MAKER_SUSPENDED)
    for quote in pending_on(auction):
        if quote.maker_id in changes.suspended:
            end_quote(changes, auction, quote, Fate.WITHDRAWN, MAKER_SUSPENDED.note)


def _end_each(write: Write, auctions: list[Auction], ending: Ending) -> None:
    with AuctionChanges(write, (each.pk for each in auctions)) as changes:
        for auction in changes.auctions.values():
            end_auction(changes, auction, ending)


def end_in_turns(running: QuerySet[Auction], ending: Ending) -> int:
    end = partial(_end_each, ending=ending)
    return threads.inline(change_in_turns(running, end, per_turn=_CLEARED_PER_TURN, urgent=True))


def _with_stale_prices(contract_ids: Sequence[int]) -> QuerySet[Auction]:
    """Those on a combo that has stopped are left to `deadlines`, since it stays stopped."""
    running = running_auctions().filter(combo__in=contract_ids)
    return running.filter(combo__has_stale_prices=True)


@winding.winds_up(_with_stale_prices, per_turn=_CLEARED_PER_TURN, ends_prices=True)
def _end_with_a_leg(write: Write, auctions: list[Auction]) -> None:
    _end_each(write, auctions, LEG_ENDED)


@kickoffs.clears_at_kickoff
def _end_those_from_before(event: Event) -> None:
    """The taker's limit is as old as the makers' quotes, so the whole auction goes."""
    running = running_auctions().filter(kickoffs.cleared_by("combo", event))
    end_in_turns(running.filter(created_at__lt=event.kickoff_at), STARTED)
