"""Recomputes the money invariants from the rows. Higher apps add their own checks and holds."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from django.db.models import QuerySet, Sum

from combos.accounts.models import Transfer, Wallet
from combos.core.locks import snapshot
from combos.wire.money import format_micros

# Yields a sentence for each breach. Its docstring states the invariant.
Check = Callable[[], Iterable[str]]
# What should be held, by account id.
Holds = Callable[[], Mapping[int, int]]

_checks: list[Check] = []
_hold_sources: list[Holds] = []


def invariant(check: Check) -> Check:
    _checks.append(check)
    return check


def holds_money(source: Holds) -> Holds:
    _hold_sources.append(source)
    return source


def audit() -> dict[str, list[str]]:
    """Each invariant and its breaches, all as of one moment, without stopping the venue."""
    with snapshot():
        return {(check.__doc__ or "").rstrip("."): list(check()) for check in _checks}


def totals(rows: QuerySet[Any], key: str, amount: Any) -> Counter[Any]:
    sums = rows.order_by().values_list(key).annotate(total=Sum(amount))
    return Counter({name: int(total) for name, total in sums})


def differences(
    left: Mapping[Any, Any], right: Mapping[Any, Any]
) -> Iterator[tuple[Any, Any, Any]]:
    for key in sorted(left.keys() | right.keys()):
        if left.get(key, 0) != right.get(key, 0):
            yield key, left.get(key, 0), right.get(key, 0)


@invariant
def _sums_to_zero() -> Iterator[str]:
    """The ledger sums to zero."""
    if total := sum(Wallet.objects.values_list("balance_micros", flat=True)):
        yield f"the balances sum to {format_micros(total)}"


@invariant
def _balances_match() -> Iterator[str]:
    """Balances equal their entries."""
    entries = totals(Transfer.objects.all(), "target", "micros")
    entries.subtract(totals(Transfer.objects.all(), "source", "micros"))
    for owner, stored, due in differences(
        dict(Wallet.objects.values_list("pk", "balance_micros")), entries
    ):
        yield f"wallet {owner} has {format_micros(stored)}, its entries {format_micros(due)}"


@invariant
def _holds_match() -> Iterator[str]:
    """Holds equal open orders and tickets."""
    needed: Counter[int] = Counter()
    for source in _hold_sources:
        needed.update(source())
    for owner, held, due in differences(
        dict(Wallet.objects.values_list("pk", "held_micros")), needed
    ):
        yield f"account {owner} has {format_micros(held)} held, not {format_micros(due)}"


@invariant
def _none_negative() -> Iterator[str]:
    """No customer is negative."""
    for wallet in Wallet.objects.filter(account__isnull=False):
        if min(wallet.balance_micros, wallet.available_micros) < 0:
            yield f"account {wallet.pk} has {format_micros(wallet.available_micros)} available"
