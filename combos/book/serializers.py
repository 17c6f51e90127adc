"""Orders, positions and market data on the wire, for REST and for the socket."""

import re
from decimal import Decimal
from typing import Any

from rest_framework import serializers
from rest_framework.exceptions import ValidationError

from combos.book.models import Order, OrderStatus, Outcome, Position, Side, TimeInForce, Trade
from combos.book.placing import Instruction, Placed
from combos.catalog.serializers import ContractMetadata, metadata
from combos.core import clock
from combos.wire.fields import (
    OPTIONAL,
    Boolean,
    Choice,
    Digits,
    Dollars,
    Items,
    Shape,
    Text,
    Timestamp,
    Whole,
)
from combos.wire.shapes import PageQuery

MOST_PER_BATCH = 20
_SIDES = {side: side for side in Side.values}
_OUTCOMES = {outcome: outcome for outcome in Outcome.values}
_REST_TIMES = {
    "good-til-cancel": TimeInForce.GTC.value,
    "immediate-or-cancel": TimeInForce.IOC.value,
    "fill-or-kill": TimeInForce.FOK.value,
}


class Amount(Text):
    """Any plain decimal. Whether it is a fair price or quantity is the book's to say."""

    # Short enough that Decimal's arithmetic on it is exact.
    _PLAIN = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,20})?")

    def to_internal_value(self, data: Any) -> Any:
        if type(data) not in (str, int) or not self._PLAIN.fullmatch(str(data)):
            raise ValidationError('Must be a plain decimal in a string, such as "0.25" or "10".')
        return Decimal(data)

    def accepts(self) -> dict[str, Any]:
        return {"pattern": f"^{self._PLAIN.pattern}$"}


class _OrderInput(Shape):
    symbol = Text(max_length=200)
    side = Choice(_SIDES, any_case=True)
    quantity = Amount()
    clientOrderId = Text(
        max_length=36, allow_blank=True, trim_whitespace=False, source="client_order_id", **OPTIONAL
    )


class NewOrder(_OrderInput):
    orderType = Choice({"limit": "limit"})
    outcome = Choice(_OUTCOMES, any_case=True)
    price = Amount()
    timeInForce = Choice(_REST_TIMES, source="time_in_force", **OPTIONAL)
    makerOrCancel = Boolean(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> Instruction:
        del attrs["orderType"]
        attrs["time_in_force"] = attrs["time_in_force"] or TimeInForce.GTC.value
        if attrs.pop("makerOrCancel"):
            if attrs["time_in_force"] != TimeInForce.GTC:
                raise ValidationError({"makerOrCancel": "Goes only with good-til-cancel."})
            attrs["time_in_force"] = TimeInForce.MOC.value
        return Instruction(**attrs)


class SocketOrder(_OrderInput):
    type = Choice({"LIMIT": "LIMIT", "MARKET": "MARKET"}, any_case=True)
    timeInForce = Choice(
        {each: each for each in TimeInForce.values}, source="time_in_force", **OPTIONAL
    )
    price = Amount(**OPTIONAL)
    eventOutcome = Choice({"YES": "yes", "NO": "no"}, any_case=True, source="outcome")

    def validate(self, attrs: dict[str, Any]) -> Instruction:
        if attrs.pop("type") == "MARKET":
            if attrs["time_in_force"] == TimeInForce.MOC:
                raise ValidationError({"timeInForce": "A MARKET order cannot be MOC."})
            attrs["price"] = None
            if attrs["time_in_force"] != TimeInForce.FOK:
                attrs["time_in_force"] = TimeInForce.IOC.value
        elif attrs["price"] is None:
            raise ValidationError({"price": "A LIMIT order needs one."})
        attrs["time_in_force"] = attrs["time_in_force"] or TimeInForce.GTC.value
        return Instruction(**attrs)


class NewOrders(Shape):
    orders = Items(child=NewOrder(), min_length=1, max_length=MOST_PER_BATCH)


class OrderId(Shape):
    orderId = Digits()


class OrderIds(Shape):
    orderIds = Items(child=Digits(), min_length=1, max_length=MOST_PER_BATCH)


class ActiveQuery(PageQuery):
    symbol = Text(max_length=200, **OPTIONAL)


class HistoryQuery(ActiveQuery):
    status = Choice({each: each for each in ("filled", "cancelled")}, **OPTIONAL)


class PositionQuery(PageQuery):
    eventTicker = Text(max_length=200, **OPTIONAL)


class DepthParams(Shape):
    symbol = Text(max_length=200)
    limit = Digits(min_value=1, max_value=5000, default=100)


class BookQuery(Shape):
    limit_bids = Digits(default=50, help_text="0 is every level.")
    limit_asks = Digits(default=50, help_text="0 is every level.")


class TradeQuery(Shape):
    limit_trades = Digits(min_value=1, max_value=500, default=50)
    since_tid = Digits(**OPTIONAL)


class OrderReply(Shape):
    orderId = Digits(source="id")
    clientOrderId = Text(source="client_order_id", allow_null=True)
    status = Choice({each: each for each in OrderStatus.values})
    symbol = Text(source="contract.symbol")
    side = Choice(_SIDES)
    outcome = Choice(_OUTCOMES)
    orderType = Choice({"limit": False, "market": True}, source="is_market")
    timeInForce = Choice(_REST_TIMES, source="shown_time")
    quantity = Text()
    filledQuantity = Text(source="filled")
    remainingQuantity = Text(source="remaining")
    price = Dollars(source="price_micros", allow_null=True)
    avgExecutionPrice = Dollars(source="average_price", allow_null=True)
    createdAt = Timestamp(source="created_at")
    updatedAt = Timestamp(source="updated_at")
    cancelledAt = Timestamp(source="cancelled_at", allow_null=True)
    contractMetadata = ContractMetadata(source="contract")

    def to_representation(self, placed: Placed) -> dict[str, Any]:
        order: Order = placed.order
        is_moc = order.time_in_force == TimeInForce.MOC
        derived = {
            "contract": metadata(placed.contract, placed.legs),
            "is_market": order.price_micros is None,
            "shown_time": TimeInForce.GTC if is_moc else order.time_in_force,
            "remaining": order.remaining,
            "average_price": order.average_price_micros,
            "cancelled_at": order.ended_at if order.status == OrderStatus.CANCELLED else None,
        }
        return super().to_representation(vars(order) | derived)


class Cancelled(Shape):
    result = Text(default="ok")
    message = Text()


class BatchResult(Shape):
    """An order, a cancellation, or the error that took its place."""

    order = OrderReply(required=False)
    orderId = Digits(required=False)
    result = Text(required=False)
    error = Text(required=False)
    message = Text(required=False)


class BatchReply(Shape):
    results = BatchResult(many=True)


class OrderPagination(Shape):
    limit = Digits()
    offset = Digits()
    count = Digits()


class OrderPage(Shape):
    orders = OrderReply(many=True)
    pagination = OrderPagination()


class OpenPosition(Shape):
    symbol = Text(source="contract.symbol")
    instrumentId = Digits(source="contract_id")
    outcome = Choice(_OUTCOMES)
    totalQuantity = Text(source="size")
    quantityOnHold = Text(source="reserved")
    avgPrice = Dollars(source="average_price")
    realizedPl = Dollars(source="realized_micros")
    contractMetadata = ContractMetadata(source="contract")


class SettledPosition(Shape):
    instrumentSymbol = Text(source="contract.symbol")
    position = Text(source="quantity")
    outcome = Choice(_OUTCOMES)
    payout = Dollars(source="payout_micros")
    resolutionSide = Choice(_OUTCOMES, source="contract.resolution", allow_null=True)
    settledAt = Timestamp(source="settled_at")
    costBasis = Dollars(source="cost_micros")
    netProfit = Dollars(source="net_profit")


def holding(position: Position, contract: dict[str, Any]) -> dict[str, Any]:
    """What both position shapes show, given the contract's `metadata`."""
    return vars(position) | {
        "contract": contract,
        "outcome": position.outcome,
        "size": position.size,
        "average_price": position.cost_micros // position.size,
        "net_profit": position.payout_micros - position.cost_micros + position.realized_micros,
    }


class OpenPositions(Shape):
    positions = OpenPosition(many=True)
    total = Whole()


class SettledPositions(Shape):
    positions = SettledPosition(many=True)
    total = Whole()


class BookEntry(Shape):
    price = Text()
    amount = Text()
    timestamp = Text()


class BookReply(Shape):
    bids = BookEntry(many=True)
    asks = BookEntry(many=True)


class PublicTrade(Shape):
    timestamp = serializers.SerializerMethodField()
    timestampms = serializers.SerializerMethodField()
    tid = Digits(source="id")
    price = Dollars(source="price_micros")
    amount = Text(source="quantity")
    exchange = Text(default="gemini")
    type = Choice({"sell": True, "buy": False}, source="maker_bought")

    def get_timestamp(self, trade: Trade) -> int:
        return clock.milliseconds(trade.created_at) // 1000

    def get_timestampms(self, trade: Trade) -> int:
        return clock.milliseconds(trade.created_at)
