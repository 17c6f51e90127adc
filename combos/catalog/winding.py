"""What is left to do when a contract stops trading: orders to cancel, holders to pay, and so on.

The same steps end the stale prices of a combo that trades on after one of its legs has ended.

Higher apps register the steps. A little is done in the write that ends the contract. More than
that is noted in a `WindUp` row, which outlives a crash, and is worked through in turns.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from django.db.models import Q, QuerySet
from django.dispatch import Signal

from combos.catalog.models import LIVE, Contract, WindUp
from combos.core import threads
from combos.core.duties import at_a_standstill, duty, for_each
from combos.core.logs import DATABASE_OUTAGES
from combos.feed.writes import Write, change_in_turns, writing
from combos.feed.writes.bulk import ROWS_PER_TURN

logger = logging.getLogger(__name__)

# Given the ids of ended contracts, the rows still to be dealt with.
Remaining = Callable[[Sequence[int]], QuerySet[Any]]
Change = Callable[[Write, list[Any]], None]

_CONTRACTS_AT_ONCE = 50
# Why an order or an auction on a combo that trades on was ended, and what a history says of it.
REASON, NOTE = "LegEnded", "One of its legs has ended"

# Sent inside the transaction that finishes a `WindUp`, with `write` and `contract_ids`.
wound_up = Signal()


@dataclass(frozen=True)
class _Step:
    remaining: Remaining
    change: Change
    per_turn: int
    # Whether it is wanted for a combo that trades on, too.
    ends_prices: bool


_steps: list[_Step] = []


def winds_up(
    remaining: Remaining, *, per_turn: int = ROWS_PER_TURN, ends_prices: bool = False
) -> Callable[[Change], Change]:
    """Steps run in the order in which they were registered."""

    def register(change: Change) -> Change:
        _steps.append(_Step(remaining, change, per_turn, ends_prices))
        return change

    return register


def prices_must_end(path: str) -> Q:
    """For rows whose `path` has stopped trading, or has stale prices."""
    return ~Q(**{f"{path}__status__in": LIVE}) | Q(**{f"{path}__has_stale_prices": True})


def is_by_a_leg(contract: Contract) -> bool:
    """Whether its prices are ending with one of its legs, rather than with the contract itself."""
    return contract.allows_cash_out and contract.status in LIVE


def wind_up(write: Write, contracts: Sequence[Contract]) -> bool:
    """Returns whether it was all done in this write."""
    ids = [contract.pk for contract in contracts]
    has_ended = any(contract.status not in LIVE for contract in contracts)
    steps = (step for step in _steps if has_ended or step.ends_prices)
    if not ids or all(_finish_here(write, step, ids) for step in steps):
        return True
    WindUp.objects.bulk_create([WindUp(pk=pk) for pk in ids], ignore_conflicts=True)
    write.then(partial(finish_winding_up, ids))
    return False


def _finish_here(write: Write, step: _Step, contract_ids: Sequence[int]) -> bool:
    most = step.per_turn if write.room else 0
    # Unordered, so that the database can stop reading at the limit.
    rows = sorted(step.remaining(contract_ids).order_by()[: most + 1], key=lambda row: row.pk)
    if len(rows) > most:
        return False
    try:
        if rows:
            with writing():
                step.change(write, rows)
    except DATABASE_OUTAGES:
        raise
    except Exception as error:
        logger.warning("Winding up failed, and will be tried row by row: %r", error)
        return False
    return True


def finish_winding_up(contract_ids: Sequence[int]) -> None:
    pending = list(WindUp.objects.filter(pk__in=contract_ids).values_list("pk", flat=True))
    if not pending:
        return

    def finish(step: _Step) -> None:
        rows = step.remaining(pending)
        threads.inline(change_in_turns(rows, step.change, per_turn=step.per_turn))

    for_each(_steps, finish)
    with writing() as write:
        # A contract that was only closed may have been resolved meanwhile.
        if not any(step.remaining(pending).exists() for step in _steps):
            WindUp.objects.filter(pk__in=pending).delete()
            wound_up.send(Contract, write=write, contract_ids=pending)


@duty(every_seconds=1)
def finish_abandoned_wind_ups() -> None:
    for_each(at_a_standstill(_progress), finish_winding_up)


def _progress() -> Mapping[tuple[int, ...], object]:
    ids = tuple(WindUp.objects.order_by("pk").values_list("pk", flat=True))
    groups = (ids[at : at + _CONTRACTS_AT_ONCE] for at in range(0, len(ids), _CONTRACTS_AT_ONCE))
    return {group: [step.remaining(group).count() for step in _steps] for group in groups}
