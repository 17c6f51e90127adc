"""A sheet's cells from its header on, whichever kind of file they came in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from combos.catalog.importing.fields import clean
from combos.catalog.importing.sheets import columns
from combos.core.refusals import Invalid, quoted

ROWS_ABOVE_THE_HEADER = 50
# A spreadsheet's own limit.
_MOST_ROWS = 1_048_576

Cells = Sequence[Any]


@dataclass(frozen=True)
class UnreadableCell:
    """A cell that has no value to give."""

    why: str


@dataclass(frozen=True)
class Grid:
    header: Cells
    # Each with its number, as a spreadsheet shows it.
    rows: Iterator[tuple[int, Cells]]
    # Whether a separator within a text can have moved cells to the right.
    is_delimited: bool
    # As in `Records`.
    remarks: list[tuple[str, str]] = field(default_factory=list)


def numbered(rows: Iterable[Cells], source: str) -> Iterator[tuple[int, Cells]]:
    for number, cells in enumerate(rows, 1):
        if number > _MOST_ROWS:
            raise Invalid(f"{source} has more than {_MOST_ROWS:,} rows. Split it.")
        if cells:
            yield number, cells


def no_header(rows: Iterable[Cells], source: str) -> Invalid:
    likeliest = max(rows, key=lambda cells: len(columns.named_in(cells)), default=())
    if named := columns.named_in(likeliest):
        missing = " or ".join(name for name in columns.REQUIRED if name not in named)
        headings = ", ".join(clean(str(each)) for each in likeliest if each)
        return Invalid(f"{source} has no {missing} column. Its headings are {quoted(headings)}.")
    return Invalid(
        f"{source} is neither JSON nor a sheet: none of its first {ROWS_ABOVE_THE_HEADER} rows "
        "has the headings symbol and event."
    )
