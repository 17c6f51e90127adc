"""What the trading routes return."""

from typing import Any

from rest_framework import serializers

from combos.book.cancelling import BY_OWNER
from combos.book.inputs import OUTCOMES, REST_TIMES, SIDES
from combos.book.models import Order, OrderStatus, Position, TimeInForce, Trade
from combos.book.placing import Placed
from combos.catalog.serializers import ContractMetadata, metadata, settlement_value
from combos.core import clock
from combos.wire.fields import (
    Choice,
    Digits,
    Dollars,
    Shape,
    Text,
    Timestamp,
    Whole,
)


class OrderReply(Shape):
    orderId = Digits(source="id")
    clientOrderId = Text(source="client_order_id", allow_null=True)
    status = Choice(OrderStatus.values)
    symbol = Text(source="contract.symbol")
    side = Choice(SIDES)
    outcome = Choice(OUTCOMES)
    orderType = Choice({"limit": False, "market": True}, source="is_market")
    timeInForce = Choice(REST_TIMES, source="shown_time")
    quantity = Text()
    filledQuantity = Text(source="filled")
    remainingQuantity = Text(source="remaining")
    price = Dollars(source="price_micros", allow_null=True)
    avgExecutionPrice = Dollars(source="average_price", allow_null=True)
    createdAt = Timestamp(source="created_at")
    updatedAt = Timestamp(source="updated_at")
    cancelledAt = Timestamp(source="cancelled_at", allow_null=True)
    reason = Text(required=False, help_text="Only when the venue, not you, cancelled it.")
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
        if order.cancel_reason not in ("", BY_OWNER):
            derived["reason"] = order.cancel_reason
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
    outcome = Choice(OUTCOMES)
    totalQuantity = Text(source="size")
    quantityOnHold = Text(source="reserved")
    avgPrice = Dollars(source="average_price")
    realizedPl = Dollars(source="realized_micros")
    contractMetadata = ContractMetadata(source="contract")


class SettledPosition(Shape):
    instrumentSymbol = Text(source="contract.symbol")
    position = Text(source="quantity")
    outcome = Choice(OUTCOMES)
    payout = Dollars(source="payout_micros")
    resolutionSide = Choice(OUTCOMES, source="contract.resolution", allow_null=True)
    settlementValue = settlement_value("contract.result.value_micros")
    settledAt = Timestamp(source="settled_at")
    costBasis = Dollars(source="cost_micros")
    netProfit = Dollars(source="net_profit")


def holding(position: Position, contract: dict[str, Any]) -> dict[str, Any]:
    """What both position shapes show, given the contract's `metadata`."""
    resold = position.realized_micros - (position.reversed_micros or 0)
    return vars(position) | {
        "contract": contract,
        "outcome": position.outcome,
        "size": position.size,
        "average_price": position.cost_micros // position.size,
        "net_profit": position.payout_micros - position.cost_micros + resold,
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
