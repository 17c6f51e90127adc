"""The catalogue as a sheet, which imports again unchanged."""

import itertools

from django.db.models import QuerySet
from django.http import FileResponse, StreamingHttpResponse

from combos.catalog.importing.fields import clean
from combos.catalog.importing.sheets.columns import COLUMNS
from combos.catalog.models import Contract
from combos.staff.exports import csv_download, in_pages

_WIDTHS = (30, 40, 24, 50, 14, 10, 22, 8)


def as_csv(contracts: QuerySet[Contract]) -> StreamingHttpResponse:
    return csv_download("catalogue.csv", contracts, list(COLUMNS), _cells, oldest_first=True)


def as_xlsx(contracts: QuerySet[Contract]) -> StreamingHttpResponse:
    from combos.catalog.importing.sheets import workbooks

    rows = (_cells(each) for page in in_pages(contracts, oldest_first=True) for each in page)
    file = workbooks.write("Catalogue", _WIDTHS, itertools.chain([list(COLUMNS)], rows))
    return FileResponse(file, as_attachment=True, filename="catalogue.xlsx")


def _cells(contract: Contract) -> list[str]:
    event, closes = contract.event, contract.expires_at
    assert event is not None, "a combo has no row"
    return [
        contract.symbol,
        clean(contract.label),
        event.ticker,
        clean(event.title),
        clean(event.category),
        "yes" if event.mutually_exclusive else "no",
        closes.isoformat().replace("+00:00", "Z") if closes else "",
        str(contract.result or ""),
    ]
