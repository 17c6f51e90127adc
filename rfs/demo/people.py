"""The demo's accounts. Their credentials are kept beside its database to outlast a restart."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from django.conf import settings
from django.contrib.auth.models import User
from django.utils.crypto import get_random_string

from combos.accounts import vault
from combos.accounts.ledger import deposit, wallet_of
from combos.accounts.models import Account, ApiKey
from combos.accounts.services import issue_key, open_account
from combos.accounts.terms import accept_terms, yet_to_accept
from combos.core.money import DOLLAR


@dataclass(frozen=True)
class Login:
    name: str
    token: str
    password: str


def funded_account(
    name: str, dollars: int, *, maker: bool = False, employee: bool = False
) -> Account:
    """Tops the account up to `dollars` of play money, and accepts any terms for it."""
    account = Account.objects.filter(user__username=name).first()
    account = account or open_account(name, maker=maker, employee=employee)
    if (short := dollars * DOLLAR - wallet_of(account.pk).balance_micros) > 0:
        deposit(account, short, note="demo")
    accept_terms(account)
    return account


def demo_login(
    name: str,
    dollars: int,
    *,
    maker: bool = False,
    employee: bool = False,
    superuser: bool = False,
    bot: bool = False,
) -> Login:
    """A bot, as every maker is, has a token and no password."""
    account = funded_account(name, dollars, maker=maker, employee=employee)
    if (saved := _saved_login(account)) and saved.token:
        return saved
    if superuser:
        account.user.is_staff = account.user.is_superuser = True
    return _new_login(account, has_password=not (bot or maker))


def users_login(name: str, dollars: int, *, superuser: bool = False) -> Login:
    """For an account that the user runs. Once it has had a login, nothing about it is changed."""
    account = Account.objects.filter(user__username=name).first()
    if account is None or not account.user.has_usable_password():
        return demo_login(name, dollars, superuser=superuser)
    return _saved_login(account) or _new_login(account, has_password=True)


def _path_of(name: str) -> Path:
    return settings.RFS_DATA_DIR / f"{name}.json"


def _saved_login(account: Account) -> Login | None:
    """A token that has since been revoked, or a password that has been changed, is blank."""
    if not (path := _path_of(account.user.username)).exists():
        return None
    saved = Login(**json.loads(path.read_text()))
    keys = ApiKey.objects.filter(token_hash=vault.hash_token(saved.token), revoked_at=None)
    is_password = saved.password and account.user.check_password(saved.password)
    return Login(saved.name, saved.token if keys else "", saved.password if is_password else "")


def _new_login(account: Account, *, has_password: bool) -> Login:
    user: User = account.user
    password = get_random_string(12) if has_password else ""
    login = Login(user.username, issue_key(account).token, password)
    user.set_password(password or None)
    user.save()
    draft = (path := _path_of(login.name)).with_suffix(".draft")
    draft.touch(mode=0o600)
    draft.write_text(json.dumps(asdict(login)))
    draft.replace(path)
    return login


def accept_any_new_terms(names: Iterable[str]) -> None:
    accounts = Account.objects.filter(user__username__in=names).in_bulk()
    for pk in yet_to_accept(accounts):
        accept_terms(accounts[pk])
