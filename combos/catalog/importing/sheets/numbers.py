"""A sheet's numbers, however a spreadsheet or a person spelled them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_TIDIED = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u00bd": ".5"})
_CURRENCY = re.compile(r"^([+-]?) ?[$\u00a3\u20ac] ?| ?[$\u00a3\u20ac]$")
_NUMBER = re.compile(r"([+-]?) ?([\d.,' ]{1,40})([eE][+-]?\d\d?)?", re.ASCII)
# One mark before three digits may part thousands or decimals.
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(?:\d{2,3}\1)*\d{3}")


class Spelling:
    """Whether a sheet writes 1,000.5 or 1.000,5, as far as its own numbers show."""

    def __init__(self, cells: Iterable[object]) -> None:
        found = (
            _NUMBER.fullmatch(_plain(each).rstrip("% ")) for each in cells if isinstance(each, str)
        )
        marks = {_decimal_mark(each[2].strip()) for each in found if each} - {None}
        self._mark = marks.pop() if len(marks) == 1 else None

    def read(self, text: str, *, is_small: bool = False) -> Decimal:
        """Raises ValueError with what is wrong, to follow the cell in a sentence.

        A number that `is_small` is never in the thousands.
        """
        if not (found := _NUMBER.fullmatch(_plain(text))):
            raise ValueError("is not a number")
        sign, digits, exponent = found[1], found[2].strip(), found[3] or ""
        mark = _decimal_mark(digits)
        if either := _EITHER.fullmatch(digits):
            mark = either[1] if is_small or exponent else self._mark
            if mark is None and either[1] == ",":
                raise ValueError("could be in thousands or have decimals. Write it with no comma")
        whole, _, decimals = digits.partition(mark or ".")
        if _GROUPED.fullmatch(whole):
            whole = re.sub(r"\D", "", whole)
        if not (whole + decimals).isdecimal():
            raise ValueError("is not a number")
        return Decimal(f"{sign}{whole or 0}.{decimals or 0}{exponent}")


def _plain(text: str) -> str:
    text = _CURRENCY.sub(r"\1", unicodedata.normalize("NFKC", text.translate(_TIDIED)).strip())
    # As accountants write a negative number.
    return (
        f"-{text[1:-1].lstrip('$')}" if text[:1] + text[-1:] == "()" else text.replace(" .5", ".5")
    )


def _decimal_mark(digits: str) -> str | None:
    """None if these digits do not show it."""
    marks = re.findall(r"[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    return {".": ",", ",": "."}[marks[-1]] if marks.count(marks[-1]) > 1 else str(marks[-1])
