"""Orders on the prediction-market routes."""

from typing import Any

from rest_framework import serializers

from combos.book.cancelling import BY_OWNER
from combos.book.inputs import OUTCOMES, REST_TIMES, SIDES
from combos.book.models import Order, OrderStatus, TimeInForce
from combos.book.placing import Placed
from combos.catalog.serializers import ContractMetadata, metadata
from combos.wire.fields import Boolean, Choice, Digits, Dollars, Shape, Text, Timestamp


class OrderReply(Shape):
    orderId = Digits(source="id")
    clientOrderId = Text(source="client_order_id", allow_null=True)
    status = Choice(OrderStatus.values)
    symbol = Text(source="contract.symbol")
    side = Choice(SIDES)
    outcome = Choice(OUTCOMES)
    orderType = Choice({"limit": False, "market": True}, source="is_market")
    timeInForce = Choice(REST_TIMES, source="shown_time")
    makerOrCancel = Boolean(source="is_maker_or_cancel")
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
        is_only_flagged = is_moc and not order.names_maker_or_cancel
        derived = {
            "contract": metadata(placed.contract, placed.legs),
            "is_market": order.price_micros is None,
            "is_maker_or_cancel": is_moc,
            "shown_time": TimeInForce.GTC if is_only_flagged else order.time_in_force,
            "remaining": order.remaining,
            "average_price": order.average_price_micros,
            "cancelled_at": order.ended_at if order.status == OrderStatus.CANCELLED else None,
        }
        if order.cancel_reason not in ("", BY_OWNER):
            derived["reason"] = order.cancel_reason
        return super().to_representation(vars(order) | derived)


class Cancelled(OrderReply):
    result = Text(default="ok")
    message = serializers.SerializerMethodField()

    def get_message(self, order: dict[str, Any]) -> str:
        return f"Order {order['id']} is cancelled."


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
