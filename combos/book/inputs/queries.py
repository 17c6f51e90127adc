"""What the routes that only read take, with Gemini's defaults and caps."""

from typing import Any

from rest_framework.exceptions import ValidationError

from combos.accounts.views import OwnAccountQuery
from combos.book.inputs.orders import MAX_SYMBOL_LENGTH
from combos.wire.fields import OPTIONAL, Choice, Clamped, Digits, EpochTime, Shape, Switch, Text
from combos.wire.shapes import PageQuery

_MOST_ROWS = 1000
_MOST_TRADES = 500


def _check_window(attrs: dict[str, Any], end_name: str) -> dict[str, Any]:
    if attrs["start"] and attrs["end"] and attrs["end"] < attrs["start"]:
        raise ValidationError({end_name: "Must not be before the start."})
    return attrs


class ActiveQuery(PageQuery):
    symbol = Text(max_length=MAX_SYMBOL_LENGTH, **OPTIONAL)


class HistoryQuery(ActiveQuery):
    limit = Clamped(min_value=1, max_value=_MOST_ROWS, default=50)
    status = Choice(("filled", "cancelled"), **OPTIONAL)
    to = EpochTime(source="end", help_text="Ended before this, in epoch milliseconds.", **OPTIONAL)

    def get_fields(self) -> dict[str, Any]:
        # `from` is a keyword, so it cannot be declared as an attribute.
        start = EpochTime(source="start", help_text="Ended at this or later.", **OPTIONAL)
        return super().get_fields() | {"from": start}

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        return _check_window(attrs, "to")


def _sort(words: str) -> Text:
    return Text(
        max_length=200,
        allow_blank=True,
        trim_whitespace=False,
        help_text=f"{words}, after an optional + or -.",
        **OPTIONAL,
    )


class PositionQuery(Shape):
    limit = Clamped(min_value=1, max_value=_MOST_ROWS, help_text="Absent is all.", **OPTIONAL)
    offset = Clamped(max_value=10**9, default=0)
    eventTicker = Text(max_length=MAX_SYMBOL_LENGTH, **OPTIONAL)
    category = Text(max_length=200, allow_blank=True, **OPTIONAL)
    search = Text(allow_blank=True, help_text="Its first 64 characters, if it has 3.", **OPTIONAL)
    sort = _sort("`positionValue`, `unrealizedPnl` or `expiryDate`")
    withLegs = Switch(help_text="Adds each position's `legs`.", **OPTIONAL)


class SettledQuery(PositionQuery):
    limit = Clamped(min_value=1, max_value=_MOST_ROWS, default=_MOST_ROWS)
    sort = _sort("`date` (newest first only) or `payout`")
    withCashOuts = Switch(help_text="True is refused.", **OPTIONAL)

    def validate_withCashOuts(self, is_wanted: bool | None) -> None:
        if is_wanted:
            raise ValidationError("This venue keeps no cash-outs. Your sales are in /v1/mytrades.")


class EventVolumeQuery(Shape):
    eventTicker = Text(max_length=MAX_SYMBOL_LENGTH, help_text="Or a combo's symbol.")
    startTime = EpochTime(source="start", **OPTIONAL)
    endTime = EpochTime(source="end", help_text="Epoch milliseconds, exclusive.", **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        return _check_window(attrs, "endTime")


class DepthParams(Shape):
    symbol = Text(max_length=MAX_SYMBOL_LENGTH)
    limit = Digits(min_value=1, max_value=5000, default=100)


class BookQuery(Shape):
    limit_bids = Digits(default=50, help_text="0 is every level.")
    limit_asks = Digits(default=50, help_text="0 is every level.")


class _TapeQuery(Shape):
    limit_trades = Clamped(max_value=_MOST_TRADES, default=50)
    since_tid = Digits(
        help_text="Those straight after this trade. It overrides a time.", **OPTIONAL
    )
    timestamp = EpochTime(or_seconds=True, **OPTIONAL)
    since = EpochTime(or_seconds=True, help_text="Another name for `timestamp`.", **OPTIONAL)


class TradeQuery(_TapeQuery):
    include_breaks = Switch(help_text="No trade here is ever broken.", **OPTIONAL)


class FillQuery(_TapeQuery, OwnAccountQuery):
    symbol = Text(max_length=MAX_SYMBOL_LENGTH, **OPTIONAL)


class OrderStatusQuery(OwnAccountQuery):
    order_id = Digits(**OPTIONAL)
    client_order_id = Text(max_length=100, trim_whitespace=False, **OPTIONAL)
    include_trades = Switch(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if (attrs["order_id"] is None) == (attrs["client_order_id"] is None):
            raise ValidationError("Give either order_id or client_order_id.")
        return attrs
