"""A customer's statement, for the operator and for the customer."""

from decimal import Decimal
from operator import attrgetter
from typing import Any

from django.http.response import HttpResponseBase
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.models import Purpose
from combos.core.clock import rfc3339
from combos.core.money import format_micros
from combos.staff.exports import csv_of_pages
from rfs.api.common.fields import OPTIONAL, Choice, Dollars, Shape, Text, Timestamp, Whole
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import read
from rfs.api.common.views import PrivateView
from rfs.api.operator.shapes import Boundary, ListQuery, list_of, page, with_period
from rfs.api.operator.views import OperatorView, query_of
from rfs.backoffice import customers, statements
from rfs.backoffice.statements import StatementLine

_KINDS = {each.replace(" ", "_"): each for each in Purpose.values}
_COLUMNS = ["id", "time", "kind", "amount", "balance", "symbol", "description"]


class OwnEntry(Shape):
    id = Whole()
    createdAt = Timestamp(source="created_at")
    kind = Choice(_KINDS, source="purpose")
    amount = Dollars(source="micros", help_text="Negative when money left.")
    balance = Dollars(source="balance_micros", help_text="Just after it.")
    symbol = Text(allow_null=True)
    description = Text(allow_blank=True, help_text="The market or its legs, or a transfer's memo.")


class Entry(OwnEntry):
    note = Text(allow_blank=True, help_text="As in the admin's ledger. The customer never sees it.")


class StatementOptions(ListQuery):
    order = Choice({"oldest": False, "newest": True}, default=False, help_text="Default: oldest.")
    format = Choice(["json", "csv"], help_text="A CSV has the whole period.", **OPTIONAL)


StatementQuery = with_period(
    StatementOptions, Boundary(**OPTIONAL), Boundary(is_end=True, **OPTIONAL)
)


def _statement(account_id: int, query: dict[str, Any], shape: type[Shape]) -> HttpResponseBase:
    span = statements.Span.of(query["from"], query["to"], newest_first=query["order"])
    span = span.beyond(query["cursor"])
    if query["format"] != "csv":
        lines = statements.statement_lines(account_id, span, query["limit"] + 1)
        return Response(page(shape, lines, query["limit"], attrgetter("id")))
    has_notes = shape is Entry
    pages = (
        [_cells(each) + [each.note] * has_notes for each in lines]
        for lines in statements.whole_statement(account_id, span)
    )
    return csv_of_pages(f"statement-{account_id}.csv", _COLUMNS + ["note"] * has_notes, pages)


def _cells(line: StatementLine) -> list[object]:
    amounts = (Decimal(format_micros(each)) for each in (line.micros, line.balance_micros))
    kind = line.purpose.replace(" ", "_")
    return [line.id, rfc3339(line.created_at), kind, *amounts, line.symbol, line.description]


class CustomerStatement(OperatorView):
    @documented("Get a customer's statement", list_of(Entry), query=StatementQuery, or_csv=True)
    def get(self, request: Request, customer_id: str) -> HttpResponseBase:
        query = self.query(StatementQuery)
        return _statement(customers.find_customer(customer_id).pk, query, Entry)


class OwnStatement(PrivateView):
    @documented("Get your statement", list_of(OwnEntry), body=StatementQuery, or_csv=True)
    def post(self, request: Request) -> HttpResponseBase:
        given = query_of(request) | self.call.params()
        return _statement(self.caller.account.pk, read(StatementQuery, given), OwnEntry)
