"""The catalogue as a sheet, which imports again unchanged."""

import itertools
from datetime import datetime

from django.db.models import QuerySet
from django.http import FileResponse, StreamingHttpResponse

from combos.catalog.fair_prices import fair_price_of
from combos.catalog.importing.fields import clean
from combos.catalog.importing.sheets.columns import COLUMNS
from combos.catalog.models import Contract
from combos.catalog.relations.bounds import Bounds
from combos.core.money import format_micros
from combos.staff.exports import csv_download, in_pages

_WIDTHS = (30, 40, 24, 50, 14, 10, 22, 8, 24, 14, 22, 10, 30, 10, 10, 10, 10, 12)


def as_csv(contracts: QuerySet[Contract]) -> StreamingHttpResponse:
    return csv_download("catalogue.csv", contracts, list(COLUMNS), cells_of, oldest_first=True)


def as_xlsx(contracts: QuerySet[Contract]) -> StreamingHttpResponse:
    from combos.catalog.importing.sheets import workbooks

    rows = (cells_of(each) for page in in_pages(contracts, oldest_first=True) for each in page)
    file = workbooks.write("Catalogue", _WIDTHS, itertools.chain([list(COLUMNS)], rows))
    return FileResponse(file, as_attachment=True, filename="catalogue.xlsx")


def cells_of(contract: Contract) -> list[str]:
    """In the order of `COLUMNS`."""
    event, price = contract.event, fair_price_of(contract)
    bounds = Bounds.parse(contract.bounds).stated()
    assert event is not None, "a combo has no row"
    return [
        contract.symbol,
        clean(contract.label),
        event.ticker,
        clean(event.title),
        clean(event.category),
        "yes" if event.mutually_exclusive else "no",
        _time(contract.expires_at),
        str(contract.result or ""),
        event.game,
        event.sport,
        _time(event.kickoff_at),
        "yes" if event.is_complete else "no",
        contract.measure or "",
        *(bounds.get(name, "") for name in Bounds._fields),
        format_micros(price) if price else "",
    ]


def _time(moment: datetime | None) -> str:
    return moment.isoformat().replace("+00:00", "Z") if moment else ""
