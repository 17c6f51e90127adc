"""Where a measure's number must lie for a contract to win. Pure."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from combos.core.refusals import Invalid

MOST_DIGITS = 24
_SIGNS = {"above": ">", "at_least": ">=", "below": "<", "at_most": "<="}
_NAMES = {sign: name for name, sign in _SIGNS.items()}
_INFINITY = Decimal("Infinity")

# A place between numbers: just before this one (False), or just after it (True).
Edge = tuple[Decimal, bool]


class Bounds(NamedTuple):
    above: Decimal | None = None
    at_least: Decimal | None = None
    below: Decimal | None = None
    at_most: Decimal | None = None

    @staticmethod
    @lru_cache(maxsize=4096)
    def parse(text: str) -> "Bounds":
        """Reads what `str` gives, such as `>1.5 <=6`."""
        found = re.findall(r"([<>]=?)(\S+)", text)
        return Bounds(**{_NAMES[sign]: Decimal(number) for sign, number in found})

    def __str__(self) -> str:
        return " ".join(_SIGNS[name] + number for name, number in self.stated().items())

    def stated(self) -> dict[str, str]:
        named = self._asdict().items()
        return {name: plain(number) for name, number in named if number is not None}

    def in_words(self) -> str:
        words = (f"{name.replace('_', ' ')} {number}" for name, number in self.stated().items())
        return " and ".join(words)

    @property
    def low(self) -> Edge:
        if self.above is not None:
            return self.above, True
        return -_INFINITY if self.at_least is None else self.at_least, False

    @property
    def high(self) -> Edge:
        if self.below is not None:
            return self.below, False
        return _INFINITY if self.at_most is None else self.at_most, True

    def holds(self, number: Decimal) -> bool:
        return self.low <= (number, False) and (number, True) <= self.high

    def negated(self) -> "Bounds":
        """The same condition, seen from the other side of a margin."""
        mirrored = (self.below, self.at_most, self.above, self.at_least)
        return Bounds(*(None if each is None else -each for each in mirrored))

    def checked(self) -> "Bounds":
        if None not in (self.above, self.at_least):
            raise Invalid('Give "above" or "at least", not both.')
        if None not in (self.below, self.at_most):
            raise Invalid('Give "below" or "at most", not both.')
        if self.in_words() and self.low >= self.high:
            raise Invalid(f"The bounds cross: no number is {self.in_words()}.")
        return self


@lru_cache(maxsize=4096)
def checked_words(text: str) -> str:
    """Of stored bounds. A catalogue has few, each many times over."""
    return Bounds.parse(text).checked().in_words()


def plain(number: Decimal) -> str:
    """Its one spelling: no exponent, no trailing zero and no minus on 0."""
    if number.is_finite() and abs(number.adjusted()) < MOST_DIGITS:
        text = f"{number.normalize() + 0:f}"
        if Decimal(text) == number and sum(map(str.isdigit, text)) <= MOST_DIGITS:
            return text
    raise Invalid(f"A number may have {MOST_DIGITS} digits at most.")
