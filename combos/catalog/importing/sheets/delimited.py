"""The cells of a CSV or TSV file."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator

from combos.catalog.importing.fields import clean
from combos.catalog.importing.sheets import charsets, columns, grids
from combos.catalog.importing.sheets.grids import Cells, Grid
from combos.core.refusals import Invalid
from combos.staff.exports import as_typed

_SEPARATORS = ",;\t|"
# Some programs write TSV with no quoting at all, which a cell such as `"Cats" wins` gives away.
_BARE_QUOTATION = re.compile(r'(?m)(?:^|\t)"[^"\t\r\n]+"[^"\t\r\n]')
_HEADER_WITHIN_BYTES = 64 * 1024


def has_header(data: bytes) -> bool:
    start = data[:_HEADER_WITHIN_BYTES].decode(json.detect_encoding(data), "replace")
    # On one line of JSON, a list of column names would pass for a header.
    lines = (line for line in start.splitlines() if not line.lstrip().startswith(("{", "[")))
    return any(map(columns.is_header, _first_rows("\n".join(lines), _SEPARATORS)))


def read(data: bytes, source: str, encoding: str | None) -> Grid:
    separator = _separator(data, source, encoding)
    text, guessed = charsets.decode(data, source, encoding)
    rows = grids.numbered(_lines(text.rstrip("\x1a"), separator, source), source)
    header = next((cells for _, cells in rows if columns.is_header(cells)), None)
    if header is None:
        raise grids.no_header([], source)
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
    raise grids.no_header(_first_rows(start, _SEPARATORS), source)


def _first_rows(start: str, separators: str) -> Iterator[Cells]:
    for separator in separators:
        lines = io.StringIO(start.replace("\0", ""), newline="")
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        yield from itertools.islice(rows, grids.ROWS_ABOVE_THE_HEADER + 1)


def _lines(text: str, separator: str, source: str) -> Iterator[Cells]:
    # Strict, or a quotation mark left open would swallow the rows after it.
    lines = io.StringIO(text.replace("\0", ""), newline="")
    is_bare = separator == "\t" and _BARE_QUOTATION.search(text)
    quotation_mark = None if is_bare else '"'
    reader = csv.reader(
        lines, delimiter=separator, skipinitialspace=True, strict=True, quotechar=quotation_mark
    )
    begins = 1
    try:
        for cells in reader:
            yield [as_typed(cell) for cell in cells]
            begins = reader.line_num + 1
    except csv.Error as error:
        raise Invalid(
            f"{source} cannot be read from line {begins}: {error}. Check its quotation marks."
        ) from error
