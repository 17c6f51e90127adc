"""Gemini's `requestForQuote`: each state to everyone, and deliveries to the parties.

Each quote's maker, and the taker, get one last delivery: FINALIZED if they won, else FAILED.
"""

from typing import Any
from uuid import uuid4

from combos.core import clock
from combos.feed.writes import Write
from combos.wire.money import format_micros
from rfs.quotes.models import Auction, Bid, LastLook, QuoteStatus, RfqStatus

BUY_TOPIC = "requestForQuote"
# Gemini's makers take every request for a buy, so they must never see a sale.
SELL_TOPIC = "requestForQuote@sell"

_UNSUCCESSFUL: dict[str, str] = {
    QuoteStatus.REJECTED: "LOST",
    QuoteStatus.WITHDRAWN: "WITHDRAWN",
    QuoteStatus.EXPIRED: "EXPIRED",
}


def private_topic(account_id: int) -> str:
    return f"auctions:{account_id}"


def tell_state(write: Write, auction: Auction) -> None:
    winner, taker_id = auction.accepted_quote, auction.account_id
    terms = {
        "s": auction.symbol,
        "l": auction.legs,
        "sd": None if auction.is_buy else "SELL",
        "q": auction.quantity and str(auction.quantity),
        "n": auction.notional_micros and format_micros(auction.notional_micros),
        "f": winner and str(winner.quantity),
        "w": clock.milliseconds(auction.quote_deadline),
        "x": clock.milliseconds(auction.expires_at),
        "c": clock.milliseconds(auction.created_at),
    }
    write.announce(BUY_TOPIC if auction.is_buy else SELL_TOPIC, _frame(write, auction, terms))

    if winner and auction.status == RfqStatus.ACCEPTED:
        _deliver(write, winner.maker_id, "ACCEPTED", auction, winner)
    elif winner and auction.status == RfqStatus.CONFIRMED:
        _deliver_to_both(write, "CONFIRMED", auction, winner)
    elif winner and auction.status == RfqStatus.EXECUTED:
        _deliver(write, taker_id, "FINALIZED", auction, winner)
        traded = auction.maker_order.quantity if auction.maker_order else 0
        _deliver(write, winner.maker_id, "FINALIZED", auction, winner, sz=str(traded))
    elif auction.ended_at:
        if winner and auction.last_look == LastLook.DECLINED:
            _deliver_to_both(write, "DECLINED", auction, winner)
        _deliver(write, taker_id, "FAILED", auction, None)


def tell_best_quote(write: Write, auction: Auction, best: Bid) -> None:
    _deliver(write, auction.account_id, "CLOSED", auction, best)


def tell_if_unsuccessful(write: Write, auction: Auction, bid: Bid) -> None:
    if status := _UNSUCCESSFUL.get(bid.status):
        _deliver(write, bid.maker_id, "FAILED", auction, bid, qs=status)


def _deliver_to_both(write: Write, transition: str, auction: Auction, winner: Bid) -> None:
    for account_id in (auction.account_id, winner.maker_id):
        _deliver(write, account_id, transition, auction, winner)


def _deliver(
    write: Write, account_id: int, transition: str, auction: Auction, bid: Bid | None, **shown: str
) -> None:
    delivery: dict[str, Any] = {"i": str(uuid4()), "x": transition}
    if bid:
        delivery |= {
            "q": str(bid.pk),
            "p": format_micros(bid.price_micros),
            "sz": str(bid.quantity),
            "qs": "ACTIVE" if bid.is_pending else "WON",
            "vu": clock.milliseconds(bid.valid_until),
        }
    write.announce(private_topic(account_id), _frame(write, auction, delivery | shown))


def _frame(write: Write, auction: Auction, keys: dict[str, Any]) -> dict[str, Any]:
    head = {"e": BUY_TOPIC, "E": clock.milliseconds(write.now), "r": str(auction.pk)}
    return head | {"S": auction.state} | {key: value for key, value in keys.items() if value}
