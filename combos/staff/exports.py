"""CSV downloads that stream, and that a spreadsheet will not run as formulas."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from django.db.models import QuerySet
from django.http import StreamingHttpResponse

# Django prefetches a foreign key as a chain of ORs, of which SQLite takes fewer than 1,000.
_ROWS_PER_QUERY = 500
# Behind any apostrophes too, or taking one off again would change a text that began with one.
_FORMULA = re.compile(r"'*([\t\r\n]|\s*[=+\-@])")


def csv_download(
    filename: str,
    rows: QuerySet[Any],
    header: Sequence[str],
    cells: Callable[[Any], Sequence[object]],
    *,
    oldest_first: bool = False,
) -> StreamingHttpResponse:
    pages = ([cells(row) for row in page] for page in in_pages(rows, oldest_first=oldest_first))
    return csv_of_pages(filename, header, pages)


def csv_of_pages(
    filename: str, header: Sequence[str], pages: Iterable[Sequence[Sequence[object]]]
) -> StreamingHttpResponse:
    return StreamingHttpResponse(
        # The byte-order mark makes Excel read the file as UTF-8.
        chain(["\ufeff" + _lines([header])], map(_lines, pages)),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{filename}"'},
    )


def in_pages(rows: QuerySet[Any], *, oldest_first: bool) -> Iterator[list[Any]]:
    ordered, beyond = (
        (rows.order_by("pk"), "pk__gt") if oldest_first else (rows.order_by("-pk"), "pk__lt")
    )
    page = list(ordered[:_ROWS_PER_QUERY])
    while page:
        yield page
        page = list(ordered.filter(**{beyond: page[-1].pk})[:_ROWS_PER_QUERY])


def _lines(rows: Sequence[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def as_typed(cell: str) -> str:
    """Without the apostrophe that a download put before it."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell
