"""Customers are accounts, known by their names. What a key does to one is in its admin history."""

import re
from collections.abc import Iterable

from django.contrib.admin.models import ADDITION, CHANGE, LogEntry
from django.db.models import QuerySet

from combos.accounts import public_keys, services
from combos.accounts.callers import account_named
from combos.accounts.models import Account, ApiKey, OperatorKey
from combos.core.refusals import UNSTORABLE, Invalid, NotFound, quoted
from combos.core.sql import prepared
from combos.feed.writes import writing

# Not dots alone, which clients would take out of a path.
_NEW_ID = re.compile(r"(?!\.+$)[A-Za-z0-9._@-]{1,64}")


class UnknownCustomer(NotFound):
    error = "UnknownCustomer"

    def __init__(self, name: str) -> None:
        super().__init__(f"No customer has the id {quoted(name)}.")


def find_customer(name: str) -> Account:
    if account := account_named(name):
        return account
    raise UnknownCustomer(name)


def names_of(account_ids: Iterable[int]) -> dict[int, str]:
    return dict(_names(list(set(account_ids))))


@prepared
def _names(ids: list[int]) -> QuerySet[Account, tuple[int, str]]:
    return Account.objects.filter(pk__in=ids).values_list("pk", "user__username")


def put_customer(
    by: OperatorKey, name: str, *, maker: bool | None, suspended: bool | None
) -> tuple[Account, bool]:
    """None leaves a setting as it is. Also returns whether the account is new."""
    with writing():
        known = account_named(name)
        account = known or _open(by, name, maker=bool(maker))
        wanted = {"is_maker": maker, "is_suspended": suspended}
        changed = [
            field for field, value in wanted.items() if value not in (None, getattr(account, field))
        ]
        for field in changed:
            setattr(account, field, wanted[field])
            _log(by, account, _CHANGES[field, getattr(account, field)])
        if changed:
            services.amend_account(account)
        return account, known is None


_CHANGES = {
    ("is_maker", True): "Made a maker",
    ("is_maker", False): "No longer a maker",
    ("is_suspended", True): "Suspended",
    ("is_suspended", False): "No longer suspended",
}


def _open(by: OperatorKey, name: str, *, maker: bool) -> Account:
    if not _NEW_ID.fullmatch(name):
        problem = "A new customer's id is up to 64 letters, digits and . _ - @"
        raise Invalid(f"id: {problem}, not {quoted(name, 80)}.", field="id")
    account = services.open_account(name, maker=maker)
    _log(by, account, "Opened" + " as a maker" * maker, ADDITION)
    return account


def issue_key(by: OperatorKey, account: Account, *, can_trade: bool) -> services.IssuedKey:
    with writing():
        issued = services.issue_key(account, can_trade=can_trade)
        _log(by, account, f"Issued {issued.key}")
        return issued


def add_public_key(
    by: OperatorKey, account: Account, pem: str, *, name: str, can_trade: bool
) -> ApiKey:
    with writing():
        scopes = public_keys.usual_scopes(can_trade=can_trade)
        key = public_keys.add_public_key(account, pem, name=name, scopes=scopes)
        _log(by, account, f"Added {key}")
        return key


def find_key(account: Account, key: str) -> ApiKey:
    if not UNSTORABLE.search(key) and (found := account.keys.filter(key=key).first()):
        return found
    raise NotFound(f"{account} has no key {quoted(key)}.")


def revoke_key(by: OperatorKey, key: ApiKey) -> None:
    with writing():
        if services.revoke_key(key):
            _log(by, key.account, f"Revoked {key}")
        key.refresh_from_db()


def _log(by: OperatorKey, account: Account, message: str, action: int = CHANGE) -> None:
    LogEntry.objects.log_actions(by.user_id, [account], action, message)
