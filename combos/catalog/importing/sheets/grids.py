"""The cells of a CSV, TSV or xlsx file, from its header on."""

import csv
import io
import itertools
import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import openpyxl
from openpyxl.styles.numbers import is_datetime

from combos.catalog.importing import documents
from combos.catalog.importing.fields import clean
from combos.catalog.importing.sheets import charsets, columns
from combos.core.refusals import Invalid, quoted
from combos.staff.exports import as_typed

_SEPARATORS = ",;\t|"
_ROWS_ABOVE_THE_HEADER = 50
_HEADER_WITHIN_BYTES = 64 * 1024
_MOST_COLUMNS = 100
# A spreadsheet's own limit.
_MOST_ROWS = 1_048_576

Cells = Sequence[Any]


@dataclass(frozen=True)
class Broken:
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


def has_header(data: bytes) -> bool:
    start = data[:_HEADER_WITHIN_BYTES].decode(json.detect_encoding(data), "replace")
    # On one line of JSON, a list of column names would pass for a header.
    lines = (line for line in start.splitlines() if not line.lstrip().startswith(("{", "[")))
    return any(map(columns.is_header, _first_rows("\n".join(lines), _SEPARATORS)))


def of_text(data: bytes, source: str, encoding: str | None) -> Grid:
    separator = _separator(data, source, encoding)
    text, guessed = charsets.decode(data, source, encoding)
    rows = _numbered(_lines(text.rstrip("\x1a"), separator, source), source)
    header = next((cells for _, cells in rows if columns.is_header(cells)), None)
    if header is None:
        raise _no_header([], source)
    grid = Grid(header, rows, is_delimited=True)
    if guessed:
        sample = next(clean(each) for each in text.split(separator) if not each.isascii())
        kind = f"Read as {guessed}, which is a guess. If this is garbled, give the encoding"
        grid.remarks.append((kind, sample[:60]))
    return grid


def _separator(data: bytes, source: str, encoding: str | None) -> str:
    start = data[:_HEADER_WITHIN_BYTES].decode(encoding or json.detect_encoding(data), "replace")
    for separator in _SEPARATORS:
        if any(map(columns.is_header, _first_rows(start, separator))):
            return separator
    raise _no_header(_first_rows(start, _SEPARATORS), source)


def _first_rows(start: str, separators: str) -> Iterator[Cells]:
    for separator in separators:
        lines = io.StringIO(start.replace("\0", ""), newline="")
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        yield from itertools.islice(rows, _ROWS_ABOVE_THE_HEADER + 1)


def _lines(text: str, separator: str, source: str) -> Iterator[Cells]:
    # Strict, or a quotation mark left open would swallow the rows after it.
    lines = io.StringIO(text.replace("\0", ""), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    begins = 1
    try:
        for cells in reader:
            yield [as_typed(cell) for cell in cells]
            begins = reader.line_num + 1
    except csv.Error as error:
        raise Invalid(
            f"{source} cannot be read from line {begins}: {error}. Check its quotation marks."
        ) from error


def of_workbook(data: bytes, source: str, most_bytes: int) -> Grid:
    """The first visible worksheet that has a header."""
    try:
        _check_is_workbook(data, source, most_bytes)
        with warnings.catch_warnings(action="ignore"):
            worksheets = _worksheets(data, data_only=True)
            tops = [_top(each) for each in worksheets]
            headed = [at for at, top in enumerate(tops) if any(map(columns.is_header, top))]
            if not headed:
                raise _no_header(itertools.chain(*tops), source)
            rows = iter(list(_numbered(_values(data, worksheets, headed[0]), source)))
    except Invalid:
        raise
    except Exception as error:
        # openpyxl lets through whatever its parsers raise.
        raise Invalid(f"{source} is a damaged xlsx file: {quoted(repr(error))}.") from error
    header = next(cells for _, cells in rows if columns.is_header(cells))
    unread = [("Worksheet not read", clean(worksheets[at].title)) for at in headed[1:]]
    return Grid(header, rows, is_delimited=False, remarks=unread)


def _check_is_workbook(data: bytes, source: str, most_bytes: int) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    # No member is unpacked beyond the size that it declares.
    documents.check_size(
        sum(each.file_size for each in members), f"{source}, unpacked,", most_bytes
    )
    names = {each.filename for each in members}
    if "xl/workbook.xml" not in names:
        kinds = {
            "content.xml": "an OpenDocument file",
            "word/document.xml": "a Word document",
            "Index/Document.iwa": "a Numbers file",
            "xl/workbook.bin": "a binary Excel workbook",
        }
        kind = next((kinds[name] for name in kinds if name in names), "a zip archive")
        raise Invalid(f"{source} is {kind}. Give xlsx, CSV, TSV or JSON, plain or in gzip.")


def _worksheets(data: bytes, *, data_only: bool) -> list[Any]:
    book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    visible = [each for each in book.worksheets if each.sheet_state == "visible"]
    for worksheet in visible:
        # Some programs state a size that is wrong.
        worksheet.reset_dimensions()
    return visible


def _top(worksheet: Any) -> list[Cells]:
    rows = worksheet.iter_rows(max_col=_MOST_COLUMNS, values_only=True)
    return list(itertools.islice(rows, _ROWS_ABOVE_THE_HEADER + 1))


def _values(data: bytes, worksheets: list[Any], place: int) -> Iterator[Cells]:
    rows = worksheets[place].iter_rows(max_col=_MOST_COLUMNS)
    # A formula that was never worked out looks like an empty cell, so look at both readings.
    has_formulas = _has_formulas(data)
    formulas = _worksheets(data, data_only=False)[place] if has_formulas else None
    as_written = formulas.iter_rows(max_col=_MOST_COLUMNS) if formulas else itertools.repeat(())
    for cells, written in zip(rows, as_written, strict=False):
        values = [None if cell.value is None else _value(cell) for cell in cells]
        for at, cell in enumerate(written):
            if cell.data_type == "f" and values[at] is None and cells[at].data_type == "n":
                values[at] = Broken("a formula with no saved value; open the file and save it")
        while values and values[-1] is None:
            values.pop()
        yield values


def _has_formulas(data: bytes) -> bool:
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    return any(b"</f>" in archive.read(name) for name in parts)


def _value(cell: Any) -> object:
    value = cell.value
    if cell.data_type == "e":
        return Broken(f"the error {value}")
    if isinstance(value, datetime) and is_datetime(cell.number_format.lower()) == "date":
        return value.date() if value == datetime.combine(value, datetime.min.time()) else value
    if isinstance(value, int | float) and cell.number_format.endswith("%"):
        return f"{value * 100:.10g}%"
    # As Excel writes a line break that was pasted into a cell.
    return value.replace("_x000D_\n", "\n") if isinstance(value, str) else value


def _numbered(rows: Iterable[Cells], source: str) -> Iterator[tuple[int, Cells]]:
    for number, cells in enumerate(rows, 1):
        if number > _MOST_ROWS:
            raise Invalid(f"{source} has more than {_MOST_ROWS:,} rows. Split it.")
        if cells:
            yield number, cells


def _no_header(rows: Iterable[Cells], source: str) -> Invalid:
    likeliest = max(rows, key=lambda cells: len(columns.named_in(cells)), default=())
    if named := columns.named_in(likeliest):
        missing = " or ".join(name for name in columns.REQUIRED if name not in named)
        headings = ", ".join(clean(str(each)) for each in likeliest if each)
        return Invalid(f"{source} has no {missing} column. Its headings are {quoted(headings)}.")
    return Invalid(
        f"{source} is neither JSON nor a sheet: none of its first {_ROWS_ABOVE_THE_HEADER} rows "
        "has the headings symbol and event."
    )
