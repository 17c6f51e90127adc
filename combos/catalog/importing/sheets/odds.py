"""A fair price from a probability, or from odds in any of the three usual forms."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import TypeVar

from combos.catalog.importing.sheets.numbers import Spelling
from combos.core.money import DOLLAR

Key = TypeVar("Key")

_EVENS = ("evens", "even", "evs", "ev", "even money")
_FRACTION = re.compile(r"(\S+?) ?(?:[/\u2044:-]|to) ?(\S+)", re.IGNORECASE)
# A spreadsheet that took 5/2 for a date may save its count of days.
_LEAST_DAY_COUNT = 20_000


def chance_in(column: str, text: str, spelling: Spelling) -> Fraction:
    """Raises ValueError with what is wrong, to follow the cell in a sentence."""
    is_evens = column != "probability" and text.lower() in _EVENS
    chance = Fraction(1, 2) if is_evens else _READERS[column](text, spelling)
    if not 0 < round(chance * DOLLAR) < DOLLAR:
        raise ValueError("is too near to 0 or 1, since a price has six decimals")
    return chance


def scaled(chances: Mapping[Key, Fraction]) -> dict[Key, int]:
    """In micro-dollars that add up to 1, which takes a bookmaker's margin out of them."""
    total = sum(chances.values())
    micros = {key: max(1, round(chance / total * DOLLAR)) for key, chance in chances.items()}
    micros[max(micros, key=micros.__getitem__)] += DOLLAR - sum(micros.values())
    return micros


def _probability(text: str, spelling: Spelling) -> Fraction:
    chance = Fraction(spelling.read(text.rstrip("% "), is_small=True)) / (100 if "%" in text else 1)
    if not 0 < chance < 1:
        raise ValueError("is not above 0 and below 1. Write 0.45 or 45%")
    return chance


def _decimal(text: str, spelling: Spelling) -> Fraction:
    if (paid := Fraction(spelling.read(text, is_small=True))) <= 1:
        raise ValueError("are not above 1. They include the stake, as in 2.50")
    if text.startswith("+") and paid >= 100:
        raise ValueError('look American. Head their column "american odds"')
    return 1 / paid


def _american(text: str, spelling: Spelling) -> Fraction:
    # They are whole, so a mark before three digits parts thousands.
    line = Fraction(spelling.read(re.sub(r"(?<=\d)[.,](?=\d{3}\b)", "", text)))
    if abs(line) < 100:
        raise ValueError("are between -100 and +100. Write them as +150 or -200")
    return (100 if line > 0 else -line) / (abs(line) + 100)


def _fractional(text: str, spelling: Spelling) -> Fraction:
    parts = found.groups() if (found := _FRACTION.fullmatch(text)) else (text, "1")
    try:
        profit, stake = (Fraction(spelling.read(each, is_small=True)) for each in parts)
    except ValueError:
        profit = stake = Fraction()
    if not (0 < profit < _LEAST_DAY_COUNT and stake > 0):
        raise ValueError(
            "are not a fraction such as 5/2. If the spreadsheet made a date of them, format the "
            "column as text"
        )
    return stake / (profit + stake)


_READERS: dict[str, Callable[[str, Spelling], Fraction]] = {
    "probability": _probability,
    "decimal odds": _decimal,
    "american odds": _american,
    "fractional odds": _fractional,
}
