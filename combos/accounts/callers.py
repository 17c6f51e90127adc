"""Who a credential belongs to."""

from dataclasses import dataclass

from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.functional import cached_property

from combos.accounts import vault
from combos.accounts.models import Account, ApiKey
from combos.accounts.recent import recall
from combos.core.refusals import Denied
from combos.core.sql import prepared


@dataclass(frozen=True)
class Caller:
    account: Account
    # Exactly one of these is set.
    key: ApiKey | None = None
    session_key: str | None = None

    @cached_property
    def secret(self) -> bytes:
        return vault.decrypt(self.key.encrypted_secret) if self.key else b""

    @property
    def rate_bucket(self) -> str:
        return self.key.key if self.key else f"browser:{self.account.pk}"

    @property
    def is_employee(self) -> bool:
        return self.account.user.is_staff

    @property
    def can_trade(self) -> bool:
        return self.key is None or self.key.can_trade

    def require_trading(self) -> None:
        if not self.can_trade:
            raise Denied(403, "MissingRole", "This key lacks the PredictionsNewOrder permission.")


def live_keys() -> QuerySet[ApiKey]:
    return ApiKey.objects.filter(
        revoked_at=None, account__is_suspended=False, account__user__is_active=True
    )


def by_key(key: str) -> Caller | None:
    if not (key.isascii() and key.isprintable()):
        return None
    return recall(("key", key), lambda: _holder(_with_key.first(key)))


def by_token(token: str) -> Caller | None:
    digest = vault.hash_token(token)
    return recall(("token", digest), lambda: _holder(_with_token.first(digest)))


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


def _holder(key: ApiKey | None) -> Caller | None:
    return Caller(key.account, key) if key else None
