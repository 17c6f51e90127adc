from dataclasses import dataclass

from cryptography.fernet import InvalidToken
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.utils.crypto import get_random_string

from combos.accounts import recent, vault
from combos.accounts.models import Account, ApiKey, NonceMode
from combos.core.refusals import Conflict, Invalid, quoted
from combos.feed.writes import writing


@dataclass(frozen=True)
class IssuedKey:
    """The only time the secret and the token exist in the clear."""

    key: ApiKey
    secret: str
    token: str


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
        account.save(update_fields=["is_maker", "is_suspended"])
        write.then(recent.forget_all)


def issue_key(
    account: Account, *, can_trade: bool = True, nonce_mode: str = NonceMode.TIME
) -> IssuedKey:
    secret, token = get_random_string(32), f"rfs_{get_random_string(40)}"
    with writing():
        key = ApiKey.objects.create(
            account=account,
            key=f"account-{get_random_string(20)}",
            encrypted_secret=vault.encrypt(secret),
            token_hash=vault.hash_token(token),
            can_trade=can_trade,
            nonce_mode=nonce_mode,
        )
    return IssuedKey(key, secret, token)


def revoke_key(key: ApiKey) -> bool:
    with writing() as write:
        write.then(recent.forget_all)
        return bool(ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=write.now))


def secrets_are_readable() -> bool:
    """Whether our SECRET_KEY opens the oldest and the newest live key."""
    live = ApiKey.objects.filter(revoked_at=None).order_by("pk")
    try:
        for key in filter(None, (live.first(), live.last())):
            vault.decrypt(key.encrypted_secret)
    except InvalidToken:
        return False
    return True
