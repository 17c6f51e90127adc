"""The two of Gemini's general trading routes that its prediction-market clients rely on."""

from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.book import tape
from combos.book.models import Fill, Order, OrderStatus, Side, TimeInForce
from combos.book.selectors import find_order
from combos.catalog.selectors import find_contract
from combos.core import clock
from combos.core.locks import snapshot
from rfs.api.common.bet_fields import MAX_SYMBOL_LENGTH
from rfs.api.common.fields import (
    OPTIONAL,
    Boolean,
    Choice,
    Digits,
    Dollars,
    EpochTime,
    Items,
    Shape,
    Switch,
    Text,
)
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.common.views import OwnAccountQuery, PrivateView
from rfs.api.gemini.market.serializers import (
    Executed,
    TapeQuery,
)
from rfs.api.gemini.orders.serializers import (
    ORDER_OUTCOMES,
    REST_TIMES,
    SIDES,
)


class FillQuery(TapeQuery, OwnAccountQuery):
    symbol = Text(max_length=MAX_SYMBOL_LENGTH, **OPTIONAL)


class OrderStatusQuery(OwnAccountQuery):
    order_id = Digits(**OPTIONAL)
    client_order_id = Text(max_length=100, trim_whitespace=False, **OPTIONAL)
    include_trades = Switch(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if (attrs["order_id"] is None) == (attrs["client_order_id"] is None):
            raise ValidationError("Give either order_id or client_order_id.")
        return attrs


class OwnTrade(Executed):
    """Its price and type are in its order's own outcome."""

    symbol = Text()
    type = Choice({"Buy": Side.BUY, "Sell": Side.SELL}, source="side")
    outcome = Choice(ORDER_OUTCOMES)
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
    outcome = Choice(ORDER_OUTCOMES)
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


class MyTrades(PrivateView):
    @documented("List your fills, newest first", OwnTrade(many=True), body=FillQuery)
    def post(self, request: Request) -> Response:
        query = self.query(FillQuery)
        fills = tape.fills_of(
            self.caller.account,
            query["symbol"] and find_contract(query["symbol"]),
            query["limit_trades"],
            after_id=query["since_tid"],
            since=query["timestamp"] or query["since"],
        )
        return Response([show(OwnTrade, fill) for fill in fills])


class StatusOfOrder(PrivateView):
    @documented("Get one of your orders", ExchangeOrder, body=OrderStatusQuery)
    def post(self, request: Request) -> Response:
        query = self.query(OrderStatusQuery)
        with snapshot():
            order = find_order(self.caller.account, query["order_id"], query["client_order_id"])
            fills = {"trades": tape.fills_of_order(order)} if query["include_trades"] else {}
        return Response(show(ExchangeOrder, exchange_order(order) | fills))
