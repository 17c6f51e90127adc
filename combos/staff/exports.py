"""CSV downloads that stream, and that a spreadsheet will not run as formulas."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from django.db.models import QuerySet
from django.http import StreamingHttpResponse

_ROWS_PER_QUERY = 1000


def csv_download(
    filename: str,
    rows: QuerySet[Any],
    header: Sequence[str],
    cells: Callable[[Any], Sequence[object]],
) -> StreamingHttpResponse:
    def chunks() -> Iterator[str]:
        # The byte-order mark makes Excel read the file as UTF-8.
        yield "\ufeff" + _lines([header])
        newest_first = rows.order_by("-pk")
        page = list(newest_first[:_ROWS_PER_QUERY])
        while page:
            yield _lines([cells(row) for row in page])
            page = list(newest_first.filter(pk__lt=page[-1].pk)[:_ROWS_PER_QUERY])

    return StreamingHttpResponse(
        chunks(),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{filename}"'},
    )


def _lines(rows: Sequence[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    if isinstance(cell, str) and (
        cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    ):
        return f"'{cell}"
    return cell
