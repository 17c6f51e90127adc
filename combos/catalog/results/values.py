"""A result is what one YES contract is worth, or a void. Pure functions."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from combos.core.money import DOLLAR, format_micros, parse_micros
from combos.core.refusals import Invalid, quoted

_VALUES = {"yes": DOLLAR, "no": 0, "void": None}
_WORDS = {value: word for word, value in _VALUES.items()}


@dataclass(frozen=True)
class Result:
    # None is a void.
    value_micros: int | None

    @staticmethod
    def parse(text: str) -> "Result":
        """Reads what `str` gives: yes, no, void or a price."""
        word = text.strip().lower()
        if word in _VALUES:
            return Result(_VALUES[word])
        try:
            if (value := parse_micros(f"0{word}" if word.startswith(".") else word)) <= DOLLAR:
                return Result(value)
        except ValueError:
            pass
        raise Invalid(
            "A result is yes, no, void or a price from 0 to 1 with up to 6 decimals, such as 0.35; "
            f"not {quoted(text, 40)}."
        )

    def __str__(self) -> str:
        return _WORDS.get(self.value_micros) or format_micros(self.value_micros or 0)

    @property
    def is_price(self) -> bool:
        return self.value_micros not in _WORDS


YES, NO, VOID = Result(DOLLAR), Result(0), Result(None)


def parse_void_price(result: Result, text: str | None) -> int | None:
    if text is None:
        return None
    if result != VOID:
        raise Invalid(f"Only a void takes a price to drop out at, and this result is {result}.")
    with suppress(Invalid):
        if not text.strip().isalpha():
            return Result.parse(text).value_micros
    raise Invalid(
        "A void's price is from 0 to 1 with up to 6 decimals, such as 0.50; "
        f"not {quoted(text, 40)}."
    )


def product(worths: Iterable[int | Fraction]) -> int:
    """Rounded down once, so the order of the legs cannot matter."""
    factors = list(worths)
    return math.prod(factors, start=DOLLAR) // math.prod(DOLLAR for _ in factors)
