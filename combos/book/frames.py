"""The book's topics in the log, and the frames that go on them."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from combos.book.models import Order, Position, Trade
from combos.core import clock
from combos.wire.money import format_micros

Frame = dict[str, Any]


def book_topic(contract_id: int) -> str:
    return f"book:{contract_id}"


def trade_topic(contract_id: int) -> str:
    return f"trades:{contract_id}"


def order_topic(account_id: int) -> str:
    return f"orders:{account_id}"


def position_topic(account_id: int) -> str:
    return f"positions:{account_id}"


def order_update(order: Order, symbol: str, status: str, now: datetime) -> Frame:
    at = clock.nanoseconds(now)
    frame = {
        "e": "orderUpdate",
        "E": at,
        "T": at,
        "s": symbol,
        # A rejected order is never stored, so it has no id.
        "i": order.pk or 0,
        "c": order.client_order_id or order.reused_client_id,
        "S": order.side.upper(),
        "o": "MARKET" if order.price_micros is None else "LIMIT",
        "X": status,
        "O": order.outcome.upper(),
        "p": None if order.price_micros is None else format_micros(order.price_micros),
        "q": str(order.quantity),
        "z": str(order.remaining),
        "Z": str(order.filled),
        "r": order.cancel_reason or None,
    }
    return {key: value for key, value in frame.items() if value is not None}


def order_facts(order: Order) -> Frame:
    """What a FIX report says of an order, and its frame does not."""
    return {"average_micros": order.average_price_micros} if order.filled else {}


def progress(order: Order) -> Frame:
    """How far a stored order has got, with its average price in YES terms."""
    average = order.average_price_micros
    return {
        "id": order.pk,
        "status": order.status,
        "quantity": order.quantity,
        "filled": order.filled,
        "yes_average_micros": order.in_own_terms(average) if average else 0,
    }


def fill_details(order: Order, trade: Trade, *, is_maker: bool) -> Frame:
    return {
        "Z": str(trade.quantity),
        "L": format_micros(order.in_own_terms(trade.price_micros)),
        "n": format_micros(trade.maker_fee_micros if is_maker else trade.taker_fee_micros),
        "m": is_maker,
    }


def public_trade(trade: Trade, symbol: str) -> Frame:
    return {
        "E": clock.nanoseconds(trade.created_at),
        "s": symbol,
        "t": trade.pk,
        "p": format_micros(trade.price_micros),
        "q": str(trade.quantity),
        "m": trade.maker_bought,
    }


def position_row(position: Position, symbol: str, resolution: str = "") -> Frame:
    amounts = [{"t": "position", "v": str(0 if position.settled_at else position.quantity)}]
    if position.settled_at:
        payout = format_micros(position.payout_micros)
        side = {"yes": "YES", "no": "NO"}.get(resolution, "UNSPECIFIED")
        amounts.append({"t": "settlement_payout", "v": payout, "c": "usd", "o": side})
    return {"t": "ec", "s": symbol, "a": amounts}


def position_report(account_id: int, rows: Iterable[Frame], now: datetime) -> Frame:
    at = clock.nanoseconds(now)
    return {"e": "positionReport", "E": at, "u": at, "A": account_id, "P": list(rows)}
