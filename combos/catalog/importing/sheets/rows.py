"""From a grid to records. A sheet is taken whole or not at all."""

import re
from collections.abc import Iterator
from datetime import date, datetime, tzinfo
from decimal import Decimal
from typing import Any

from combos.catalog import symbols
from combos.catalog.contracts import check_symbol
from combos.catalog.importing.fields import clean
from combos.catalog.importing.records import ContractRecord, Records
from combos.catalog.importing.sheets import columns, conflicts, dates
from combos.catalog.importing.sheets.conflicts import Row
from combos.catalog.importing.sheets.grids import Cells, Grid, UnreadableCell
from combos.catalog.models import Venue
from combos.catalog.results.values import Result
from combos.core.refusals import Invalid, quoted

_ROWS_LISTED = 50
_LONGEST = {"label": 500, "title": 500, "category": 64}
_SCALED = re.compile(r"(\d{1,20}(?:\.\d{1,20})?) ?(?:%|[eE]([+-]\d\d?))")
# What a spreadsheet saves in place of a failed formula, or of a long number.
_MANGLED = re.compile(r"#[A-Z/0]+[!?]|#N/A|\d[.,]\d+[eE]\+\d\d")
_TRUTHS = dict.fromkeys(["yes", "y", "true", "1", "x"], True)
_TRUTHS |= dict.fromkeys(["no", "n", "false", "0", ""], False)


class _Fault(Exception):
    pass


def read(grid: Grid, source: str, records: Records, zone: tzinfo, date_order: str | None) -> int:
    """Returns how many rows it has."""
    header, faults = columns.Header.of(grid.header, source), dict[int, str]()
    filled = dict(_filled_rows(grid, header, faults))
    closes = dates.Column((each.get("closes") for each in filled.values()), zone, date_order)
    rows = []
    for number, cells in filled.items():
        try:
            rows.append(_read_row(number, cells, closes))
        except (_Fault, Invalid) as fault:
            faults[number] = str(fault).rstrip(".")
    for row, why in conflicts.among(rows):
        faults.setdefault(row.number, why)
    if faults:
        raise _bad_rows(source, faults)

    for row in rows:
        title, category, exclusive = map(row.of_event.get, ("title", "category", "exclusive"))
        event = records.event(
            Venue.LOCAL, row.event, title=title, category=category, mutually_exclusive=exclusive
        )
        records.add(event, row.contract)
    unknown = (("Column not known, so not read", heading) for heading in header.unknown)
    records.remarks |= dict.fromkeys([*grid.remarks, *unknown])
    return len(rows)


def _bad_rows(source: str, faults: dict[int, str]) -> Invalid:
    lines = [f"Row {row}: {faults[row]}." for row in sorted(faults)[:_ROWS_LISTED]]
    if more := len(faults) - len(lines):
        lines.append(f"And {more:,} more.")
    return Invalid("\n".join([f"{source} was not imported. Bad rows: {len(faults):,}.", *lines]))


def _filled_rows(
    grid: Grid, header: columns.Header, faults: dict[int, str]
) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, cells in grid.rows:
        known = {name: _cell(cells, at) for name, at in header.places.items()}
        if grid.is_delimited and any(each.strip() for each in cells[header.width :]):
            faults[number] = (
                "it has more cells than the header. Put a text with separators in quotes"
            )
        elif columns.named_in([known["symbol"], known["event"]]) and columns.is_header(cells):
            # Files that were joined repeat their header.
            if columns.Header.of(cells, f"Row {number}").places != header.places:
                faults[number] = "it is a second header, with other columns than the first"
        elif any(known.values()):
            yield number, known


def _cell(cells: Cells, at: int) -> str | date | UnreadableCell:
    value = cells[at] if at < len(cells) else None
    if isinstance(value, date | UnreadableCell):
        return value
    if isinstance(value, float):
        # As a spreadsheet shows it: 0.3, not 0.30000000000000004.
        return f"{value:.15g}"
    return clean("" if value is None else str(value))


def _read_row(number: int, cells: dict[str, Any], closes: dates.Column) -> Row:
    text = {name: _text(name, cell) for name, cell in cells.items()}
    for name in columns.REQUIRED:
        if not text[name]:
            raise _Fault(f"it has no {name}")
        if _MANGLED.fullmatch(text[name]):
            raise _Fault(f"the spreadsheet has turned its {name} into {text[name]}")
        if not symbols.is_name(text[name]):
            raise _Fault(f"the {name} {quoted(text[name], 40)} is not {symbols.NAME_RULE}")
    check_symbol(text["symbol"])
    of_event: dict[str, Any] = {
        name: text[name] for name in ("title", "category") if text.get(name)
    }
    if "exclusive" in text:
        of_event["exclusive"] = _truth(text["exclusive"])
    try:
        expires_at = closes.read(cells["closes"]) if cells.get("closes") else None
    except ValueError as error:
        raise _Fault(f"closes {quoted(text['closes'], 40)} {error}") from error
    result = _result(text["result"]) if text.get("result") else ""
    contract = ContractRecord(
        text["symbol"], "", text.get("label", ""), expires_at, resolution=result
    )
    return Row(number, contract, text["event"], of_event)


def _text(name: str, cell: str | date | UnreadableCell) -> str:
    if isinstance(cell, UnreadableCell):
        raise _Fault(f"its {name} is {cell.why}")
    if isinstance(cell, date):
        if name in columns.REQUIRED:
            raise _Fault(
                f"the spreadsheet has made a date of its {name}. Format the column as text"
            )
        return f"{cell:%Y-%m-%d %H:%M}" if isinstance(cell, datetime) else str(cell)
    if len(cell) > _LONGEST.get(name, len(cell)):
        raise _Fault(f"its {name} is longer than {_LONGEST[name]} characters")
    return cell


def _truth(text: str) -> bool:
    if text.lower() not in _TRUTHS:
        raise _Fault(f"exclusive {quoted(text, 40)} is not yes, no, true, false, 1, 0, x or empty")
    return _TRUTHS[text.lower()]


def _result(text: str) -> str:
    """A price as a spreadsheet may show it: 0,35 or $0.35 or 35% or 3.5E-01."""
    plain = text.strip("$ ").replace(",", ".")
    if shown := _SCALED.fullmatch(plain):
        plain = format(Decimal(shown[1]).scaleb(int(shown[2] or -2)).normalize(), "f")
    return str(Result.parse(plain))
