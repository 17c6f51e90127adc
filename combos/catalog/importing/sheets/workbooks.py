"""The cells of an xlsx file. Import this only when it is needed: openpyxl is slow to load."""

import io
import itertools
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

import openpyxl
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles.numbers import is_datetime
from openpyxl.utils import column_index_from_string, get_column_letter

from combos.catalog.importing import documents
from combos.catalog.importing.fields import clean
from combos.catalog.importing.sheets import columns, grids
from combos.catalog.importing.sheets.grids import Cells, Grid, UnreadableCell
from combos.core.refusals import Invalid, quoted

_MOST_COLUMNS = 100
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
# In a number's format: its locale, and text to be shown as it is.
_LITERALS = re.compile(r'\[\$[^]]*\]|"[^"]*"|\\.')


def write(title: str, widths: Sequence[int], rows: Iterable[Sequence[str]]) -> io.BytesIO:
    """Every cell is marked as text, so that a symbol such as MAR-27 does not become a date."""
    book = openpyxl.Workbook(write_only=True)
    worksheet = book.create_sheet(title)
    for column, width in enumerate(widths, 1):
        # So that the rows which people add are text too.
        dimension = worksheet.column_dimensions[get_column_letter(column)]
        dimension.width, dimension.number_format = width, "@"

    def text(value: str) -> Cell:
        cell = WriteOnlyCell(worksheet, value or None)
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in rows:
        worksheet.append([text(value) for value in row])
    book.save(file := io.BytesIO())
    file.seek(0)
    return file


def read(data: bytes, source: str, most_bytes: int) -> Grid:
    """The first visible worksheet that has a header."""
    try:
        _check_is_workbook(data, source, most_bytes)
        with warnings.catch_warnings(action="ignore"):
            worksheets = _worksheets(data, data_only=True)
            tops = [_top(each) for each in worksheets]
            headed = [at for at, top in enumerate(tops) if any(map(columns.is_header, top))]
            if not headed:
                raise grids.no_header(itertools.chain(*tops), source)
            rows = iter(list(grids.numbered(_values(data, worksheets, headed[0]), source)))
    except Invalid:
        raise
    except Exception as error:
        # openpyxl lets through whatever its parsers raise.
        raise Invalid(
            f"{source} is a damaged or unfinished xlsx file: {quoted(str(error))}."
        ) from error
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
    return list(itertools.islice(rows, grids.ROWS_ABOVE_THE_HEADER + 1))


def _values(data: bytes, worksheets: list[Any], place: int) -> Iterator[Cells]:
    # A worksheet that is read as a stream tells of neither merged cells nor formulas beforehand.
    xml = zipfile.ZipFile(io.BytesIO(data)).read(worksheets[place]._worksheet_path)
    merged = _merged_downwards(xml)
    # A formula that was never worked out looks like an empty cell, so look at both readings.
    formulas = _worksheets(data, data_only=False)[place] if b"</f>" in xml else None
    as_written = formulas.iter_rows(max_col=_MOST_COLUMNS) if formulas else itertools.repeat(())
    rows, carried = worksheets[place].iter_rows(max_col=_MOST_COLUMNS), dict[int, tuple[int, Any]]()
    for number, (cells, written) in enumerate(zip(rows, as_written, strict=False), 1):
        values = [None if cell.value is None else _value(cell) for cell in cells]
        for at, cell in enumerate(written):
            if cell.data_type == "f" and values[at] is None and cells[at].data_type == "n":
                values[at] = UnreadableCell(
                    "a formula with no saved value; open the file and save it"
                )
        carried |= {at: (last, values[at]) for at, last in merged.get(number, ())}
        for at, (last, value) in carried.items():
            values[at] = value if number <= last else values[at]
        while values and values[-1] is None:
            values.pop()
        yield values


def _merged_downwards(xml: bytes) -> dict[int, list[tuple[int, int]]]:
    """By the row in which each begins: its column's index, and its last row."""
    merged = defaultdict(list)
    for letters, first, last in _MERGED.findall(xml):
        if (column := column_index_from_string(letters.decode())) <= _MOST_COLUMNS:
            merged[int(first)].append((column - 1, int(last)))
    return merged


def _value(cell: Any) -> object:
    value = cell.value
    if cell.data_type == "e":
        return UnreadableCell(f"the error {value}")
    if isinstance(value, str):
        # As Excel writes a line break that was pasted into a cell.
        return value.replace("_x000D_\n", "\n")
    shown_as = _LITERALS.sub("", cell.number_format).lower()
    if isinstance(value, datetime) and is_datetime(shown_as) == "date":
        return value.date() if value == datetime.combine(value, datetime.min.time()) else value
    if type(value) in (int, float) and shown_as.endswith("%"):
        return f"{value * 100:.10g}%"
    if type(value) is int and set(shown_as) == {"0"} and len(shown_as) > 1:
        return str(value).zfill(len(shown_as))
    # A spreadsheet keeps no more of a number than a float does.
    return float(value) if type(value) is int else value
