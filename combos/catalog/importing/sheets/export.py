"""The catalogue as a sheet, which imports again unchanged."""

import io

from django.db.models import QuerySet
from django.http import FileResponse, StreamingHttpResponse
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell

from combos.catalog.importing.fields import clean
from combos.catalog.importing.sheets.columns import COLUMNS
from combos.catalog.models import Contract
from combos.staff.exports import csv_download, in_pages


def as_csv(contracts: QuerySet[Contract]) -> StreamingHttpResponse:
    return csv_download("catalogue.csv", contracts, list(COLUMNS), _cells, oldest_first=True)


def as_xlsx(contracts: QuerySet[Contract]) -> StreamingHttpResponse:
    """Every cell is marked as text, so that a symbol such as MAR-27 does not become a date."""
    book = Workbook(write_only=True)
    worksheet = book.create_sheet("Catalogue")

    def text(value: str) -> Cell:
        cell = WriteOnlyCell(worksheet, value or None)
        cell.data_type, cell.number_format = "s", "@"
        return cell

    worksheet.append(list(COLUMNS))
    for page in in_pages(contracts, oldest_first=True):
        for contract in page:
            worksheet.append([text(value) for value in _cells(contract)])
    book.save(file := io.BytesIO())
    file.seek(0)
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
