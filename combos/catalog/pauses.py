"""The halts that imports place: at most one on a contract, and ending with it."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import QuerySet
from django.dispatch import receiver

from combos.catalog import history, statuses
from combos.catalog.models import LIVE, Contract, Deed, Halt, HaltReason, Status
from combos.core import sql
from combos.core.actors import IMPORT
from combos.feed.writes import Write

PLACED_BY = IMPORT
_REASON = HaltReason.DATA_INTEGRITY


@sql.prepared
def _on(contract_ids: list[int]) -> QuerySet[Halt]:
    return Halt.objects.filter(lifted_at=None, placed_by=PLACED_BY, contract__id__in=contract_ids)


def paused_among(contracts: Sequence[Contract]) -> set[int | None]:
    """Their ids."""
    return {halt.contract_id for halt in _on([each.pk for each in contracts])}


def pause(write: Write, notes: Mapping[Contract, str]) -> None:
    """Halt the live ones, each with a note for its history."""
    paused = paused_among(list(notes))
    live = [each for each in notes if each.status in LIVE and each.pk not in paused]
    terms = {"reason": _REASON, "starts_at": write.now, "placed_by": PLACED_BY, "announced": True}
    sql.insert(*(sql.new(Halt, contract=each, **terms) for each in live))
    sql.insert(
        *(history.entry(write, each, Deed.HALTED, None, _REASON, notes[each]) for each in live)
    )
    # For the others, their change of status announces it.
    statuses.announce_halt(write, [each for each in live if each.status == Status.HALTED])
    statuses.refresh(write, live)


def resume(write: Write, contracts: Sequence[Contract]) -> None:
    """Halts that staff placed stay."""
    _lift(write, contracts)
    statuses.refresh(write, contracts)


@receiver(statuses.status_changed)
def _end_with_the_contract(write: Write, contracts: Sequence[Contract], **signal: Any) -> None:
    _lift(write, [each for each in contracts if each.status not in LIVE and not each.is_combo])


def _lift(write: Write, contracts: Sequence[Contract]) -> None:
    by_id: dict[int | None, Contract] = {each.pk: each for each in contracts}
    halts = _on(list(by_id))
    for halt in halts:
        halt.lifted_at = write.now
    sql.save(halts, "lifted_at")
    sql.insert(
        *(history.entry(write, by_id[each.contract_id], Deed.LIFTED, each.reason) for each in halts)
    )
