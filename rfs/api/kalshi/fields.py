"""Kalshi's kinds of input, and its pages."""

import re
from datetime import MAXYEAR, datetime, timedelta
from decimal import Decimal
from typing import Any

from rest_framework.exceptions import ValidationError

from combos.core import clock
from combos.core.refusals import Invalid
from rfs.api.common.cursors import page_after
from rfs.api.common.fields import OPTIONAL, Digits, Dollars, Items, Shape, Text
from rfs.api.kalshi.errors import KalshiError

_DECIMAL = re.compile(r"-?[0-9]{1,18}(\.[0-9]{1,30})?")
_END_OF_9999 = 253_402_300_799


class Count(Text):
    """A string such as "10.00". Kalshi has hundredths of a contract, and the venue has not."""

    def __init__(self, *, least: int = 1, **options: Any) -> None:
        super().__init__(**options)
        self._least = least

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str):
            raise _not_a_string(self, "10.00")
        number = Decimal(data) if _DECIMAL.fullmatch(data) else None
        if number is None or number < self._least or number != int(number):
            above = ", and above 0" if self._least else ""
            problem = f"Must be a whole number of contracts{above}."
            raise KalshiError(400, "invalid_order_size", f"{self.field_name}: {problem}")
        return int(number)


class Price(Dollars):
    """A string such as "0.5600"."""

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str):
            raise _not_a_string(self, "0.5600")
        return super().to_internal_value(data)


def _not_a_string(field: Text | Dollars, example: str) -> KalshiError:
    """Kalshi's code for this is the same on every route."""
    message = f'{field.field_name}: Must be a decimal in a string, such as "{example}".'
    return KalshiError(400, "bad_request", message)


class Seconds(Digits):
    """Unix seconds on the wire, a datetime inside."""

    def __init__(self, **options: Any) -> None:
        super().__init__(max_value=_END_OF_9999, **options)

    def run_validation(self, *args: Any) -> datetime | None:
        number = super().run_validation(*args)
        return None if number is None else clock.at_milliseconds(number * 1000)


class Ticker(Text):
    def __init__(self, **options: Any) -> None:
        super().__init__(max_length=200, **options)


class Commas(Items):
    """A list in a query string. Kalshi wants commas on some routes and repeats on others."""

    def __init__(self, most: int, **options: Any) -> None:
        super().__init__(child=Ticker(), max_length=most, **options)

    def to_internal_value(self, data: Any) -> list[Any]:
        items = [each.strip() for given in data for each in given.split(",")]
        return list(dict.fromkeys(super().to_internal_value(list(filter(None, items)))))


class _Only(Digits):
    """A number that the venue has no use for, and so takes only where it would change nothing."""

    def __init__(self, allowed: tuple[int, ...], why: str) -> None:
        super().__init__(min_value=min(allowed), **OPTIONAL)
        self._allowed, self._why = allowed, why

    def to_internal_value(self, data: Any) -> int:
        if str(data) not in map(str, self._allowed):
            raise ValidationError(self._why)
        return 0


class Routed(Shape):
    """What any of Kalshi's calls may carry to say which account and exchange it is for."""

    subaccount = _Only((0,), "Must be 0: the venue has no other subaccount.")
    exchange_index = _Only((0, -1), "Must be 0 or -1: the venue is one exchange.")


def page_size(*, usual: int = 100, most: int = 1000) -> Digits:
    return Digits(min_value=1, max_value=most, default=usual)


class Paged(Routed):
    limit = page_size()
    cursor = Text(max_length=400, **OPTIONAL)


class Windowed(Paged):
    """Both bounds are whole seconds, and included. They are read as `start` and an `end` beyond."""

    min_ts = Seconds(source="start", **OPTIONAL)
    max_ts = Seconds(source="end", **OPTIONAL)

    def validate_max_ts(self, last: datetime | None) -> datetime | None:
        # The last second that a datetime can hold has no next one.
        return last + timedelta(seconds=1) if last and last.year < MAXYEAR else None


def page(rows: Any, query: dict[str, Any]) -> tuple[list[Any], str]:
    """With the next cursor, which is empty at the end."""
    try:
        found, cursor = page_after(rows, query["cursor"] or "", query["limit"])
    except Invalid as refusal:
        message = "cursor: Must be the cursor of an earlier page of this list."
        raise Invalid(message, field="cursor") from refusal
    return found, cursor or ""
