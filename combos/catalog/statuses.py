"""A contract's change of status, and the sweep that makes the same change in its combos."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import accumulate
from operator import attrgetter
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.dispatch import Signal, receiver

from combos.catalog import history
from combos.catalog.announcements import due_to_close
from combos.catalog.models import (
    LIVE,
    RESOLVED,
    Contract,
    Deed,
    Event,
    Game,
    Leg,
    Source,
    Status,
    Sweep,
)
from combos.catalog.remembered import Catalogue
from combos.catalog.results.worth import combo_result
from combos.catalog.selectors import contracts_by_id
from combos.catalog.standing import Standing, count_valued
from combos.catalog.winding import wind_up, wound_up
from combos.core import sql
from combos.core.duties import at_a_standstill, duty, for_each
from combos.core.logs import DATABASE_OUTAGES
from combos.feed.events import VenueEvent
from combos.feed.writes import Write, in_turns, writing

TOPIC = "statuses"

# How many contracts one turn at the write lock may change.
BATCH = 50
# A sweep's turn takes fewer that are long, or whose prices it must end before they trade on.
_LEGS_PER_TURN, _LEGS_FOR_CASH_OUT = 600, 20
_CHANGED_TOGETHER = (
    *("status", "updated_at", "cannot_win"),
    *("resolution", "price_micros", "void_price_micros", "resolved_at", "result_number"),
)

# Sent inside the transaction, with `write` and `contracts` (each already in its new status).
status_changed = Signal()
# Sent inside the transaction, with `write` and `halted`. A halt may be over before a sweep has
# stored its contracts' statuses, so its scope is announced as well as they.
halt_began = Signal()
# Their combos are halted with them. None is the whole market.
Halted = list[Contract] | Event | Game | Source | None


@dataclass(frozen=True)
class StatusChange:
    contract: Contract
    status: Status


class StatusChanged(VenueEvent, tag="status"):
    contract_id: int
    symbol: str
    # Empty when it has just been listed.
    old: str
    new: str
    # A combo has neither: it goes by its symbol.
    event_ticker: str | None
    ticker: str | None
    # When it is due to. A combo's follows from its legs, and is given only as it is listed.
    closes_at: datetime | None = None
    # Once it is final, as `Result` writes it.
    result: str | None = None
    # These two only when it has just been listed.
    label: str | None = None
    tick_micros: int = 0

    def topics(self) -> tuple[str]:
        return (TOPIC,)


def record_change(write: Write, contract: Contract, old_status: str) -> None:
    names = (None, None) if contract.is_combo else (contract.event_ticker, contract.ticker)
    change = StatusChanged(contract.pk, contract.symbol, old_status, contract.status, *names)
    change.closes_at = due_to_close(contract)
    change.result = str(contract.result) if contract.resolution else None
    write.record(change)


def record_listing(write: Write, combo: Contract, legs: Sequence[Leg]) -> None:
    closes = [due_to_close(leg.contract) for leg in legs]
    in_order = [*sorted(filter(None, closes)), *(each for each in closes if not each)]
    # One that can be cashed out trades until its last leg closes.
    terms = in_order[-1 if combo.allows_cash_out else 0], None, combo.label, combo.tick_micros
    write.record(StatusChanged(combo.pk, combo.symbol, "", combo.status, None, None, *terms))


def change_status(write: Write, changes: Sequence[StatusChange], *, sweep: bool = True) -> None:
    changed = []
    for change in changes:
        contract, old_status = change.contract, change.contract.status
        if change.status == old_status:
            continue
        contract.status, contract.updated_at = change.status, write.now
        contract.cannot_win &= change.status == Status.HALTED
        record_change(write, contract, old_status)
        changed.append(contract)
    if changed:
        sql.save(changed, *_CHANGED_TOGETHER)
        status_changed.send(Contract, write=write, contracts=changed)
        announce_halt(write, [each for each in changed if each.status == Status.HALTED])
        wind_up(write, [contract for contract in changed if contract.status not in LIVE])
    if sweep:
        sweep_combos_of(write, changed)


def announce_halt(write: Write, halted: Halted) -> None:
    if halted != []:
        halt_began.send(Contract, write=write, halted=halted)


def close(write: Write, notes: Mapping[Contract, str]) -> None:
    """Close the live ones, each with a note for its history."""
    live = [each for each in notes if each.status in LIVE]
    sql.insert(
        *(
            history.entry(write, each, Deed.CLOSED, each.status, Status.CLOSED, notes[each])
            for each in live
        )
    )
    change_status(write, [StatusChange(each, Status.CLOSED) for each in live])


def refresh(write: Write, contracts: Sequence[Contract], *, sweep: bool = True) -> None:
    """Bring stored statuses in line with the contracts' standing."""
    unresolved = [contract for contract in contracts if contract.status not in RESOLVED]
    catalogue = Catalogue.current()
    standing, legs = (
        Standing(write.now, catalogue).expecting(unresolved),
        catalogue.legs(unresolved),
    )

    def status_of(each: Contract) -> Status:
        follows_legs = each.is_combo and each.status == Status.CLOSED and not each.closed_outright
        return (standing.if_reopened if follows_legs else standing.of)(each, legs[each.pk])

    due = {each: status_of(each) for each in unresolved}
    halted = (each for each in due if due[each] == Status.HALTED)
    if stale := [each for each in halted if standing.has_stale_prices(each, legs[each.pk])]:
        _end_stale_prices(write, stale, legs)
        due |= {each: status_of(each) for each in stale}
    changes = []
    for each, status in due.items():
        if status in RESOLVED and (result := combo_result(each, legs[each.pk])):
            each.take_result(result, write.now)
        cannot_win = status == Status.HALTED and standing.cannot_win(legs[each.pk])
        if cannot_win != each.cannot_win:
            sql.set_on([each], "cannot_win", cannot_win)
        changes.append(StatusChange(each, status))
    change_status(write, changes, sweep=sweep)


def _end_stale_prices(
    write: Write, combos: Sequence[Contract], legs: Mapping[int, Sequence[Leg]]
) -> None:
    """They stay halted until it is done, here or in later turns."""
    for combo in combos:
        combo.has_stale_prices, combo.legs_valued = True, count_valued(combo, legs[combo.pk])
    sql.save(combos, "has_stale_prices", "legs_valued")
    if wind_up(write, combos):
        sql.set_on(combos, "has_stale_prices", False)


@receiver(wound_up)
def _trade_again(write: Write, contract_ids: Sequence[int], **signal: Any) -> None:
    if cleared := list(Contract.objects.filter(pk__in=contract_ids, has_stale_prices=True)):
        sql.set_on(cleared, "has_stale_prices", False)
        refresh(write, cleared, sweep=False)


def refresh_within(write: Write, within: Q) -> None:
    """For the contracts of a halt or a start, which may have come and gone unrecorded."""
    contracts = list(Contract.objects.filter(within).select_related("event"))
    refresh(write, contracts, sweep=False)
    # Even where a leg's stored status never showed it, one of its combos' may have.
    sweep_combos_of(write, contracts)


# A leg may be in any number of combos, so they follow it in turns, after its own write.


@sql.prepared
def _used_as_legs(ids: list[int]) -> QuerySet[Contract, tuple[int]]:
    uses = Leg.objects.filter(contract=OuterRef("pk"))
    return Contract.objects.filter(Exists(uses), pk__in=ids).values_list("pk")


def used_as_legs(contract_ids: list[int]) -> list[int]:
    return [pk for (pk,) in _used_as_legs(contract_ids)]


def sweep_combos_of(write: Write, contracts: Sequence[Contract]) -> None:
    used = set(used_as_legs([each.pk for each in contracts if not each.is_combo]))
    for contract in contracts:
        if contract.pk in used:
            start_sweep(write, contract)


def start_sweep(write: Write, leg: Contract | None) -> None:
    Sweep.objects.update_or_create(leg=leg, defaults={"done_through": 0})
    write.then(partial(finish_sweep, leg.pk if leg else None))


def finish_sweep(leg_id: int | None) -> None:
    sweeper = _Sweeper(leg_id)
    in_turns(sweeper.take_turn)
    if sweeper.failure:
        raise sweeper.failure


@duty(every_seconds=1)
def finish_abandoned_sweeps() -> None:
    sweeps = Sweep.objects.values_list("leg", "done_through")
    for_each(at_a_standstill(lambda: dict(sweeps.all())), finish_sweep)


def _one_turns_worth(ids: list[int]) -> list[int]:
    weights = accumulate(
        (key or "").count(":") + _LEGS_FOR_CASH_OUT * allows_cash_out
        for key, allows_cash_out in _lengths_of(ids)
    )
    return ids[: sum(total <= _LEGS_PER_TURN for total in weights)]


@sql.prepared
def _lengths_of(ids: list[int]) -> QuerySet[Contract, tuple[str | None, bool]]:
    in_order = Contract.objects.filter(pk__in=ids).order_by("pk")
    return in_order.values_list("leg_key", "allows_cash_out")


class _Sweeper:
    """Goes on past a contract that fails, but leaves the row behind it for another try."""

    def __init__(self, leg_id: int | None) -> None:
        self._leg_id = leg_id
        self._stored: int | None = None
        self._reached = 0
        self.failure: Exception | None = None

    def take_turn(self) -> bool:
        with writing() as write:
            sweep = Sweep.objects.filter(leg=self._leg_id).first()
            if sweep is None:
                return False
            if sweep.done_through != self._stored:
                self._stored = self._reached = sweep.done_through
            ahead = self._next_ids()
            ids = _one_turns_worth(ahead)
            self._refresh(write, ids)
            self._reached = ids[-1] if ids else self._reached
            has_more = len(ahead) == BATCH or len(ids) < len(ahead)
            if self.failure is None and has_more:
                self._stored = sweep.done_through = self._reached
                sweep.save()
            elif self.failure is None:
                sweep.delete()
        return has_more

    def _next_ids(self) -> list[int]:
        if self._leg_id is None:
            live = Contract.objects.filter(pk__gt=self._reached, status__in=LIVE)
            return list(live.order_by("pk").values_list("pk", flat=True)[:BATCH])
        uses = Leg.objects.filter(contract=self._leg_id, combo__gt=self._reached)
        return list(uses.order_by("combo_id").values_list("combo", flat=True)[:BATCH])

    def _refresh(self, write: Write, ids: list[int]) -> None:
        try:
            with writing():
                # A market-wide sweep reaches every combo by itself, after its legs.
                refresh(write, sorted(contracts_by_id(ids), key=attrgetter("pk")), sweep=False)
        except DATABASE_OUTAGES:
            raise
        except Exception as error:
            if len(ids) == 1:
                self.failure = self.failure or error
                return
            for pk in ids:
                self._refresh(write, [pk])
