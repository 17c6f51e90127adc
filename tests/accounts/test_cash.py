"""Deposits and withdrawals."""

import json
from uuid import uuid4

import pytest
from django.core.management import CommandError

from combos.accounts.ledger import wallet_of
from tests.support import factories
from tests.support.factories import place
from tests.support.observe import assert_books_balance, run
from tests.support.staff import Staff


def test_create_account_deposits_or_creates_nothing(db):
    account_id = json.loads(run("create_account", "rich", "--deposit", "12.5"))["accountId"]
    assert wallet_of(account_id).balance_micros == 12_500_000
    with pytest.raises(CommandError, match="at most"):
        run("create_account", "richer", "--deposit", "9" * 15)
    assert run("create_account", "richer")


def test_staff_move_money_once_per_form_and_never_past_a_hold(combo, maker):
    buyer = factories.trader("buyer", cash=100)
    place(maker, combo, "sell 15 yes 0.30")
    place(maker, combo, "buy 12 yes 0.20")
    place(buyer, combo, "buy 10 yes 0.30")
    cashier = Staff("view_account", "move_money")
    form = {"confirmed": 1, "amount": "7.5", "once_key": uuid4()}
    Staff("change_account").act("deposit", maker.account, **form | {"once_key": uuid4()})
    for _ in range(2):
        cashier.act("deposit", maker.account, **form)
    assert maker.cash() == ("100.50", "94.60")
    for amount, problem in (("94.61", "only $94.60"), ("-1", "plain decimal"), ("0", "above zero")):
        assert (
            problem
            in cashier.act(
                "withdraw", maker.account, confirmed=1, amount=amount, once_key=uuid4()
            ).text
        )
    cashier.act("withdraw", maker.account, confirmed=1, amount="94.60", once_key=uuid4())
    assert maker.cash() == ("5.90", "0.00")
    assert_books_balance()
