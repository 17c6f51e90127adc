"""Who a credential belongs to."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.utils.functional import cached_property

from combos.accounts import operators, vault
from combos.accounts.models import Account, ApiKey, BrowserToken, OperatorKey, OperatorScope
from combos.accounts.recent import recall
from combos.core import clock
from combos.core.refusals import UNSTORABLE, Denied, quoted
from combos.core.sql import prepared


@dataclass(frozen=True)
class Caller:
    account: Account
    # Exactly one of these is set.
    key: ApiKey | None = None
    session_key: str | None = None
    token: BrowserToken | None = None
    # Acting for the account.
    operator: OperatorKey | None = None

    @cached_property
    def secret(self) -> bytes:
        return vault.decrypt(self.key.encrypted_secret) if self.key else b""

    @property
    def rate_bucket(self) -> str:
        if self.key is None:
            return f"keyless:{self.account.pk}"
        # An account can add public keys by itself, which must not multiply its limits.
        return f"public keys:{self.account.pk}" if self.key.public_key else self.key.key

    @property
    def credential_name(self) -> str:
        return str(self.key or self.token or self.operator or "a browser session")

    @property
    def is_employee(self) -> bool:
        return self.account.user.is_staff

    @property
    def can_trade(self) -> bool:
        held = self.key or self.token
        return held is None or held.can_trade

    def require_trading(self) -> None:
        if not self.can_trade:
            raise Denied(403, "MissingRole", "This key lacks the PredictionsNewOrder permission.")


def live_keys() -> QuerySet[ApiKey]:
    return ApiKey.objects.filter(
        revoked_at=None, account__is_suspended=False, account__user__is_active=True
    )


def _live_tokens() -> QuerySet[BrowserToken]:
    """But for their expiry."""
    return BrowserToken.objects.filter(
        issuer__revoked_at=None, account__is_suspended=False, account__user__is_active=True
    )


def still_valid(checked: Collection[Caller]) -> set[Caller]:
    """Those whose credentials hold, in a few queries for any number of keys and tokens."""

    def among(rows: QuerySet[Any], wanted: Iterable[Model | None]) -> set[Model]:
        return set(rows.filter(pk__in={each.pk for each in wanted if each}).only("pk"))

    unexpired = _live_tokens().filter(expires_at__gt=clock.now())
    open_accounts = Account.objects.filter(is_suspended=False, user__is_active=True)
    live: set[object] = {
        *among(live_keys(), (each.key for each in checked)),
        *among(unexpired, (each.token for each in checked)),
        *among(operators.live_operator_keys(), (each.operator for each in checked)),
        *among(open_accounts, (each.account for each in checked if each.operator)),
        *filter(signed_in, {each.session_key for each in checked if each.session_key}),
    }
    return {
        each
        for each in checked
        if (each.key or each.token or each.operator or each.session_key) in live
        and (not each.operator or each.account in live)
    }


def as_now(valid: Collection[Caller]) -> dict[Caller, Caller]:
    """Each with its account read again, in one query."""
    accounts = Account.objects.select_related("user").in_bulk({each.account.pk for each in valid})
    return {each: replace(each, account=accounts[each.account.pk]) for each in valid}


def by_key(key: str) -> Caller | None:
    """The holder of a key that has a secret."""
    caller = _by_any_key(key)
    return caller if caller and caller.key and not caller.key.public_key else None


def by_public_key(key: str) -> Caller | None:
    caller = _by_any_key(key)
    return caller if caller and caller.key and caller.key.public_key else None


def _by_any_key(key: str) -> Caller | None:
    if not (key.isascii() and key.isprintable()):
        return None
    return recall(("key", key), lambda: _holder(_with_key.first(key)))


def by_token(token: str) -> Caller | None:
    digest = vault.hash_token(token)
    if not token.startswith(operators.BROWSER_PREFIX):
        return recall(("token", digest), lambda: _holder(_with_token.first(digest)))
    row = recall(("browser token", digest), lambda: _browser_token.first(digest))
    return Caller(row.account, token=row) if row and row.expires_at > clock.now() else None


def acting_for(operator: OperatorKey, name: str) -> Caller:
    operators.require_scope(operator, OperatorScope.TRADE)
    account = recall(("customer", name), lambda: account_named(name))
    if account is None:
        raise Denied(403, "UnknownCustomer", f"No customer has the id {quoted(name)}.")
    if account.is_suspended or not account.user.is_active:
        raise Denied(403, "CustomerSuspended", f"The customer {account} is suspended.")
    return Caller(account, operator=operator)


def by_session(session_key: str) -> Caller | None:
    if not (session_key.isascii() and session_key.isalnum()):
        return None
    return recall(("session", session_key), lambda: signed_in(session_key))


def signed_in(session_key: str) -> Caller | None:
    # A session of its own: touching the request's would add headers to the reply.
    request = HttpRequest()
    request.session = SessionStore(session_key)
    accounts = Account.objects.select_related("user").filter(is_suspended=False)
    account = accounts.filter(user__id=get_user(request).pk or 0).first()
    return Caller(account, session_key=session_key) if account else None


@prepared
def _with_key(key: str) -> QuerySet[ApiKey]:
    return live_keys().select_related("account__user").filter(key=key)


@prepared
def _with_token(digest: str) -> QuerySet[ApiKey]:
    return live_keys().select_related("account__user").filter(token_hash=digest)


@prepared
def _browser_token(digest: str) -> QuerySet[BrowserToken]:
    return _live_tokens().select_related("account__user").filter(token_hash=digest)


@prepared
def accounts_by_name(names: list[str]) -> QuerySet[Account]:
    return Account.objects.select_related("user").filter(user__username__in=names)


def account_named(name: str) -> Account | None:
    return None if UNSTORABLE.search(name) else accounts_by_name.first([name])


def _holder(key: ApiKey | None) -> Caller | None:
    return Caller(key.account, key) if key else None
