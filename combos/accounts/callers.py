"""Who a credential belongs to. Answers are kept for one second, so a revocation soon holds."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.db.models import QuerySet
from django.http import HttpRequest

from combos.accounts import vault
from combos.accounts.models import Account, ApiKey
from combos.core.refusals import Denied

_FRESH_SECONDS = 1
_MOST_REMEMBERED = 10_000


@dataclass(frozen=True)
class Caller:
    account: Account
    # Exactly one of these is set.
    key: ApiKey | None = None
    session_key: str | None = None
    secret: bytes = b""

    @property
    def rate_bucket(self) -> str:
        return self.key.key if self.key else f"browser:{self.account.pk}"

    def require_trading(self) -> None:
        if self.key and not self.key.can_trade:
            raise Denied(403, "MissingRole", "This key lacks the PredictionsNewOrder permission.")


_remembered: dict[tuple[str, str], tuple[float, Caller]] = {}


def forget_all() -> None:
    _remembered.clear()


def live_keys() -> QuerySet[ApiKey]:
    return ApiKey.objects.filter(
        revoked_at=None, account__is_suspended=False, account__user__is_active=True
    )


def by_key(key: str) -> Caller | None:
    if not (key.isascii() and key.isprintable()):
        return None
    return _recall("key", key, lambda: _holder(key=key))


def by_token(token: str) -> Caller | None:
    digest = vault.hash_token(token)
    return _recall("token", digest, lambda: _holder(token_hash=digest))


def by_session(session_key: str) -> Caller | None:
    if not (session_key.isascii() and session_key.isalnum()):
        return None
    return _recall("session", session_key, lambda: signed_in(session_key))


def signed_in(session_key: str) -> Caller | None:
    # A session of its own: touching the request's would add headers to the reply.
    request = HttpRequest()
    request.session = SessionStore(session_key)
    accounts = Account.objects.select_related("user").filter(is_suspended=False)
    account = accounts.filter(user__id=get_user(request).pk or 0).first()
    return Caller(account, session_key=session_key) if account else None


def _holder(**credential: str) -> Caller | None:
    key = live_keys().select_related("account__user").filter(**credential).first()
    return Caller(key.account, key, secret=vault.decrypt(key.encrypted_secret)) if key else None


def _recall(kind: str, credential: str, find: Callable[[], Caller | None]) -> Caller | None:
    now = time.monotonic()
    found_at, known = _remembered.get((kind, credential), (0.0, None))
    if known and now - found_at < _FRESH_SECONDS:
        return known
    if caller := find():
        if len(_remembered) >= _MOST_REMEMBERED:
            forget_all()
        _remembered[kind, credential] = now, caller
    return caller
