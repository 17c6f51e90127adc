"""Storing and announcing status changes, and carrying a leg's change to its combos."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from django.dispatch import Signal

from combos.catalog.models import LIVE, RESOLVED, Contract, Leg, Status, Sweep
from combos.catalog.selectors import legs_by_combo
from combos.catalog.standing import Standing, combo_resolution
from combos.core import clock, sql
from combos.core.duties import duty, for_each
from combos.core.locks import in_turns
from combos.feed.registry import public_topic
from combos.feed.writes import Write, writing

TOPIC = "contractStatus"
public_topic(TOPIC)

# How many contracts one turn at the write lock may change.
BATCH = 50
_STANDSTILL_SECONDS = 0.5

# Sent inside the transaction, with `write` and `contracts` (each already in its new status).
status_changed = Signal()


@dataclass(frozen=True)
class Change:
    contract: Contract
    status: Status


def announce(write: Write, contract: Contract, old_status: str) -> None:
    frame = {
        "e": TOPIC,
        "E": clock.milliseconds(write.now),
        "s": contract.symbol,
        "k": contract.event_ticker,
        "c": contract.ticker,
        "i": contract.pk,
        "o": old_status,
        "n": contract.status,
    }
    write.announce(TOPIC, frame)


def change_status(write: Write, changes: Sequence[Change], *, sweep: bool = True) -> None:
    changed = []
    for change in changes:
        contract, old_status = change.contract, change.contract.status
        if change.status == old_status:
            continue
        contract.status, contract.updated_at = change.status, write.now
        announce(write, contract, old_status)
        changed.append(contract)
    if changed:
        sql.save(changed, "status", "resolution", "resolved_at", "updated_at")
        status_changed.send(Contract, write=write, contracts=changed)
    if sweep:
        sweep_combos_of(write, changed)


def refresh(write: Write, contracts: Sequence[Contract], *, sweep: bool = True) -> None:
    """Bring stored statuses in line with the contracts' standing."""
    standing = Standing(write.now)
    unresolved = [contract for contract in contracts if contract.status not in RESOLVED]
    legs = legs_by_combo([contract.pk for contract in unresolved if contract.is_combo])
    changes = [Change(each, standing.of(each, legs[each.pk])) for each in unresolved]
    for change in changes:
        if change.status in RESOLVED:
            change.contract.resolution = combo_resolution(legs[change.contract.pk])
            change.contract.resolved_at = write.now
    change_status(write, changes, sweep=sweep)


def sweep_combos_of(write: Write, contracts: Sequence[Contract]) -> None:
    for contract in contracts:
        if not contract.is_combo and Leg.objects.filter(contract=contract).exists():
            start_sweep(write, contract)


def start_sweep(write: Write, leg: Contract | None) -> None:
    Sweep.objects.update_or_create(leg=leg, defaults={"done_through": 0})
    write.then(partial(finish_sweep, leg.pk if leg else None))


def finish_sweep(leg_id: int | None) -> None:
    in_turns(partial(_sweep_batch, leg_id))


@duty(every_seconds=1)
def finish_abandoned_sweeps() -> None:
    """One that is advancing is left alone: a second sweeper would only crowd out other writers."""
    progress = Sweep.objects.values_list("leg", "done_through")
    if before := set(progress.all()):
        time.sleep(_STANDSTILL_SECONDS)
        for_each([leg_id for leg_id, _ in before & set(progress.all())], finish_sweep)


def _sweep_batch(leg_id: int | None) -> bool:
    with writing() as write:
        sweep = Sweep.objects.filter(leg=leg_id).first()
        if sweep is None:
            return False
        if sweep.leg_id is None:
            ahead = Contract.objects.filter(pk__gt=sweep.done_through, status__in=LIVE)
        else:
            uses = Leg.objects.filter(contract=sweep.leg_id, combo__gt=sweep.done_through)
            ahead = Contract.objects.filter(pk__in=uses.order_by("combo").values("combo")[:BATCH])
        batch = list(ahead.select_related("event").order_by("pk")[:BATCH])
        # A market-wide sweep reaches every combo by itself, after its legs.
        refresh(write, batch, sweep=False)
        if len(batch) < BATCH:
            sweep.delete()
        else:
            sweep.done_through = batch[-1].pk
            sweep.save()
    return len(batch) == BATCH
