"""Customers, their keys, and tokens for their browsers."""

from operator import itemgetter
from typing import Any

from django.http import HttpResponse
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts import operators, public_keys
from combos.accounts.ledger import wallet_of
from combos.accounts.models import Account, ApiKey, OperatorScope, Wallet
from combos.accounts.services import IssuedKey
from combos.core.refusals import Refusal
from rfs.api.common.fields import (
    OPTIONAL,
    Boolean,
    Choice,
    Dollars,
    Items,
    Shape,
    Text,
    Timestamp,
    Whole,
)
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.operator.shapes import ListQuery, Nothing, Strict, after_cursor, list_of, page
from rfs.api.operator.views import OperatorView, reply
from rfs.backoffice import customers, retries
from rfs.backoffice.retries import Reply

_NO_STORE = {"Cache-Control": "no-store"}


class Customer(Shape):
    id = Text()
    accountId = Whole()
    maker = Boolean()
    suspended = Boolean()
    balance = Dollars()
    available = Dollars(help_text="For trading: the balance, less what orders and tickets hold.")
    withdrawable = Dollars()


class CustomerSettings(Strict):
    maker = Boolean(help_text="May rest orders on combos, and quote.", **OPTIONAL)
    suspended = Boolean(help_text="Cancels its orders and refuses its credentials.", **OPTIONAL)


class KeyTerms(Strict):
    readOnly = Boolean(**OPTIONAL)


class PublicKeyTerms(KeyTerms):
    name = Text(max_length=100, help_text="What the key is for.")
    publicKey = Text(max_length=public_keys.LONGEST_PEM, help_text="RSA or Ed25519, as PEM.")

    def validate_publicKey(self, pem: str) -> str:
        try:
            return public_keys.checked(pem)
        except Refusal as refusal:
            raise ValidationError(refusal.message) from refusal


class NewKey(Shape):
    accountId = Whole(source="key.account_id")
    keyId = Text(source="key.key", help_text="The same as apiKey.")
    apiKey = Text(source="key.key")
    apiSecret = Text(source="secret")
    token = Text()


class CustomerKey(Shape):
    keyId = Text()
    readOnly = Boolean()
    createdAt = Timestamp()
    revokedAt = Timestamp(allow_null=True)
    algorithm = Choice(
        [each.value for each in public_keys.Algorithm],
        required=False,
        help_text="Only a public key has this, a name and scopes.",
    )
    name = Text(required=False)
    scopes = Items(child=Text(), required=False)


class TokenTerms(KeyTerms):
    seconds = Whole(min_value=1, max_value=operators.LONGEST_TOKEN_SECONDS, default=3600)


class NewToken(Shape):
    token = Text()
    expiresAt = Timestamp()


def _customer(account: Account, wallet: Wallet) -> dict[str, Any]:
    return {
        "id": str(account),
        "accountId": account.pk,
        "maker": account.is_maker,
        "suspended": account.is_suspended,
        "balance": wallet.balance_micros,
        "available": wallet.available_micros,
        "withdrawable": wallet.withdrawable_micros,
    }


def _key(key: ApiKey) -> dict[str, Any]:
    times = {"createdAt": key.created_at, "revokedAt": key.revoked_at}
    shown = {"pk": key.pk, "keyId": key.key, "readOnly": not key.can_trade, **times}
    if key.public_key:
        algorithm = public_keys.algorithm_of(key.public_key)
        shown |= {"algorithm": algorithm, "name": key.name, "scopes": key.scopes}
    return shown


class CustomersView(OperatorView):
    scope = OperatorScope.CUSTOMERS


class CustomerList(CustomersView):
    @documented("List customers", list_of(Customer), query=ListQuery)
    def get(self, request: Request) -> Response:
        query = self.query(ListQuery)
        accounts = after_cursor(Account.objects.select_related("user", "wallet"), query)
        rows = [_customer(each, getattr(each, "wallet", Wallet())) for each in accounts]
        return Response(page(Customer, rows, query["limit"], itemgetter("accountId")))


class CustomerDetail(CustomersView):
    @documented("Get a customer", Customer)
    def get(self, request: Request, customer_id: str) -> Response:
        self.query(Nothing)
        account = customers.find_customer(customer_id)
        return Response(show(Customer, _customer(account, wallet_of(account.pk))))

    @documented("Create or change a customer", Customer, body=CustomerSettings, statuses=[200, 201])
    async def put(self, request: Request, customer_id: str) -> Response:
        wanted = self.body(CustomerSettings)

        def put() -> tuple[dict[str, Any], bool]:
            account, is_new = customers.put_customer(self.key, customer_id, **wanted)
            return _customer(account, wallet_of(account.pk)), is_new

        shown, is_new = await self.in_turn(put, urgent=bool(wanted["suspended"]))
        return Response(show(Customer, shown), 201 if is_new else 200)


class KeyList(CustomersView):
    @documented("List a customer's keys", list_of(CustomerKey), query=ListQuery)
    def get(self, request: Request, customer_id: str) -> Response:
        query = self.query(ListQuery)
        keys = customers.find_customer(customer_id).keys.all()
        rows = [_key(each) for each in after_cursor(keys, query)]
        return Response(page(CustomerKey, rows, query["limit"], itemgetter("pk")))

    @documented("Issue a customer a key", NewKey, body=KeyTerms, statuses=[201])
    async def post(self, request: Request, customer_id: str) -> Response:
        can_trade, call = not self.body(KeyTerms)["readOnly"], self.keyed_call

        def issue() -> tuple[int, IssuedKey]:
            issued = customers.issue_key(
                self.key, customers.find_customer(customer_id), can_trade=can_trade
            )
            return issued.key.pk, issued

        def revoke(pk: int) -> None:
            customers.revoke_key(self.key, ApiKey.objects.get(pk=pk))

        issued = await self.in_turn(lambda: retries.issue_once(call, issue, revoke))
        return Response(show(NewKey, issued), 201, headers=_NO_STORE)


class PublicKeys(CustomersView):
    @documented("Add a customer's public key", CustomerKey, body=PublicKeyTerms, statuses=[201])
    async def post(self, request: Request, customer_id: str) -> HttpResponse:
        terms = self.body(PublicKeyTerms)

        def add() -> Reply:
            key = customers.add_public_key(
                self.key,
                customers.find_customer(customer_id),
                terms["publicKey"],
                name=terms["name"],
                can_trade=not terms["readOnly"],
            )
            return reply(show(CustomerKey, _key(key)), 201)

        return await self.in_turn(self.once(add))


class KeyDetail(CustomersView):
    @documented("Revoke a customer's key", CustomerKey)
    async def delete(self, request: Request, customer_id: str, key_id: str) -> Response:
        self.body(Nothing)

        def revoke() -> ApiKey:
            key = customers.find_key(customers.find_customer(customer_id), key_id)
            customers.revoke_key(self.key, key)
            return key

        return Response(show(CustomerKey, _key(await self.in_turn(revoke, urgent=True))))


class Tokens(CustomersView):
    @documented("Issue a token for a browser", NewToken, body=TokenTerms, statuses=[201])
    async def post(self, request: Request, customer_id: str) -> Response:
        terms, call = self.body(TokenTerms), self.keyed_call

        def issue() -> tuple[int, dict[str, Any]]:
            account, can_trade = customers.find_customer(customer_id), not terms["readOnly"]
            row, token = operators.issue_browser_token(
                self.key, account, terms["seconds"], can_trade=can_trade
            )
            return row.pk, {"token": token, "expiresAt": row.expires_at}

        revoke = operators.revoke_browser_token
        issued = await self.in_turn(lambda: retries.issue_once(call, issue, revoke))
        return Response(show(NewToken, issued), 201, headers=_NO_STORE)
