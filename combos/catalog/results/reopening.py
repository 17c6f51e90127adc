"""Bringing back a closed contract that has no result. Cancelled orders stay cancelled."""

from collections.abc import Collection, Iterable, Sequence
from copy import copy
from datetime import datetime

from django.db.models import Q, QuerySet

from combos.catalog import edits, halts, history, statuses
from combos.catalog.models import (
    LIVE,
    Contract,
    Deed,
    Event,
    Game,
    Halt,
    HaltReason,
    HistoryEntry,
    Status,
    Sweep,
    WindUp,
)
from combos.catalog.relations import deciding
from combos.catalog.remembered import Catalogue
from combos.catalog.results.pending import pending_result
from combos.catalog.selectors import find_contract, legs_by_combo
from combos.catalog.standing import Standing, trades_on
from combos.catalog.winding import finish_winding_up
from combos.core import clock
from combos.core.actors import IMPORT
from combos.core.clock import rfc3339
from combos.core.duties import for_each
from combos.core.refusals import Conflict, Invalid
from combos.feed.writes import Write, writing


def reopen_contract(symbol: str, *, until: datetime | None = None) -> bool:
    """`until` is a new expiry. Returns False if it was not closed."""
    _finish_closing(symbol)
    with writing() as write:
        contract = find_contract(symbol)
        if is_closed := contract.status not in LIVE:
            _reopen(write, contract, until)
        return is_closed


def reopen_with_its_source(symbol: str) -> bool:
    """Only if its source is what closed it."""
    _finish_closing(symbol)
    with writing() as write:
        contract = find_contract(symbol)
        if may := contract.status == Status.CLOSED and bool(closed_by_source([contract])):
            _reopen(write, contract, None)
        return may


def closed_by_source(closed: Sequence[Contract]) -> set[int]:
    """The ids of those that only an import or their expiry has closed."""
    if not closed:
        return set()
    open_since: dict[int | None, datetime] = {each.pk: each.created_at for each in closed}
    closed_here = set()
    deeds = [Deed.REOPENED, Deed.CLOSED, Deed.RECORDED, Deed.REFUSED]
    for entry in HistoryEntry.objects.filter(contract__in=closed, deed__in=deeds).order_by("pk"):
        by_result = entry.note.startswith((deciding.BEATEN_BY, deciding.DECIDED_BY))
        is_sources = entry.door == IMPORT and not by_result
        if entry.deed == Deed.REOPENED:
            open_since[entry.contract_id] = entry.at
            closed_here.discard(entry.contract_id)
        elif not (entry.deed == Deed.CLOSED and is_sources):
            closed_here.add(entry.contract_id)
    events = {each.event for each in closed if each.event}
    games = {each.game for each in events} - {""}
    windows = Halt.objects.filter(reason=HaltReason.EVENT_WINDOW, announced=True)
    for halt in windows.filter(Q(contract__in=closed) | Q(event__in=events) | Q(game__in=games)):
        closed_here |= {
            each.pk
            for each in closed
            if halt.scope in _scopes_over(each)
            if halt.lifted_at is None or halt.lifted_at > open_since[each.pk]
        }
    started = {each.pk for each in events if each.is_closed_by_its_start(clock.now())}
    closed_here.update(deciding.decided_among(closed))
    return {each.pk for each in closed if each.event_id not in started} - closed_here


def _reopen(write: Write, contract: Contract, until: datetime | None) -> None:
    _check_may_reopen(contract)
    stored = copy(contract)
    note = _extend(write, contract, until)
    edits.note_edits(contract, stored)
    _lift_event_windows(write, contract)
    contract.closed_outright = False
    contract.save(update_fields=["expires_at", "staff_fields", "closed_outright"])
    status = Standing(write.now).if_reopened(contract)
    history.record(write, contract, Deed.REOPENED, contract.status, status, note)
    contract.refusals.update(is_dismissed=True)
    statuses.change_status(write, [statuses.StatusChange(contract, status)])
    if contract.allows_cash_out:
        # It is halted until it has taken note of the legs that were paid meanwhile.
        statuses.refresh(write, [contract])


def closed_in(events: Iterable[Event]) -> QuerySet[Contract]:
    return Contract.objects.filter(event__in=events, status=Status.CLOSED).order_by("pk")


def any_undecided(closed: Collection[Contract]) -> bool:
    return len(deciding.decided_among(closed)) < len(closed)


def has_expired(contract: Contract) -> bool:
    return contract.has_expired(clock.now())


def reopen_with_its_event(contract: Contract, until: datetime | None) -> bool:
    """One time for a whole event must not move the expiries that are still ahead."""
    return reopen_contract(contract.symbol, until=until if has_expired(contract) else None)


def _finish_closing(symbol: str) -> None:
    """An order that its closing had yet to cancel would otherwise come back to life."""
    with writing() as write:
        statuses.refresh(write, [contract := find_contract(symbol)])
    if Sweep.objects.filter(leg=contract).exists():
        statuses.finish_sweep(contract.pk)
    for_each(_wind_ups(contract).values_list("pk"), finish_winding_up)


def _wind_ups(contract: Contract) -> QuerySet[WindUp]:
    return WindUp.objects.filter(Q(pk=contract.pk) | Q(pk__in=contract.uses.values("combo")))


def _check_may_reopen(contract: Contract) -> None:
    refused = f"{contract} cannot reopen"
    if contract.result:
        raise Conflict(f"{refused}: it resolved {contract.result} and was paid, which is final.")
    if contract.status == Status.DELISTED:
        raise Conflict(f"{refused}: it is delisted, and any request for its legs lists it again.")
    if pending := pending_result(contract):
        raise Conflict(f"{refused}: its result, {pending.result}, is pending. Withdraw that first.")
    if objection := deciding.objection_to_reopening(contract):
        raise Conflict(f"{refused}: {objection}")
    legs = legs_by_combo([contract.pk])[contract.pk]
    ended = [leg.contract.symbol for leg in legs if leg.contract.status not in LIVE]
    if ended and not trades_on(contract, legs):
        raise Conflict(f"{refused}: it follows its legs, and {', '.join(ended)} has ended.")
    for family, conditions in Catalogue.current().related(legs).items():
        if family.results and not family.endings.where(conditions, family.possible):
            raise Conflict(
                f"{refused}: it cannot win after {deciding.describe(family, family.results)}."
            )
    if Sweep.objects.filter(leg=contract).exists() or _wind_ups(contract).exists():
        raise Conflict(f"{refused} until its orders have been cancelled. Try again shortly.")


def _extend(write: Write, contract: Contract, until: datetime | None) -> str:
    """Returns what the history should say about it."""
    if until is None:
        if contract.expires_at and has_expired(contract):
            expiry = rfc3339(contract.expires_at)
            raise Invalid(f"{contract} expired at {expiry}. Say until when it should reopen.")
        return ""
    if contract.is_combo:
        raise Invalid(f"{contract} is a combo, which expires with its legs.")
    if until <= write.now:
        raise Invalid(f"{rfc3339(until)} has passed. Give a time in the future.")
    contract.expires_at = until
    return f"Until {rfc3339(until)}"


def _lift_event_windows(write: Write, contract: Contract) -> None:
    """An event's other contracts have been closed by such a halt already, and stay so."""
    for scope in _scopes_over(contract):
        windows = halts.halts_on(scope).filter(reason=HaltReason.EVENT_WINDOW)
        halts.lift_halts(windows.filter(halts.has_begun(write.now)))


def _scopes_over(contract: Contract) -> list[halts.Scope]:
    event = contract.event
    return [
        contract,
        *([event] if event else []),
        *([Game(event.game)] if event and event.game else []),
    ]
