"""Fields for the terms of a bet or an order, which several protocols take alike."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from django.conf import settings
from rest_framework.exceptions import ValidationError

from combos.book.instructions import Instruction
from combos.book.models import TimeInForce
from combos.book.models.groups import MAX_NAME_LENGTH
from combos.catalog.legs import FEWEST_LEGS, LegChoice
from combos.core.refusals import quoted
from rfs.api.common.fields import Items, Shape, Text

MAX_SYMBOL_LENGTH = 200
MAX_CLIENT_ID_LENGTH = 36
NO_STOPS = "This venue has no stop orders."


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


class ClientOrderId(Text):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            max_length=MAX_CLIENT_ID_LENGTH,
            allow_blank=True,
            trim_whitespace=False,
            source="client_order_id",
            **options,
        )


class GroupId(Text):
    def __init__(self, **options: Any) -> None:
        options.setdefault("source", "group_name")
        super().__init__(max_length=MAX_NAME_LENGTH, trim_whitespace=False, **options)


def limit_or_market(terms: dict[str, Any], *, is_market: bool) -> Instruction:
    """From an order's checked terms, whose price and time in force may each be None."""
    time_in_force, price = terms["time_in_force"] or TimeInForce.GTC.value, terms["price"]
    if is_market:
        if time_in_force == TimeInForce.MOC:
            raise ValidationError({"timeInForce": "A MARKET order cannot be MOC."})
        if time_in_force != TimeInForce.FOK:
            time_in_force = TimeInForce.IOC.value
    elif price is None:
        raise ValidationError({"price": "A LIMIT order needs one."})
    settled: dict[str, Any] = {
        "time_in_force": time_in_force,
        "price": None if is_market else price,
    }
    return Instruction(**terms | settled)


def _most_legs() -> int:
    most: int = settings.RFS_MAX_LEGS
    return most


class PerLeg(Items):
    """Its greatest length may be a function, since a field outlives a change of the settings."""

    def __init__(self, *, max_length: int | Callable[[], int], **options: Any) -> None:
        super().__init__(**options)
        self._most = max_length

    def longest(self) -> int:
        return self._most() if callable(self._most) else self._most

    def accepts(self) -> dict[str, Any]:
        return {"maxItems": self.longest()}


class LegList(PerLeg):
    def __init__(
        self, *, child: Shape, max_length: int | Callable[[], int] = _most_legs, **options: Any
    ) -> None:
        super().__init__(child=child, min_length=FEWEST_LEGS, max_length=max_length, **options)

    def to_internal_value(self, data: Any) -> list[LegChoice]:
        choices: list[LegChoice] = super().to_internal_value(data)
        seen = set()
        for choice in choices:
            if choice.key and choice.key in seen:
                raise ValidationError(f"{quoted(str(choice.contract))} is named twice.")
            seen.add(choice.key)
        return choices


class FilterNames(Items):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            child=Text(max_length=128), max_length=1000, allow_null=True, default=list, **options
        )

    def run_validation(self, data: Any = None) -> frozenset[str]:
        return frozenset(name.upper() for name in super().run_validation(data) or ())
