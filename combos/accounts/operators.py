"""The operator's own keys, and the browser tokens that they issue."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta

from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.utils.crypto import get_random_string

from combos.accounts import recent, vault
from combos.accounts.models import Account, BrowserToken, OperatorKey, OperatorScope
from combos.accounts.services import may_show_again, text_from
from combos.core import clock
from combos.core.duties import duty
from combos.core.refusals import Denied, Invalid, quoted
from combos.core.sql import prepared
from combos.feed.writes import delete_in_turns, writing

# A customer's own token begins `rfs_`.
OPERATOR_PREFIX, BROWSER_PREFIX = "rfsop_", "rfsweb_"
LONGEST_TOKEN_SECONDS = 86_400
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@-]{0,63}")


@dataclass(frozen=True)
class IssuedOperatorKey:
    """The only time the token exists in the clear."""

    key: OperatorKey
    token: str
    is_new: bool


def issue_operator_key(
    name: str, scopes: Collection[str], *, seed: str | None = None
) -> IssuedOperatorKey:
    """Keys may share a name, so that one can succeed another. `seed` is as in `issue_key`."""
    check_key_name(name)
    seed = seed or get_random_string(64)
    token = OPERATOR_PREFIX + text_from(seed, "token", 40)
    with writing() as write:
        user, _ = User.objects.get_or_create(
            username=OperatorKey.AUTHOR_PREFIX + name,
            defaults={"is_active": False, "password": make_password(None)},
        )
        key, is_new = OperatorKey.objects.get_or_create(
            key=f"operator-{text_from(seed, 'key', 20)}",
            defaults={
                "name": name,
                "user": user,
                "token_hash": vault.hash_token(token),
                "scopes": [each for each in OperatorScope.values if each in scopes],
            },
        )
    return IssuedOperatorKey(key, token if may_show_again(key, write.now) else "", is_new)


def check_key_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise Invalid(
            f"{quoted(name)} cannot name a key. Use up to 64 letters, digits and . _ - @, "
            "beginning with a letter or a digit."
        )


def revoke_operator_key(key: OperatorKey) -> bool:
    with writing() as write:
        write.then(recent.forget_all)
        return bool(live_operator_keys().filter(pk=key.pk).update(revoked_at=write.now))


def live_operator_keys() -> QuerySet[OperatorKey]:
    return OperatorKey.objects.filter(revoked_at=None)


def operator_by_token(token: str) -> OperatorKey | None:
    if not token.startswith(OPERATOR_PREFIX):
        return None
    digest = vault.hash_token(token)
    return recent.recall(("operator", digest), lambda: _with_token.first(digest))


@prepared
def _with_token(digest: str) -> QuerySet[OperatorKey]:
    return live_operator_keys().filter(token_hash=digest)


def require_scope(key: OperatorKey, scope: OperatorScope) -> None:
    if scope not in key.scopes:
        raise Denied(403, "MissingRole", f"This key lacks the {scope.value} scope.")


def issue_browser_token(
    issuer: OperatorKey, account: Account, seconds: int, *, can_trade: bool
) -> tuple[BrowserToken, str]:
    if not 0 < seconds <= LONGEST_TOKEN_SECONDS:
        raise Invalid(f"A browser's token lasts from 1 to {LONGEST_TOKEN_SECONDS} seconds.")
    token = BROWSER_PREFIX + get_random_string(40)
    with writing() as write:
        row = BrowserToken.objects.create(
            account=account,
            issuer=issuer,
            token_hash=vault.hash_token(token),
            can_trade=can_trade,
            expires_at=write.now + timedelta(seconds=seconds),
        )
    return row, token


def revoke_browser_token(token_id: int) -> None:
    with writing() as write:
        write.then(recent.forget_all)
        BrowserToken.objects.filter(pk=token_id).delete()


@duty(every_seconds=60)
def prune_browser_tokens() -> None:
    delete_in_turns(BrowserToken.objects.filter(expires_at__lt=clock.now()))
