"""An account's orders and fills in the words of Gemini's general trading routes."""

from typing import Any

from combos.book.inputs import OUTCOMES, REST_TIMES, SIDES
from combos.book.models import Fill, Order, OrderStatus, Side, TimeInForce
from combos.book.replies.market import Executed
from combos.core import clock
from combos.wire.fields import Boolean, Choice, Dollars, EpochTime, Items, Shape, Text


class OwnTrade(Executed):
    """Its price and type are in its order's own outcome."""

    symbol = Text()
    type = Choice({"Buy": Side.BUY, "Sell": Side.SELL}, source="side")
    outcome = Choice(OUTCOMES)
    aggressor = Boolean()
    fee_currency = Text(default="USD")
    fee_amount = Dollars(source="fee_micros")
    order_id = Text()
    client_order_id = Text(required=False)
    is_clearing_fill = Boolean(default=False)

    def to_representation(self, fill: Fill) -> dict[str, Any]:
        order = fill.order
        return self.shown(
            fill.trade,
            symbol=fill.contract.symbol,
            side=order.side,
            outcome=order.outcome,
            aggressor=not fill.is_maker,
            price_micros=fill.price_micros,
            fee_micros=fill.fee_micros,
            order_id=order.pk,
            **_stated(client_order_id=order.client_order_id),
        )


class ExchangeOrder(Shape):
    order_id = Text(source="id")
    id = Text()
    client_order_id = Text(required=False)
    symbol = Text()
    exchange = Text(default="gemini")
    side = Choice(SIDES)
    outcome = Choice(OUTCOMES)
    type = Choice(("exchange limit", "market buy", "market sell"))
    options = Items(child=Choice(REST_TIMES))
    price = Dollars(source="price_micros", required=False)
    avg_execution_price = Dollars(source="average_price")
    original_amount = Text(source="quantity")
    executed_amount = Text(source="filled")
    remaining_amount = Text(source="remaining")
    timestamp = Text(source="seconds")
    timestampms = EpochTime(source="created_at")
    is_live = Boolean()
    is_cancelled = Boolean()
    is_hidden = Boolean(default=False)
    was_forced = Boolean(default=False)
    reason = Text(source="cancel_reason", required=False)
    trades = OwnTrade(many=True, required=False)


def exchange_order(order: Order) -> dict[str, Any]:
    is_plain = order.time_in_force == TimeInForce.GTC
    return _stated(
        **vars(order),
        symbol=order.contract.symbol,
        type=f"market {order.side}" if order.price_micros is None else "exchange limit",
        options=[] if is_plain else [order.time_in_force],
        average_price=order.average_price_micros or 0,
        remaining=order.remaining,
        seconds=clock.seconds(order.created_at),
        is_live=order.status == OrderStatus.OPEN,
        is_cancelled=order.status == OrderStatus.CANCELLED,
    )


def _stated(**values: Any) -> dict[str, Any]:
    """These routes leave a key out where the others would show null."""
    return {name: value for name, value in values.items() if value not in (None, "")}
