"""Orders and groups in Kalshi's words, whichever door they came by."""

from datetime import datetime
from typing import Any

from combos.book.events import OrderState
from combos.book.instructions import Placed
from combos.book.models import Order, OrderStatus
from combos.book.refusals import BY_OWNER
from combos.core import clock
from combos.core.clock import rfc3339
from combos.core.money import DOLLAR
from rfs.api.kalshi.wire import Id, count, dollars

STATUSES = {
    "resting": OrderStatus.OPEN.value,
    "canceled": OrderStatus.CANCELLED.value,
    "executed": OrderStatus.FILLED.value,
}
# Whether it is the resting order that gives way.
SELF_TRADES = {"taker_at_cross": False, "maker": True}
_STATUS_WORDS = {status: word for word, status in STATUSES.items()}
_SELF_TRADE_WORDS = {value: word for word, value in SELF_TRADES.items()}


def direction(is_bid: bool) -> dict[str, str]:
    """In Kalshi's older pair of fields every order is a purchase, of YES or of NO."""
    outcome, book_side = ("yes", "bid") if is_bid else ("no", "ask")
    return {"outcome_side": outcome, "book_side": book_side, "side": outcome, "action": "buy"}


def prices(yes_micros: int) -> dict[str, str]:
    return {
        "yes_price_dollars": dollars(yes_micros),
        "no_price_dollars": dollars(DOLLAR - yes_micros),
    }


def order_fields(order: OrderState, status: str, updated_at: datetime) -> dict[str, Any]:
    """What REST and the socket both show."""
    assert order.created_at, "it was logged in full"
    if order.price_micros is None:
        # The worst that a market order would take.
        yes_price = DOLLAR if order.is_bid else 0
    else:
        yes_price = order.in_own_terms(order.price_micros)
    return {
        "order_id": Id.ORDER.of(order.id),
        "user_id": Id.USER.of(order.account_id),
        "client_order_id": order.client_id or "",
        "ticker": order.symbol,
        **direction(order.is_bid),
        "type": "market" if order.price_micros is None else "limit",
        "status": _STATUS_WORDS[status],
        **prices(yes_price),
        "fill_count_fp": count(order.filled),
        "remaining_count_fp": count(order.remaining if status == OrderStatus.OPEN else 0),
        # Never below what it may fill, as an order that has grown would otherwise be.
        "initial_count_fp": count(max(order.first_quantity or 0, order.quantity)),
        "taker_fill_cost_dollars": dollars(order.taker_cost_micros),
        "maker_fill_cost_dollars": dollars(order.maker_cost_micros),
        "taker_fees_dollars": dollars(order.taker_fees_micros),
        "maker_fees_dollars": dollars(order.maker_fees_micros),
        "expiration_time": order.expires_at and rfc3339(order.expires_at),
        "created_time": rfc3339(order.created_at),
        "last_update_time": rfc3339(updated_at),
        "self_trade_prevention_type": _SELF_TRADE_WORDS[order.cancels_resting],
        "order_group_id": order.group_id and Id.GROUP.of(order.group_id),
        "cancel_order_on_pause": order.cancel_on_halt,
        "subaccount_number": 0,
        "exchange_index": 0,
    }


def why_cancelled(reason: str) -> dict[str, str]:
    """Kalshi has no such field, but it also has fewer reasons. Its clients pass over it."""
    return {} if reason in ("", BY_OWNER) else {"cancel_reason": reason}


def stored_order(order: Order) -> dict[str, Any]:
    state = OrderState.of(order, order.contract.symbol)
    return order_fields(state, order.status, order.updated_at) | why_cancelled(order.cancel_reason)


def _receipt(order: Order) -> dict[str, Any]:
    named = {"client_order_id": order.client_order_id} if order.client_order_id else {}
    ts_ms = clock.milliseconds(order.updated_at)
    return {"order_id": Id.ORDER.of(order.pk), **named, "ts_ms": ts_ms}


def placed_or_amended(placed: Placed) -> dict[str, Any]:
    order, (filled, cost, fees, resting) = placed.order, placed.progress
    reply = _receipt(order) | {"fill_count": count(filled), "remaining_count": count(resting)}
    if filled:
        yes_value = cost if order.is_bid else filled * DOLLAR - cost
        reply["average_fill_price"] = dollars(yes_value // filled)
        reply["average_fee_paid"] = dollars(fees // filled)
    return reply if resting else reply | why_cancelled(order.cancel_reason)


def decreased(placed: Placed) -> dict[str, Any]:
    return _receipt(placed.order) | {"remaining_count": count(placed.progress.resting)}


def cancelled(placed: Placed) -> dict[str, Any]:
    return _receipt(placed.order) | {"reduced_by": count(placed.order.remaining)}


def limit_field(max_contracts: int | None) -> dict[str, str]:
    """A group from another door may have only other kinds of limit."""
    return {"contracts_limit_fp": count(max_contracts)} if max_contracts else {}
