"""Deposits and withdrawals."""

from datetime import datetime
from operator import itemgetter
from typing import Any

from django.http import HttpResponse
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.ledger import CashMoved
from combos.accounts.models import OperatorScope, Purpose
from combos.core.refusals import Refusal
from combos.feed.writes import Write
from rfs.api.common.fields import OPTIONAL, Choice, Dollars, Shape, Text, Timestamp, Whole
from rfs.api.common.idempotency import OWNER, as_response
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.operator.shapes import Boundary, ListQuery, Strict, list_of, page, with_period
from rfs.api.operator.views import OperatorView, refusal_reply, reply
from rfs.backoffice import customers, statements, transfers
from rfs.backoffice.retries import Reply

_TYPES = {"deposit": Purpose.DEPOSIT, "withdrawal": Purpose.WITHDRAWAL}


class NewTransfer(Strict):
    customer = Text(max_length=150, trim_whitespace=False)
    type = Choice(_TYPES)
    amount = Dollars()
    memo = Text(max_length=200, allow_blank=True, help_text="The customer sees it.", **OPTIONAL)

    def validate_amount(self, micros: int) -> int:
        if not micros:
            raise ValidationError("Must be above zero.")
        return micros


class Transfer(Shape):
    id = Whole(help_text="Its entry in the customer's statement.")
    customer = Text()
    type = Choice(_TYPES)
    amount = Dollars()
    balance = Dollars(help_text="The customer's, just after it.")
    memo = Text(allow_blank=True)
    by = Text(allow_blank=True, help_text="Such as `key NAME` or `staff NAME`.")
    createdAt = Timestamp()


class TransferFilters(ListQuery):
    customer = Text(max_length=150, **OPTIONAL)
    type = Choice(_TYPES, **OPTIONAL)


TransferQuery = with_period(
    TransferFilters, Boundary(**OPTIONAL), Boundary(is_end=True, **OPTIONAL)
)


def as_transfer(moved: CashMoved, customer: str, at: datetime) -> dict[str, Any]:
    author, memo = transfers.author_and_memo(moved.note)
    return {
        "id": moved.transfer_id,
        "customer": customer,
        "type": moved.purpose,
        "amount": moved.micros,
        "balance": moved.balance_micros,
        "memo": memo,
        "by": author,
        "createdAt": at,
    }


class Transfers(OperatorView):
    scope = OperatorScope.MONEY
    needs_idempotency_key = True

    @documented("List deposits and withdrawals", list_of(Transfer), query=TransferQuery)
    def get(self, request: Request) -> Response:
        query = self.query(TransferQuery)
        account_id = query["customer"] and customers.find_customer(query["customer"]).pk
        span = statements.Span.of(query["from"], query["to"]).beyond(query["cursor"])
        entries = statements.cash_entries(span, query["limit"] + 1, account_id, query["type"])
        moves = [CashMoved.of(each) for each in entries]
        names = customers.names_of(each.account_id for each in moves)
        rows = [
            as_transfer(moved, names[moved.account_id], entry.created_at)
            for moved, entry in zip(moves, entries, strict=True)
        ]
        return Response(page(Transfer, rows, query["limit"], itemgetter("id")))

    @documented("Deposit or withdraw", Transfer, body=NewTransfer, statuses=[201])
    async def post(self, request: Request) -> HttpResponse:
        terms, call = self.body(NewTransfer), self.keyed_call
        assert call is not None, "the view needs a key"
        customer = terms["customer"]

        def word(outcome: CashMoved | Refusal, write: Write) -> Reply:
            if isinstance(outcome, Refusal):
                return refusal_reply(outcome)
            return reply(show(Transfer, as_transfer(outcome, customer, write.now)), 201)

        order = transfers.TransferOrder(
            call, self.key, customer, terms["type"], terms["amount"], terms["memo"] or "", word
        )
        return as_response(await transfers.transfer.one(OWNER, order))
