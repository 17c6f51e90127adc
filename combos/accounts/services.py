import hmac
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from cryptography.fernet import InvalidToken
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.dispatch import Signal
from django.utils.crypto import RANDOM_STRING_CHARS, get_random_string

from combos.accounts import recent, vault
from combos.accounts.models import Account, ApiKey, NonceMode, OperatorKey
from combos.core import sql, threads
from combos.core.duties import duty
from combos.core.refusals import Conflict, Invalid, quoted
from combos.feed.writes import Write, change_in_turns, writing

# Sent inside the transaction, with `write` and `account`.
account_suspended = Signal()
# How long the seed of a key still yields its secrets.
SHOWN_AGAIN_FOR = timedelta(minutes=10)


@dataclass(frozen=True)
class IssuedKey:
    """The only time the secret and the token exist in the clear."""

    key: ApiKey
    secret: str
    token: str
    is_new: bool = True


def open_account(name: str, *, maker: bool = False, employee: bool = False) -> Account:
    user = User(username=name, is_staff=employee)
    user.set_unusable_password()
    try:
        user.clean_fields()
    except ValidationError as error:
        raise Invalid(f"{quoted(name)} cannot be a name. {error.messages[0]}") from error
    with writing():
        if User.objects.filter(username__iexact=name).exists():
            raise Conflict(f"The name {quoted(name)} is taken.")
        user.save()
        return Account.objects.create(user=user, is_maker=maker)


def amend_account(account: Account) -> None:
    with writing() as write:
        write.then(recent.forget_all)
        if not account.is_suspended and _not_active().filter(pk=account.pk).exists():
            raise Conflict(f"{account} stays suspended while its user is not active.")
        was_trading = Account.objects.filter(pk=account.pk, is_suspended=False).exists()
        account.save(update_fields=["is_maker", "is_suspended"])
        if was_trading and account.is_suspended:
            account_suspended.send(Account, write=write, account=account)


@duty(every_seconds=5)
def suspend_inactive_users_accounts() -> None:
    """Such a user's keys are refused, so it could not look after its orders."""
    overlooked = _not_active().filter(is_suspended=False)
    threads.inline(change_in_turns(overlooked, _suspend))


def _suspend(write: Write, accounts: list[Account]) -> None:
    for account in accounts:
        account.is_suspended = True
        amend_account(account)


def _not_active() -> QuerySet[Account]:
    return Account.objects.filter(user__is_active=False)


def issue_key(
    account: Account,
    *,
    can_trade: bool = True,
    nonce_mode: str = NonceMode.TIME,
    seed: str | None = None,
) -> IssuedKey:
    """A secret `seed` that is given again finds the key that it made, and makes no other.

    The secret and the token are then empty if that key is revoked, or past `SHOWN_AGAIN_FOR`.
    """
    seed = f"{account.pk} {seed or get_random_string(64)}"
    secret, token = text_from(seed, "secret", 32), f"rfs_{text_from(seed, 'token', 40)}"
    with writing() as write:
        key, is_new = account.keys.get_or_create(
            key=f"account-{text_from(seed, 'key', 20)}",
            defaults={
                "encrypted_secret": vault.encrypt(secret),
                "token_hash": vault.hash_token(token),
                "can_trade": can_trade,
                "nonce_mode": nonce_mode,
            },
        )
    if not may_show_again(key, write.now):
        secret = token = ""
    return IssuedKey(key, secret, token, is_new)


def may_show_again(key: ApiKey | OperatorKey, now: datetime) -> bool:
    return not key.revoked_at and now - key.created_at <= SHOWN_AGAIN_FOR


def text_from(seed: str, purpose: str, length: int) -> str:
    """Up to 64 letters and digits, which tell nothing of the seed or of its other texts."""
    number = int.from_bytes(hmac.digest(seed.encode(), purpose.encode(), "sha512"))
    base = len(RANDOM_STRING_CHARS)
    return "".join(RANDOM_STRING_CHARS[number // base**place % base] for place in range(length))


def revoke_key(key: ApiKey) -> bool:
    with writing() as write:
        write.then(recent.forget_all)
        return bool(ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=write.now))


def _with_secrets() -> QuerySet[ApiKey]:
    """By a column that every release has, since a backup asks before it migrates."""
    return ApiKey.objects.exclude(encrypted_secret="")


def secrets_are_readable() -> bool:
    """Whether our SECRET_KEY opens the oldest and the newest live key."""
    live = _with_secrets().filter(revoked_at=None).values_list("encrypted_secret", flat=True)
    try:
        for encrypted in filter(None, (live.first(), live.last())):
            vault.decrypt(encrypted)
    except InvalidToken:
        return False
    return True


def require_readable_secrets() -> None:
    if not secrets_are_readable():
        raise Invalid(
            "SECRET_KEY is not the one that this database's API secrets were encrypted with. "
            "Every server and backup needs the same one; list former ones in SECRET_KEY_FALLBACKS."
        )


def adopt_secrets(former_keys: Sequence[str]) -> None:
    """Put every signing secret under our own SECRET_KEY. One that no key opens is left as it is."""

    def adopt(write: Write, keys: list[ApiKey]) -> None:
        for key in keys:
            with suppress(InvalidToken):
                key.encrypted_secret = vault.adopt(key.encrypted_secret, former_keys)
        sql.save(keys, "encrypted_secret")

    threads.inline(change_in_turns(_with_secrets(), adopt))
