import io

import pytest
from django.core.management import CommandError, call_command
from django.db import IntegrityError, connection, transaction
from django.db.models import F

from combos.accounts.audit import audit
from combos.accounts.ledger import Ledger, wallet_of
from combos.accounts.models import House, InheritedDeficit, Purpose, Transfer, Wallet
from combos.book.models import Level, Order, Position, RestingCount
from combos.catalog.models import Candle, Contract
from combos.feed.writes import writing
from rfs.quotes.models import Auction, Exposure, Ticket
from tests.support import auctions, deals, factories
from tests.support.factories import place
from tests.support.observe import assert_books_balance, run
from tests.support.staff import Staff


@pytest.fixture
def busy(combo, legs, maker, buyer, rfq_on, auctions_on, frozen):
    parties = factories.trader("bettor", cash=10), factories.trader("quoter", maker=True, cash=10)
    deals.ticket(*parties, *legs[2:4], bet=5, odds=2)
    auctions.won(*parties, factories.combo(*legs[4:]), quantity=5)
    place(maker, combo, "sell 15 yes 0.30")
    place(maker, combo, "buy 12 yes 0.20")
    place(buyer, combo, "buy 10 yes 0.30")


def overdraw():
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("PRAGMA ignore_check_constraints = ON")
        else:
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
            cursor.execute("ALTER TABLE accounts_wallet DROP CONSTRAINT wallet_never_overdrawn")
        Wallet.objects.filter(account__isnull=False).update(balance_micros=-1)
        if connection.vendor == "sqlite":
            cursor.execute("PRAGMA ignore_check_constraints = OFF")


def shift_a_dollar_unrecorded():
    for wallet, change in ((House.ESCROW, -(10**6)), (House.OUTSIDE, 10**6)):
        Wallet.objects.filter(pk=wallet).update(balance_micros=F("balance_micros") + change)


def mint_a_dollar():
    customer = Wallet.objects.filter(account__isnull=False).first()
    with writing() as write, Ledger(write) as ledger:
        ledger.move(House.VENUE, customer.pk, 10**6, Purpose.VOID_DIFFERENCE)


SABOTAGE = {
    "Gross exposure equals active tickets": lambda: Ticket.objects.update(risk_micros=1),
    "Collateral covers the tickets that can win together": lambda: Exposure.objects.update(
        locked_micros=1
    ),
    "Tickets on resolved combos are settled": lambda: Contract.objects.update(
        status="Voided", resolution="void"
    ),
    "The ledger sums to zero": lambda: Wallet.objects.filter(pk=House.OUTSIDE).update(
        balance_micros=0
    ),
    "Counts of open orders are right": lambda: RestingCount.objects.update(count=0),
    "Balances equal their entries": shift_a_dollar_unrecorded,
    "Holds equal open orders and tickets": lambda: Wallet.objects.update(held_micros=0),
    "No customer is negative": overdraw,
    "Every order that can fill is backed by cash, a position or its group's budget": lambda: (
        Order.objects.filter(rank__lt=0).update(unit_hold_micros=0)
    ),
    "A maker has one quote on each side of a book": lambda: Order.objects.update(
        is_quote=True, side="buy"
    ),
    "Longs equal shorts": lambda: Position.objects.filter(quantity__lt=0).update(quantity=-9),
    "Escrow equals open interest": lambda: Position.objects.update(quantity=F("quantity") * 2),
    "Reversible gains equal what was taken out of unresolved contracts": lambda: (
        Position.objects.update(realized_micros=10**8)
    ),
    "Customers are owed no more than was deposited, less fees": mint_a_dollar,
    "No house wallet is negative": mint_a_dollar,
    "No book is crossed": lambda: Order.objects.filter(rank__lt=0).update(rank=-300_000),
    "Depth equals open orders": lambda: Level.objects.update(quantity=1),
    "Fills equal trades": lambda: Order.objects.filter(status="filled").update(filled=9),
    "Volumes equal trades": lambda: Candle.objects.filter(period=300).update(volume=9),
    "Orders that hold no cash are covered by positions": lambda: Order.objects.filter(
        rank__lt=0
    ).update(covered=1),
    "Ended contracts have no orders, and resolved ones are paid": lambda: Contract.objects.update(
        status="Closed"
    ),
    "Orders that are open and off the book belong to running auctions": lambda: (
        Auction.objects.update(status="failed", ended_at=F("created_at"))
    ),
    "Auctions trade all that was accepted, at no worse a price, or nothing": lambda: (
        Auction.objects.update(status="executed", ended_at=F("created_at"))
    ),
}


@pytest.mark.parametrize("invariant", SABOTAGE)
def test_audit_sees_each_invariant_broken(busy, invariant):
    assert "BREACH" not in run("audit")
    SABOTAGE[invariant]()
    output = io.StringIO()
    with pytest.raises(CommandError, match=invariant) as raised:
        call_command("audit", stdout=output)
    assert raised.value.returncode == 1
    assert f"BREACH  {invariant}\n          " in output.getvalue()


def test_an_inherited_deficit_is_named_apart_until_staff_cover_it(busy):
    InheritedDeficit.objects.create(micros=10**6)
    mint_a_dollar()
    assert "left a deficit of $1.00" in run("audit")
    with transaction.atomic():
        mint_a_dollar()
        assert audit()["No house wallet is negative"] == ["Venue (void differences) has -2.00"]
        transaction.set_rollback(True)
    cashier = Staff("view_wallet", "move_money")
    cashier.act("cover_deficit", wallet_of(House.VENUE), confirmed=1)
    assert ("deficit" in run("audit"), wallet_of(House.VENUE).balance_micros) == (False, 0)


def test_a_turnover_beyond_64_bits_is_audited(db):
    whale, largest = factories.trader("whale", cash=10**9).account.pk, 10**15
    with writing() as write, Ledger(write) as ledger:
        for _ in range(2**63 // largest + 1):
            ledger.move(whale, House.ESCROW, largest, Purpose.TRADE, symbol="BIG")
            ledger.move(House.ESCROW, whale, largest, Purpose.TRADE, symbol="BIG")
    assert_books_balance()
    Wallet.objects.filter(pk=whale).update(balance_micros=largest + 1)
    assert audit()["Balances equal their entries"] == [
        f"wallet {whale} has 1000000000.000001, its entries 1000000000.00"
    ]


def test_no_invariant_goes_untested(db):
    assert set(audit()) == set(SABOTAGE)


@pytest.mark.parametrize(
    "tamper",
    [
        lambda: Transfer.objects.update(micros=1),
        lambda: Transfer.objects.all().delete(),
        lambda: Wallet.objects.filter(account__isnull=False).update(held_micros=10**12),
    ],
)
def test_the_database_refuses_to_rewrite_the_ledger_or_overdraw(busy, tamper):
    with pytest.raises(IntegrityError), transaction.atomic():
        tamper()


def test_a_combos_page_shows_its_book(busy, combo):
    page = Staff("view_combo").page(combo)
    assert page.index("$0.30") < page.index("$0.20")
