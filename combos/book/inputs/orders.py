"""Orders and cancels, whichever door they come by."""

import re
from decimal import Decimal
from typing import Any

from rest_framework.exceptions import ValidationError

from combos.book.models import Outcome, Side, TimeInForce
from combos.book.placing import Instruction
from combos.wire.fields import OPTIONAL, Boolean, Choice, Digits, Items, Shape, Text, Unsupported

MOST_PER_BATCH = 20
MAX_SYMBOL_LENGTH = 200
MAX_CLIENT_ID_LENGTH = 36
SIDES = Side.values
OUTCOMES = Outcome.values
REST_TIMES = {
    "good-til-cancel": TimeInForce.GTC.value,
    "immediate-or-cancel": TimeInForce.IOC.value,
    "fill-or-kill": TimeInForce.FOK.value,
    "maker-or-cancel": TimeInForce.MOC.value,
}
_NO_STOPS = "This venue has no stop orders."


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
    # First, so that a stop order hears this and not that its type is unknown.
    stopPrice = Unsupported(_NO_STOPS)
    stop_price = Unsupported(_NO_STOPS)
    symbol = Text(max_length=MAX_SYMBOL_LENGTH)
    side = Choice(SIDES, any_case=True)
    quantity = Amount()
    clientOrderId = Text(
        max_length=MAX_CLIENT_ID_LENGTH,
        allow_blank=True,
        trim_whitespace=False,
        source="client_order_id",
        **OPTIONAL,
    )


class NewOrder(_OrderInput):
    orderType = Choice({"limit": "limit"}, help_text=_NO_STOPS)
    outcome = Choice(OUTCOMES, any_case=True)
    price = Amount()
    timeInForce = Choice(REST_TIMES, source="time_in_force", **OPTIONAL)
    makerOrCancel = Boolean(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> Instruction:
        del attrs["orderType"]
        attrs["time_in_force"] = attrs["time_in_force"] or TimeInForce.GTC.value
        attrs["names_maker_or_cancel"] = attrs["time_in_force"] == TimeInForce.MOC
        if attrs.pop("makerOrCancel"):
            if attrs["time_in_force"] not in (TimeInForce.GTC, TimeInForce.MOC):
                raise ValidationError({"makerOrCancel": "Goes only with good-til-cancel."})
            attrs["time_in_force"] = TimeInForce.MOC.value
        return Instruction(**attrs)


class SocketOrder(_OrderInput):
    type = Choice({"LIMIT": "LIMIT", "MARKET": "MARKET"}, any_case=True)
    timeInForce = Choice(TimeInForce.values, source="time_in_force", **OPTIONAL)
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
