"""Serializer fields that take exactly one JSON type. DRF's own coerce `12` to `"12"` and worse."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import ROUND_DOWN, Decimal
from typing import Any, cast
from uuid import UUID

from django.urls.converters import StringConverter
from django.utils.functional import cached_property
from rest_framework import serializers
from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField, empty

from combos.core import clock
from combos.core.clock import rfc3339
from combos.core.money import DOLLAR, exact_number, format_micros, parse_micros
from combos.core.refusals import UNSTORABLE

MAX_ID = 2**53 - 1
_DIGITS = re.compile(r"[0-9]{1,18}")
_SIGNED_DIGITS = re.compile(r"-?[0-9]{1,18}")


# Null means the same as absent.
OPTIONAL: dict[str, Any] = {"allow_null": True, "default": None}


class Text(serializers.CharField):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # DRF's own are checked below in one pass, instead of by a validator each.
        self.validators = list(options.get("validators", ()))

    def run_validation(self, data: Any = empty) -> Any:
        # The usual case first: DRF's way there is through three more calls.
        if type(data) is str and data and not (data.isspace() or self.validators):
            return self.to_internal_value(data)
        return super().run_validation(data)

    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str):
            raise ValidationError("Must be a string.")
        value = data.strip() if self.trim_whitespace else data
        if self.max_length is not None and len(value) > self.max_length:
            raise ValidationError(f"Must be at most {self.max_length} characters.")
        if self.min_length is not None and len(value) < self.min_length:
            raise ValidationError(f"Must be at least {self.min_length} characters.")
        if UNSTORABLE.search(value):
            raise ValidationError("Must not hold a NUL or a lone surrogate.")
        return value

    def accepts(self) -> dict[str, Any]:
        """JSON Schema keywords for input, beyond what drf-spectacular can see."""
        return {} if self.max_length is None else {"maxLength": self.max_length}


class Uuid(Text):
    def to_internal_value(self, data: Any) -> Any:
        try:
            return UUID(super().to_internal_value(data))
        except ValueError as error:
            raise ValidationError("Must be a UUID.") from error

    def accepts(self) -> dict[str, Any]:
        return {"format": "uuid"}


class Whole(serializers.IntegerField):
    """A JSON integer."""

    def to_internal_value(self, data: Any) -> int:
        if type(data) is not int:
            raise ValidationError("Must be a whole number.")
        return data


class Digits(Whole):
    """A JSON integer or a string of digits: ids, and numbers in a query string."""

    def __init__(self, *, min_value: int = 0, max_value: int = MAX_ID, **options: Any) -> None:
        super().__init__(min_value=min_value, max_value=max_value, **options)

    def to_internal_value(self, data: Any) -> int:
        if isinstance(data, str) and _DIGITS.fullmatch(data):
            return int(data)
        return super().to_internal_value(data)


class Clamped(Digits):
    """Any whole number, moved into the range instead of refused."""

    def to_internal_value(self, data: Any) -> int:
        is_text = isinstance(data, str) and _SIGNED_DIGITS.fullmatch(data)
        number = int(data) if is_text else super().to_internal_value(data)
        return max(cast(int, self.min_value), min(number, cast(int, self.max_value)))


class EpochTime(Digits):
    """Milliseconds since 1970 on the wire, a datetime inside."""

    _END_OF_9999 = 253_402_300_799_999
    # As milliseconds it would be in 1973, and as seconds in the year 5138.
    _FEWEST_MILLISECONDS = 10**11

    def __init__(self, *, or_seconds: bool = False, **options: Any) -> None:
        unit = "Epoch seconds or milliseconds." if or_seconds else "Epoch milliseconds."
        options.setdefault("help_text", unit)
        super().__init__(max_value=self._END_OF_9999, **options)
        self._or_seconds = or_seconds

    def run_validation(self, data: Any = empty) -> Any:
        if (number := super().run_validation(data)) is None:
            return None
        is_seconds = self._or_seconds and number < self._FEWEST_MILLISECONDS
        return clock.at_milliseconds(number * 1000 if is_seconds else number)

    def to_representation(self, value: Any) -> int:
        return clock.milliseconds(value)


class RefusedField(serializers.CharField):
    """A parameter of the protocol that the venue cannot honour, and so must not pass over."""

    # How clients write a number that was never set.
    _UNSET = re.compile(r"0?(\.0+)?")

    def __init__(self, why: str) -> None:
        super().__init__(help_text=f"Refused. {why}", required=False, allow_null=True)
        self._why = why

    def run_validation(self, data: Any = empty) -> Any:
        if data not in (empty, None) and not self._UNSET.fullmatch(str(data)):
            raise ValidationError(self._why)
        raise SkipField


class Boolean(serializers.BooleanField):
    def to_internal_value(self, data: Any) -> bool:
        if not isinstance(data, bool):
            raise ValidationError("Must be true or false.")
        return data


class Switch(Boolean):
    """A JSON boolean, or its word or digit in a query string."""

    _WORDS = {"true": True, "1": True, "false": False, "0": False}

    def to_internal_value(self, data: Any) -> bool:
        return super().to_internal_value(self._WORDS.get(str(data).lower()))


class Choice(serializers.ChoiceField):
    """One of the given words. In a mapping, each stands for its value."""

    def __init__(self, words: Iterable[str], *, any_case: bool = False, **options: Any) -> None:
        words = words if isinstance(words, Mapping) else {word: word for word in words}
        super().__init__(choices=list(words), **options)
        self._any_case = any_case
        self._values = {word.lower() if any_case else word: value for word, value in words.items()}
        self._words = {value: word for word, value in reversed(list(words.items()))}

    def run_validation(self, data: Any = empty) -> Any:
        if type(data) is str and not self.validators:
            return self.to_internal_value(data)
        return super().run_validation(data)

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, str):
            word = data.lower() if self._any_case else data
            if word in self._values:
                return self._values[word]
        raise ValidationError(f"Must be one of {', '.join(self.choices)}.")

    def to_representation(self, value: Any) -> Any:
        return self._words.get(value)


class Dollars(serializers.CharField):
    """A plain decimal string on the wire, micro-dollars inside."""

    def __init__(self, *, decimals: int = 6, **options: Any) -> None:
        super().__init__(**options)
        self.validators = list(options.get("validators", ()))
        self._decimals = decimals

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str):
            raise ValidationError('Must be a decimal in a string, such as "12.50".')
        try:
            return parse_micros(data, decimals=self._decimals)
        except ValueError as error:
            raise ValidationError(str(error)) from error

    def to_representation(self, value: Any) -> str:
        return format_micros(value)

    def accepts(self) -> dict[str, Any]:
        return {"pattern": rf"^[0-9]+(\.[0-9]{{1,{self._decimals}}}0*)?$"}


class Number(serializers.FloatField):
    """A JSON number within bounds, held as a whole count of 1/`scale` and rounded down."""

    def __init__(
        self, least: str = "0", most: str | None = None, *, scale: int = DOLLAR, **options: Any
    ) -> None:
        super().__init__(min_value=float(least), max_value=most and float(most), **options)  # type: ignore[arg-type]
        self.validators = list(options.get("validators", ()))
        self._least, self._most, self._scale = Decimal(least), Decimal(most or "1e12"), scale

    def to_internal_value(self, data: Any) -> int:
        if type(data) not in (int, Decimal):
            raise ValidationError("Must be a JSON number.")
        if not self._least <= data <= self._most:
            raise ValidationError(f"Must be from {self._least} to {self._most}.")
        return int(Decimal(data).quantize(1 / Decimal(self._scale), ROUND_DOWN) * self._scale)

    def to_representation(self, value: Any) -> Any:
        return exact_number(value, self._scale)


class Timestamp(serializers.DateTimeField):
    def to_representation(self, value: datetime) -> str:
        return rfc3339(value)


class Items(serializers.ListField):
    """A JSON array, whose length is checked before any of its items."""

    def longest(self) -> int | None:
        return self.max_length

    def to_internal_value(self, data: Any) -> list[Any]:
        if not isinstance(data, list):
            raise ValidationError("Must be a list.")
        least, most = self.min_length or 0, self.longest()
        if most is not None and not least <= len(data) <= most:
            span = f"from {least} to {most}" if least else f"at most {most}"
            raise ValidationError(f"Must have {span} entries, not {len(data)}.")
        return list(self.run_child_validation(data))


class Shape(serializers.Serializer[Any]):
    """A JSON object. It keeps no state, so one instance serves every request."""

    # Fields that the API document hides from callers for whom the named flag is dark.
    flagged_fields: dict[str, str] = {}
    default_error_messages = {"invalid": "Must be a JSON object.", "null": "Must be a JSON object."}

    def to_representation(self, instance: Any) -> dict[str, Any]:
        """DRF's, less its search for a value that is simply there under its source's name."""
        at_hand = instance if isinstance(instance, dict) else getattr(instance, "__dict__", {})
        shown = {}
        for name, source, field in self._shown_fields:
            value = at_hand.get(source, empty)
            if value is empty:
                try:
                    value = field.get_attribute(instance)
                except SkipField:
                    continue
            shown[name] = None if value is None else field.to_representation(value)
        return shown

    @cached_property
    def _shown_fields(self) -> list[tuple[Any, Any, Any]]:
        return [(field.field_name, field.source, field) for field in self._readable_fields]

    def to_internal_value(self, data: Any) -> Any:
        """DRF's, less its allowance for HTML forms. It stops at the first fault."""
        if not isinstance(data, dict):
            return super().to_internal_value(data)
        values = {}
        for name, field, check, may_be_absent in self._read_fields:
            try:
                if may_be_absent and name not in data:
                    value = None
                else:
                    value = field.run_validation(data.get(name, empty))
                values[field.source] = check(value) if check else value
            except ValidationError as error:
                raise ValidationError({name: error.detail}) from error
            except SkipField:
                pass
        return values

    @cached_property
    def _read_fields(self) -> list[tuple[str, Any, Any, bool]]:
        """Each one's name, field and `validate_` method, and whether it is None when absent."""
        return [
            (name, field, getattr(self, f"validate_{name}", None), field.default is None)
            for name, field in self.fields.items()
            if not field.read_only
        ]

    def run_validation(self, data: Any = empty) -> Any:
        is_empty, value = (False, data) if type(data) is dict else self.validate_empty_values(data)
        if is_empty:
            return value
        value = self.to_internal_value(data)
        if self.validators:
            self.run_validators(value)
        return self.validate(value)


class AnyId(StringConverter):
    """A malformed id names nothing, so its route says "not found" in that route's own shape."""

    def to_python(self, value: str) -> UUID:  # type: ignore[override]
        try:
            return UUID(value)
        except ValueError:
            return UUID(int=0)
