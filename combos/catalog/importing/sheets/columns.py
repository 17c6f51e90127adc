"""A sheet's columns, and the headings that they go by."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from combos.catalog.importing.fields import clean
from combos.core.refusals import Invalid

# In the order in which they are exported, each with its other headings.
COLUMNS = {
    "symbol": ("ticker",),
    "label": ("outcome", "name"),
    "event": ("eventticker",),
    "title": ("question",),
    "category": (),
    "exclusive": ("mutuallyexclusive",),
    "closes": ("closetime", "expiry"),
    "result": (),
    "game": ("fixture",),
    "sport": (),
    "starts": ("start", "starttime", "kickoff"),
    "complete": (),
    "measure": (),
    "above": (),
    "at least": (),
    "below": (),
    "at most": (),
    "probability": ("fairprice",),
}
# Other ways to give a fair price, which is exported as a probability.
ODDS = {"decimal odds": (), "american odds": ("usodds",), "fractional odds": ()}
BOUNDS = ("above", "at least", "below", "at most")
REQUIRED = ("symbol", "event")

_BY_HEADING = {
    each.replace(" ", ""): name
    for name, others in (COLUMNS | ODDS).items()
    for each in (name, *others)
}
_IGNORED = re.compile(r"[ _-]")


def _plain(heading: object) -> str:
    return _IGNORED.sub("", clean(str(heading or ""))).lower()


def named_in(cells: Sequence[object]) -> set[str]:
    return {_BY_HEADING[plain] for plain in map(_plain, cells) if plain in _BY_HEADING}


def is_header(cells: Sequence[object]) -> bool:
    return named_in(cells).issuperset(REQUIRED)


@dataclass(frozen=True)
class Header:
    # By column name.
    places: dict[str, int]
    unknown: list[str]
    width: int

    @staticmethod
    def of(cells: Sequence[object], source: str) -> "Header":
        plain, places = [_plain(each) for each in cells], {}
        for name in named_in(cells):
            others = [at for at, each in enumerate(plain) if _BY_HEADING.get(each) == name]
            # Beside `symbol`, a column headed `ticker` is about something else.
            found = [at for at in others if plain[at] == _plain(name)] or others
            if found[1:]:
                both = " and ".join(clean(str(cells[at])) for at in found)
                raise Invalid(f"{source} has more than one column for the {name}: {both}.")
            places[name] = found[0]
        headed = [at for at, each in enumerate(plain) if each]
        unknown = [clean(str(cells[at]))[:60] for at in headed if at not in places.values()]
        return Header(places, unknown, headed[-1] + 1)
