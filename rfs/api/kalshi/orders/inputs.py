"""What may be asked of orders, read into the book's instructions."""

from decimal import Decimal
from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.fields import empty

from combos.book.instructions import Cancellation, Description, Instruction
from combos.book.models import LONGEST_CLIENT_ID, Outcome, Side, TimeInForce
from combos.core import clock
from combos.core.money import DOLLAR
from combos.core.refusals import UNSTORABLE
from rfs.api.common.fields import OPTIONAL, AnyId, Boolean, Choice, Items, Shape, Text
from rfs.api.kalshi.errors import KalshiError
from rfs.api.kalshi.fields import Commas, Count, Price, Routed, Seconds, Ticker, Windowed
from rfs.api.kalshi.orders.replies import SELF_TRADES, STATUSES
from rfs.api.kalshi.wire import Id

_IS_BID = {"bid": True, "ask": False}
_TIMES = {
    "good_till_canceled": TimeInForce.GTC.value,
    "immediate_or_cancel": TimeInForce.IOC.value,
    "fill_or_kill": TimeInForce.FOK.value,
}


def number_of(kind: Id, text: str) -> int:
    """Zero, which no row has, for a text that is no id of this kind."""
    return kind.number_in(AnyId().to_python(text))


class _Price(Price):
    """In dollars, as the book takes it. Whether it is on the grid is the book's to say."""

    def to_internal_value(self, data: Any) -> Any:
        try:
            return Decimal(super().to_internal_value(data)) / DOLLAR
        except ValidationError as error:
            message = 'price: Must be above 0 and below 1, with few decimals, such as "0.5600".'
            raise KalshiError(400, "invalid_price", message) from error


def _client_id() -> Text:
    return Text(max_length=LONGEST_CLIENT_ID, allow_blank=True, trim_whitespace=False, **OPTIONAL)


def _invalid(message: str) -> KalshiError:
    return KalshiError(400, "invalid_order", message)


class NewOrder(Routed):
    ticker = Ticker()
    side = Choice(_IS_BID, source="is_bid")
    count = Count()
    price = _Price()
    time_in_force = Choice(_TIMES)
    self_trade_prevention_type = Choice(SELF_TRADES, source="cancels_resting")
    client_order_id = _client_id()
    expiration_time = Seconds(**OPTIONAL)
    post_only = Boolean(**OPTIONAL)
    reduce_only = Boolean(**OPTIONAL)
    cancel_order_on_pause = Boolean(**OPTIONAL)
    order_group_id = Text(max_length=200, allow_blank=True, **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> Instruction:
        time_in_force, group = attrs["time_in_force"], attrs["order_group_id"]
        expires_at = None if attrs["expiration_time"] == clock.EPOCH else attrs["expiration_time"]
        if time_in_force != TimeInForce.GTC and (expires_at or attrs["post_only"]):
            term = "expiration_time" if expires_at else "post_only"
            raise _invalid(f"{term}: Goes only with good_till_canceled.")
        if attrs["reduce_only"] and time_in_force != TimeInForce.IOC:
            raise _invalid("reduce_only: Goes only with immediate_or_cancel.")
        return Instruction(
            symbol=attrs["ticker"],
            side=Side.BUY.value if attrs["is_bid"] else Side.SELL.value,
            outcome=Outcome.YES.value,
            time_in_force=TimeInForce.MOC.value if attrs["post_only"] else time_in_force,
            quantity=Decimal(attrs["count"]),
            price=attrs["price"],
            client_order_id=attrs["client_order_id"],
            expires_at=expires_at,
            reduce_only=bool(attrs["reduce_only"]),
            cancel_on_halt=bool(attrs["cancel_order_on_pause"]),
            cancels_resting=attrs["cancels_resting"],
            group_id=number_of(Id.GROUP, group) if group else None,
            reduces_reserved=True,
            refused_if_idle=True,
        )


class _Entry(NewOrder):
    """Its client's id, and its instruction or what is wrong with its count, price or mix of terms.

    Any other fault fails its whole batch.
    """

    def run_validation(self, data: Any = empty) -> Any:
        try:
            instruction = super().run_validation(data)
        except KalshiError as error:
            if error.error == "bad_request":
                raise ValidationError(error.message) from error
            name = data.get("client_order_id")
            is_fit = isinstance(name, str) and not UNSTORABLE.search(name)
            return name if is_fit else None, error.with_traceback(None)
        return instruction.client_order_id, instruction


class NewOrders(Shape):
    orders = Items(child=_Entry())


class NewTerms(Routed):
    """An `Amendment`'s fields, but for the order's id."""

    ticker = Ticker()
    side = Choice(_IS_BID, source="is_bid")
    count = Count()
    price = _Price()
    client_order_id = _client_id()
    updated_client_order_id = _client_id()
    expiration_time = Seconds(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        name, new_name = attrs["client_order_id"], attrs["updated_client_order_id"]
        clears_expiry = attrs["expiration_time"] == clock.EPOCH
        return {
            "price": attrs["price"],
            "is_priced_in_yes": True,
            "quantity": Decimal(attrs["count"]),
            "expires_at": None if clears_expiry else attrs["expiration_time"],
            "clears_expiry": clears_expiry,
            "client_order_id": None if new_name in ("", name) else new_name,
            "description": Description(attrs["ticker"], attrs["is_bid"], name),
        }


class OnMarket(Routed):
    market_ticker = Ticker(allow_blank=True, **OPTIONAL)


class Reduction(OnMarket):
    """A `Decrease`'s fields, but for the order's id."""

    reduce_by = Count(**OPTIONAL)
    reduce_to = Count(least=0, **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        by, to = attrs["reduce_by"], attrs["reduce_to"]
        if (by is None) == (to is None):
            raise ValidationError("Give exactly one of reduce_by and reduce_to.")
        return {"by": by, "to": to, "description": Description(attrs["market_ticker"])}


class _Cancel(OnMarket):
    order_id = Text(max_length=200)

    def validate(self, attrs: dict[str, Any]) -> tuple[str, Cancellation]:
        number = number_of(Id.ORDER, attrs["order_id"])
        description = Description(attrs["market_ticker"])
        return attrs["order_id"], Cancellation(number, description=description)


class Cancels(Shape):
    orders = Items(child=_Cancel())


class OrderQuery(Windowed):
    ticker = Commas(100, **OPTIONAL)
    event_ticker = Commas(10, **OPTIONAL)
    status = Choice(STATUSES, **OPTIONAL)


class QueueQuery(Routed):
    market_tickers = Commas(100, **OPTIONAL)
    event_ticker = Commas(10, **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if not (attrs["market_tickers"] or attrs["event_ticker"]):
            raise ValidationError("Give market_tickers or event_ticker.")
        return attrs
