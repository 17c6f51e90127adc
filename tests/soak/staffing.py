"""What staff do short of a result: cash, halts, fair prices and starts."""

from uuid import UUID

from combos.accounts.models import Account, Wallet
from combos.catalog.contracts import save_event
from combos.catalog.fair_prices import set_fair_price
from combos.catalog.models import Contract, Event, Halt
from combos.core import clock
from tests.book.naive import CENT, MICRO
from tests.soak import checks
from tests.soak.rules import dollars
from tests.support.processes import eventually

_FAIR_PRICES = [cents * CENT for cents in (15, 30, 35, 50, 70)]


def act(table, action, symbol, is_done=None, **form):
    table.staff(Contract, action, table.ids[symbol], is_done, **form)


def deposit(table):
    move_cash(table, table.chance.choice(list(table.book.cash)), table.chance.randint(1, 40))


def withdraw(table):
    book = table.book
    account = max(table.chance.sample(list(book.cash), 2), key=book.reversible_gain)
    if gain := book.reversible_gain(account):
        too_much = max(0, book.cash[account] - gain) + MICRO
        table.staff(Account, "withdraw", account, **_cash_form(table, too_much))
        table.seen["withdrawals of a gain refused"] += 1
    if everything := checks.free_cash(table, account, leaving_gains=True):
        move_cash(table, account, -everything)


def move_cash(table, account, amount):
    table.book.cash[account] += amount
    table.net_deposits += amount
    moved = Wallet.objects.filter(pk=account, balance_micros=int(table.book.cash[account] / MICRO))
    action = "deposit" if amount > 0 else "withdraw"
    table.staff(Account, action, account, moved.exists, **_cash_form(table, abs(amount)))


def _cash_form(table, amount):
    return {"amount": dollars(amount), "once_key": UUID(int=table.chance.getrandbits(128))}


def halt_or_resume(table):
    now = table.round
    live = [each for each in now.card.main if each not in now.closed]
    symbol = table.chance.choice(sorted(now.halted) or live)
    halts = Halt.objects.filter(contract=table.ids[symbol], lifted_at=None)
    if symbol in now.halted:
        act(table, "resume", symbol, lambda: not halts.exists())
    else:
        act(table, "halt", symbol, halts.exists, reason="data_integrity")
        table.seen["orders cancelled by a halt"] += len(table.book.halt(symbol))
    now.halted ^= {symbol}
    checks.check_all(table)


def set_first_fair_prices(table):
    share = table.chance.choice([0, 0.5, 1, 1])
    for symbol in table.round.card.main:
        if table.chance.random() < share:
            _set_fair_price(table, symbol, table.chance.choice(_FAIR_PRICES))


def move_fair_price(table):
    """Mostly of a contract that has started or stopped, whose void must not take the new one."""
    now = table.round
    unpaid = [each for each in now.card.main if each not in now.paid]
    late = [each for each in unpaid if each in now.started | now.closed | now.halted]
    symbol = table.chance.choice(unpaid + 3 * late)
    _set_fair_price(table, symbol, table.chance.choice([*_FAIR_PRICES, None]))


def _set_fair_price(table, symbol, price):
    set_fair_price(table.round.card.contracts[symbol], price and int(price / MICRO))
    table.round.fair[symbol] = price


def start(table):
    now, contracts = table.round, table.round.card.contracts
    symbol = table.chance.choice(sorted(set(now.card.main) - now.closed - now.started))
    rows, resting = Event.objects.filter(pk=contracts[symbol].event_id), list(table.book.orders)
    table.doors.let_a_second_pass()
    event = rows.get()
    event.kickoff_at = clock.now()
    save_event(event)
    eventually(rows.filter(has_kicked_off=True).exists)
    now.start([each for each in contracts if contracts[each].event_id == event.pk])
    table.seen[f"starts that {table.rules.at_start}"] += 1
    checks.check_all(table)
    if table.rules.at_start == "clear":
        checks.check_reasons(table, resting, "EventStarted")
