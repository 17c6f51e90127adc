"""The forms that the operator's routes share. Nothing that is sent is passed over in silence."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from typing import Any, TypeVar

from django.db.models import Model, QuerySet
from rest_framework.exceptions import ValidationError

from combos.core.refusals import quoted
from rfs.api.common.fields import OPTIONAL, Choice, Digits, Items, Shape, Text
from rfs.api.common.shapes import show

Row = TypeVar("Row", bound=Model)

PLAIN_NUMBER = r"[+-]?[0-9]{1,20}(\.[0-9]{1,20})?"
_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_TIME = rf"{_DAY}[Tt ][0-9]{{2}}:[0-9]{{2}}(:[0-9]{{2}}(\.[0-9]{{1,9}})?)?([Zz]|[+-][0-9:]{{5}})"
_YEARS = range(1970, 9999)


class Strict(Shape):
    """It refuses a key that it does not know."""

    is_strict = True

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := data.keys() - self.fields.keys()):
            name = quoted(min(unknown), 60)[1:-1] or '""'
            known = ", ".join(self.fields) or "none"
            raise ValidationError({name: f"Is not a known key. Those here are: {known}."})
        return super().to_internal_value(data)


class Nothing(Strict):
    pass


class OperatorError(Shape):
    result = Choice({"error": "error"})
    reason = Text()
    message = Text()
    field = Text(required=False, help_text="The faulty place, such as contracts[1].closes.")


class Day(Text):
    def to_internal_value(self, data: Any) -> Any:
        with suppress(ValueError):
            if re.fullmatch(_DAY, text := super().to_internal_value(data)):
                return date.fromisoformat(text)
        raise ValidationError("Must be a date such as 2030-01-31.")

    def accepts(self) -> dict[str, Any]:
        return {"format": "date"}


class Moment(Text):
    """RFC 3339. It must name its zone, since a wrong guess would move a market's close."""

    expected = "a time with its zone, such as 2030-01-31T13:25:00Z"

    def to_internal_value(self, data: Any) -> Any:
        with suppress(ValueError, OverflowError):
            if (moment := self._read(super().to_internal_value(data))) and moment.year in _YEARS:
                return moment
        raise ValidationError(f"Must be {self.expected}.")

    def _read(self, text: str) -> datetime | None:
        is_time = re.fullmatch(_TIME, text)
        return datetime.fromisoformat(text.upper()).astimezone(UTC) if is_time else None


class Boundary(Moment):
    """A time, or a day in UTC, all of which is then included."""

    expected = f"a date, or {Moment.expected}"

    def __init__(self, *, is_end: bool = False, **options: Any) -> None:
        about = "A time, which is left out" if is_end else "A time"
        super().__init__(help_text=f"{about}; or a day in UTC, which is included.", **options)
        self._is_end = is_end

    def _read(self, text: str) -> datetime | None:
        if not re.fullmatch(_DAY, text):
            return super()._read(text)
        return datetime.combine(date.fromisoformat(text), time.min, UTC) + timedelta(self._is_end)


class ListQuery(Strict):
    cursor = Digits(help_text="The nextCursor of the page before.", **OPTIONAL)
    limit = Digits(min_value=1, max_value=500, default=100)


def with_period(shape: type[Shape], start: Text, end: Text) -> type[Shape]:
    """`from` cannot be an attribute's name."""
    return type(shape.__name__, (shape,), {"from": start, "to": end})


@cache
def list_of(shape: type[Shape]) -> type[Shape]:
    fields = {
        "data": Items(child=shape()),
        "nextCursor": Text(allow_null=True, help_text="Null on the last page."),
    }
    return type(f"{shape.__name__}List", (Shape,), fields)


def after_cursor(rows: QuerySet[Row], query: dict[str, Any]) -> list[Row]:
    """What `page` needs for a `ListQuery`, in the order of their ids."""
    return list(rows.filter(pk__gt=query["cursor"] or 0).order_by("pk")[: query["limit"] + 1])


def page(
    shape: type[Shape], rows: Sequence[Any], limit: int, id_of: Callable[[Any], int]
) -> dict[str, Any]:
    """Of `rows`, which should be one more than `limit` if there are that many."""
    cursor = str(id_of(rows[limit - 1])) if len(rows) > limit else None
    return show(list_of(shape), {"data": rows[:limit], "nextCursor": cursor})


def whole_list(shape: type[Shape], rows: Sequence[Any]) -> dict[str, Any]:
    return show(list_of(shape), {"data": rows, "nextCursor": None})


def one_of(values: dict[str, Any], *names: str) -> str:
    """The name of the only one that was given."""
    given = [name for name in names if values[name] not in (None, False)]
    if len(given) != 1:
        raise ValidationError(f"Give exactly one of {', '.join(names)}.")
    return given[0]
