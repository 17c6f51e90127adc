"""The demo's accounts. Their credentials are kept beside its database to outlast a restart."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass

from django.conf import settings
from django.contrib.auth.models import User
from django.utils.crypto import get_random_string

from combos.accounts import callers
from combos.accounts.ledger import deposit, wallet_of
from combos.accounts.models import Account
from combos.accounts.services import issue_key, open_account
from combos.accounts.terms import accept_terms, yet_to_accept
from combos.core.money import DOLLAR


@dataclass(frozen=True)
class Login:
    name: str
    token: str
    password: str


def funded_account(name: str, dollars: int, *, maker: bool = False) -> Account:
    """Tops the account up to `dollars` of play money, and accepts any terms for it."""
    account = Account.objects.filter(user__username=name).first() or open_account(name, maker=maker)
    if (short := dollars * DOLLAR - wallet_of(account.pk).balance_micros) > 0:
        deposit(account, short, note="demo")
    accept_terms(account)
    return account


def demo_login(
    name: str, dollars: int, *, maker: bool = False, superuser: bool = False, bot: bool = False
) -> Login:
    """A bot, as every maker is, has a token and no password."""
    account, bot = funded_account(name, dollars, maker=maker), bot or maker
    path = settings.RFS_DATA_DIR / f"{name}.json"
    if path.exists():
        saved = Login(**json.loads(path.read_text()))
        if callers.by_token(saved.token) and (bot or account.user.check_password(saved.password)):
            return saved

    login = Login(name, issue_key(account).token, "" if bot else get_random_string(12))
    user: User = account.user
    user.is_staff = user.is_superuser = superuser
    user.set_password(login.password or None)
    user.save()
    draft = path.with_suffix(".draft")
    draft.touch(mode=0o600)
    draft.write_text(json.dumps(asdict(login)))
    draft.replace(path)
    return login


def accept_any_new_terms(names: Iterable[str]) -> None:
    accounts = Account.objects.filter(user__username__in=names).in_bulk()
    for pk in yet_to_accept(accounts):
        accept_terms(accounts[pk])
