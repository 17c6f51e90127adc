"""Showing the taker the best quote, and accepting it."""

from datetime import timedelta

from django.conf import settings

from combos.accounts.terms import NotAccepted
from combos.book import agreed
from combos.book.judging import Rejected
from rfs.quotes.auctions import endings, frames
from rfs.quotes.auctions.floor import Floor
from rfs.quotes.auctions.selectors import pending_on
from rfs.quotes.lifecycle import events, winning
from rfs.quotes.lifecycle.endings import end_rfq
from rfs.quotes.lifecycle.transitions import move_rfq
from rfs.quotes.models import Auction, Bid, RfqStatus


def offer_best(floor: Floor, auction: Auction) -> None:
    """Once quoting has closed, and again if the one on offer lapses."""
    write, best = floor.write, next(iter(pending_on(auction)), None)
    if best is None:
        end_rfq(write, auction, RfqStatus.EXPIRED, "It has no valid quote")
    elif not best.is_shown:
        if auction.status == RfqStatus.OPEN:
            move_rfq(write, auction, RfqStatus.QUOTED, "Quoting closed")
        best.is_shown = True
        floor.bids_changed([best])
        events.publish_quote(write, "quote_created", best, auction, only_to=auction.account_id)
        frames.tell_best_quote(write, auction, best)
        limit = auction.limit_micros
        if limit and auction.rank(best.price_micros) <= auction.rank(limit):
            _accept_at_the_limit(floor, auction, best)


def accept(floor: Floor, auction: Auction, bid: Bid, note: str) -> None:
    """A refusal has changed nothing."""
    floor.require_terms_accepted(auction.account_id)
    terms = {"price_micros": bid.price_micros, "quantity": bid.quantity}
    order = agreed.new_order(
        floor.desk, auction.account_id, auction.combo_id, buys=auction.is_buy, **terms
    )
    floor.broker.set_aside(order, auction.client_order_id)
    auction.order = order
    last_look = timedelta(milliseconds=settings.RFS_AUCTION_LAST_LOOK_MS)
    winning.accept(floor.write, auction, bid, last_look, note)


def _accept_at_the_limit(floor: Floor, auction: Auction, bid: Bid) -> None:
    try:
        accept(floor, auction, bid, "Within the taker's limit")
    except (Rejected, NotAccepted) as refusal:
        ids = auction.pk, bid.pk, auction.client_request_id
        attempt = events.Attempt(auction.account_id, "ACCEPT_QUOTE", *ids)
        attempt.refused(floor.write, refusal, auction)
        is_of_terms = isinstance(refusal, NotAccepted)
        endings.end(floor, auction, endings.NEW_TERMS if is_of_terms else endings.TAKER_UNFUNDED)
