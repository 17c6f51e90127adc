"""Recomputes the money invariants from the rows. Higher apps add their own checks and holds."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from django.db.models import QuerySet, Sum

from combos.accounts.models import Transfer, Wallet
from combos.core.locks import snapshot
from combos.wire.money import format_micros

# Yields a sentence for each breach.
Check = Callable[[], Iterable[str]]
# What should be held, by account id.
Holds = Callable[[], Mapping[int, int]]

_checks: dict[str, Check] = {}
_hold_sources: list[Holds] = []


def invariant(statement: str) -> Callable[[Check], Check]:
    return lambda check: _checks.setdefault(statement, check)


def holds_money(source: Holds) -> Holds:
    _hold_sources.append(source)
    return source


def audit() -> dict[str, list[str]]:
    """Each invariant and its breaches, all as of one moment, without stopping the venue."""
    with snapshot():
        return {statement: list(check()) for statement, check in _checks.items()}


def totals(rows: QuerySet[Any], key: str, amount: Any) -> Counter[Any]:
    sums = rows.order_by().values_list(key).annotate(total=Sum(amount))
    return Counter({name: int(total) for name, total in sums})


def differences(
    left: Mapping[Any, Any], right: Mapping[Any, Any]
) -> Iterator[tuple[Any, Any, Any]]:
    for key in sorted(left.keys() | right.keys()):
        if left.get(key, 0) != right.get(key, 0):
            yield key, left.get(key, 0), right.get(key, 0)


@invariant("The ledger sums to zero")
def _sums_to_zero() -> Iterator[str]:
    if total := sum(Wallet.objects.values_list("balance_micros", flat=True)):
        yield f"the balances sum to {format_micros(total)}"


@invariant("Balances equal their entries")
def _balances_match() -> Iterator[str]:
    entries = totals(Transfer.objects.all(), "target", "micros")
    entries.subtract(totals(Transfer.objects.all(), "source", "micros"))
    for owner, stored, due in differences(
        dict(Wallet.objects.values_list("pk", "balance_micros")), entries
    ):
        yield f"wallet {owner} has {format_micros(stored)}, its entries {format_micros(due)}"


@invariant("Holds equal open orders and tickets")
def _holds_match() -> Iterator[str]:
    needed: Counter[int] = Counter()
    for source in _hold_sources:
        needed.update(source())
    for owner, held, due in differences(
        dict(Wallet.objects.values_list("pk", "held_micros")), needed
    ):
        yield f"account {owner} has {format_micros(held)} held, not {format_micros(due)}"


@invariant("No customer is negative")
def _none_negative() -> Iterator[str]:
    for wallet in Wallet.objects.filter(account__isnull=False):
        if min(wallet.balance_micros, wallet.available_micros) < 0:
            yield f"account {wallet.pk} has {format_micros(wallet.available_micros)} available"
