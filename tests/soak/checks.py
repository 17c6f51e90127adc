"""What must be true of the venue's rows, given the model."""

from django.db.models import OuterRef, Q, Subquery

from combos.accounts.models import Wallet
from combos.book.models import Order, OrderGroup, open_positions, unfinished_mass_cancels
from combos.catalog.models import Contract, Sweep, WindUp
from rfs.models import Rfs
from rfs.quotes.models import Exposure
from tests.book.naive import MICRO
from tests.support.observe import unwound
from tests.support.processes import eventually


class VenuesSay:
    """What the rules leave to the venue. The model bounds each answer, and then follows it."""

    def __init__(self, seen):
        self._seen = seen

    def void(self, symbol):
        done = unwound(symbol)
        for name, field in (("reversed", "from_cash"), ("bore fees", "fees_back")):
            self._seen[f"voids that {name}"] += any(getattr(e, field) for e in done.values())
        return done

    def fixed_value(self, combo):
        self._seen["combos valued by the fixed distribution"] += 1
        return Contract.objects.get(key=combo).value_micros * MICRO

    def void_price(self, symbol):
        """Which rival gets the odd micro-dollar when their prices are scaled."""
        return Contract.objects.get(key=symbol).void_price_micros * MICRO


def free_cash(table, account, *, leaving_gains):
    """A maker's lock is the venue's to say, since it may be an upper bound."""
    lock = Exposure.objects.filter(maker=account).values_list("locked_micros", flat=True).first()
    gain = table.book.reversible_gain(account) if leaving_gains else 0
    return max(0, table.book.cash[account] - _held(table, account, lock) - gain)


def available(table, account):
    return free_cash(table, account, leaving_gains=table.rules.holds_gains)


def _held(table, account, lock_micros):
    stakes = sum(each.stake for each in table.round.tickets if each.taker == account)
    return table.book.held(account) + stakes + (lock_micros or 0) * MICRO


def wait_until_quiet(table):
    """After a crash it is a duty that finishes the work."""
    own = Q(key__in=[*table.round.singles, *table.round.combos])
    ids = list(Contract.objects.filter(own).values_list("pk", flat=True))
    work = (
        Sweep.objects.filter(leg__in=ids),
        WindUp.objects.filter(pk__in=ids),
        Exposure.objects.filter(maker__in=table.book.cash, is_stale=True),
    )
    eventually(lambda: not any(each.exists() for each in work), 60)


def wait_for_mass_cancels(table):
    """Until their rows have followed, the orders' cash is still held."""
    unfinished = unfinished_mass_cancels().filter(Q(account__in=table.book.cash) | Q(account=None))
    eventually(lambda: not unfinished.exists(), 60)


def check_money(table, has_lapsed=lambda: False):
    """`has_lapsed` says whether a deadline may have freed a hold that the model still has."""
    wait_for_mass_cancels(table)
    book, locks = table.book, Exposure.objects.filter(maker=OuterRef("pk"))
    wallets = Wallet.objects.filter(pk__in=book.cash)
    for wallet in wallets.annotate(lock=Subquery(locks.values("locked_micros"))):
        account, held = wallet.pk, _held(table, wallet.pk, wallet.lock)
        gain = book.reversible_gain(account)
        assert wallet.balance_micros * MICRO == book.cash[account], f"account {account}'s balance"
        assert wallet.gain_micros * MICRO == gain, f"account {account}'s gain"
        assert 0 <= wallet.held_micros <= wallet.balance_micros
        usable = max(0, book.cash[account] - held - gain * table.rules.holds_gains)
        stored = wallet.held_micros * MICRO, wallet.available_micros * MICRO
        assert stored == (held, usable) or has_lapsed(), f"account {account}'s hold"
    escrow = sum(each for each in book.positions.values() if each > 0)
    assert sum(book.cash.values()) + escrow + sum(book.fees.values()) == table.net_deposits


def check_locks(table):
    locks = dict(
        Exposure.objects.filter(maker__in=table.book.cash).values_list("maker", "locked_micros")
    )
    for maker in table.book.cash:
        assert locks.get(maker, 0) * MICRO >= table.round.worst_loss(maker), f"maker {maker}'s lock"


def check_all(table):
    wait_until_quiet(table)
    book, now = table.book, table.round
    symbols, accounts = [*now.singles, *now.combos], list(book.cash)
    stored = {each.key: each for each in Contract.objects.filter(key__in=symbols)}
    for symbol in set(symbols) - stored.keys():
        assert now.may_be_removed(symbol), symbol
    for symbol in stored:
        row, values = stored[symbol], (now.paid.get(symbol), now.void_prices.get(symbol))
        expected = now.status(symbol), *(each and each / MICRO for each in values)
        found = row.status, row.value_micros, row.void_price_micros
        assert found == expected, (symbol, found, expected, now.combos.get(symbol), now.results)
    own = open_positions().filter(account__in=accounts, contract__in=stored.values())
    held = own.values_list("account", "contract__symbol", "quantity")
    assert {(who, what): count for who, what, count in held} == {
        place: count for place, count in book.positions.items() if count
    }
    check_orders(table)
    requests = Rfs.objects.filter(combo__key__in=list(now.combos), ended_at=None)
    assert set(requests.values_list("combo__key", flat=True)) <= now.requested, "the open requests"
    check_locks(table)


def check_orders(table):
    wait_for_mass_cancels(table)
    book = table.book
    resting = Order.objects.filter(account__in=book.cash, ended_at=None, rank__isnull=False)
    assert {each.pk: (each.remaining, each.yes_price_micros * MICRO) for each in resting} == {
        each.number: (each.left, each.price) for each in book.orders
    }, "the resting orders"
    groups = OrderGroup.objects.filter(account__in=book.cash, deleted_at=None)
    assert {each.name: (each.tripped_by or None, each.left_micros * MICRO) for each in groups} == {
        each.name: (each.tripped_by, each.left) for each in book.groups
    }, "the groups"


def check_reasons(table, orders, reason):
    """Of those that have left the book of a contract that is still live."""
    live = (each for each in orders if table.round.status(each.symbol) in ("Active", "Halted"))
    if gone := [each.number for each in live if each not in table.book.orders]:
        assert {each.cancel_reason for each in Order.objects.filter(pk__in=gone)} == {reason}
        table.seen[f"orders cancelled as {reason}"] += len(gone)
