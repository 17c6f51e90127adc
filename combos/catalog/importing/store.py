"""Applying records to the catalogue, through the same services that staff use."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from django.db.models import Max

from combos.catalog import contracts, pauses, statuses
from combos.catalog.fair_prices import set_fair_prices
from combos.catalog.importing import games
from combos.catalog.importing.plans import STAMPS, FollowerPass, Part, Plan, Setbacks, plan_for
from combos.catalog.importing.plans.details import store_details
from combos.catalog.importing.records import EventRecord, Records
from combos.catalog.importing.report import (
    CLOSED,
    RESULT,
    UNCHANGED,
    UPDATED,
    Change,
    Note,
    Progress,
    Report,
    unwatched,
)
from combos.catalog.models import Contract, Deed, HistoryEntry, Venue
from combos.catalog.relations.stating import RelationRefused
from combos.catalog.results.corrections import withdraw_result
from combos.catalog.results.pending import pending_results
from combos.catalog.results.reopening import reopen_with_its_source
from combos.catalog.results.resolving import ResultRefused, offer_results
from combos.catalog.results.values import Result
from combos.catalog.selectors import contracts_by_key
from combos.core import sql
from combos.core.actors import as_an_import
from combos.core.refusals import Conflict, Invalid
from combos.feed.writes import Write, in_turns, writing

_ROWS_PER_TURN = 250
# The tables grow with the import, which may log no event at all.
_ROWS_PER_PLANNING = 2000


class _Rehearsal(Exception):
    """Rolls a dry run back."""


def store(
    records: Records,
    *,
    dry_run: bool = False,
    following: FollowerPass | None = None,
    progress: Progress = unwatched,
) -> Report:
    """A large import takes turns with trading. One that changes nothing never takes the lock."""
    games.link(records)
    report = Report(remarks=list(records.remarks))
    for name, reason in records.skipped:
        report.skip(name, reason)
    total = len(records.homes) + len(records.skipped)
    batches, is_listing = _batches(records.events.values()), False

    def store_next_changes() -> bool:
        nonlocal is_listing
        for batch in batches:
            progress("Storing contracts", report.contracts.total(), total)
            sql.plan_for(era=-report.contracts.total() // _ROWS_PER_PLANNING)
            # New contracts come in runs, and then a first look without the lock is wasted.
            if takes_turn := is_listing or (plan := plan_for(batch, following)).writes:
                plan = _take_turn(batch, following, dry_run=dry_run)
            elif takes_turn := bool(plan.fair_prices and not dry_run):
                with writing() as write:
                    _store_fair_prices(write, plan)
            _reopen(plan, dry_run=dry_run)
            report.add(plan.report)
            is_listing = bool(plan.new)
            if takes_turn:
                return True
        return False

    with as_an_import():
        in_turns(store_next_changes)
    return report


def _batches(events: Iterable[EventRecord]) -> Iterator[list[Part]]:
    """An event is stored in one turn, unless it has too many contracts for one."""
    batch, size = list[Part](), 0
    for event in events:
        keys = list(event.contracts)
        if len(keys) > _ROWS_PER_TURN:
            # Winners last, so that the rivals which they close have had their own records.
            keys.sort(key=partial(_value_of, event))
        for start in range(0, len(keys) or 1, _ROWS_PER_TURN):
            end = start + _ROWS_PER_TURN
            part = Part(event, keys[start:end], is_first=not start, is_last=end >= len(keys))
            if batch and size + len(part.keys) > _ROWS_PER_TURN:
                yield batch
                batch, size = [], 0
            batch.append(part)
            size += 1 + len(part.keys)
    yield batch


def _value_of(event: EventRecord, key: str) -> int:
    resolution = event.contracts[key].resolution
    return (Result.parse(resolution).value_micros or 0) if resolution else 0


def _take_turn(batch: Sequence[Part], following: FollowerPass | None, *, dry_run: bool) -> Plan:
    """A refused relation is left out of the next try, which can happen twice for each event."""
    setbacks, warnings = Setbacks(), list[str]()
    sheets = {part.event.ticker.upper() for part in batch if part.event.venue == Venue.LOCAL}
    while True:
        try:
            plan = _try_turn(batch, following, setbacks, dry_run=dry_run)
        except RelationRefused as refusal:
            keys = refusal.event_keys
            if keys <= setbacks.shut:
                raise
            # A venue's contract may be listed unrelated, but a sheet's only as it was written.
            setbacks.shut |= keys if keys <= setbacks.unchanged else keys & sheets
            setbacks.unchanged |= keys
            warnings.append(refusal.message)
        else:
            plan.report.warnings += dict.fromkeys(warnings)
            return plan


def _try_turn(
    batch: Sequence[Part], following: FollowerPass | None, setbacks: Setbacks, *, dry_run: bool
) -> Plan:
    with suppress(_Rehearsal), writing() as write:
        plan = plan_for(batch, following, setbacks)
        last_entry = HistoryEntry.objects.aggregate(pk=Max("pk", default=0))["pk"]
        _apply(write, plan)
        # Decided contracts and expiries in the past, which the services close of their own accord.
        closings = HistoryEntry.objects.filter(pk__gt=last_entry, deed=Deed.CLOSED).exclude(note="")
        for symbol, why in closings.values_list("contract__symbol", "note"):
            plan.report.changes.append(Change(symbol, CLOSED, None, why))
        if dry_run:
            raise _Rehearsal
    return plan


def _apply(write: Write, plan: Plan) -> None:
    contracts.list_events(write, plan.new_events)
    # Relations are loosened before they are tightened, so that no step between is contradictory.
    for event in (each for each in plan.changed_events if not each.mutually_exclusive):
        contracts.save_event(event)
    sql.save(plan.stamped, *STAMPS)
    if plan.amended:
        contracts.amend_contracts(write, plan.amended)
    for event in (each for each in plan.changed_events if each.mutually_exclusive):
        contracts.save_event(event)
    if plan.new:
        contracts.list_contracts(write, plan.new)
    for event, is_complete in plan.completing:
        event.is_complete = is_complete
        contracts.save_event(event)
    if plan.changed_events or plan.amended or plan.completing or (plan.new and plan.known):
        _catch_up(plan)
    store_details(plan)
    _store_fair_prices(write, plan)
    statuses.close(write, dict.fromkeys(plan.to_close, ""))
    pauses.pause(write, dict(plan.to_pause))
    for contract in plan.to_withdraw:
        withdraw_result(contract.symbol)
    if plan.offers:
        _offer_results(write, plan)
    pauses.resume(write, _as_stored(plan.to_resume))
    # One that has left a stale source may trade again.
    statuses.refresh(write, _as_stored(plan.stamped))


def _as_stored(planned: Sequence[Contract]) -> list[Contract]:
    """A related result may have closed them since."""
    return contracts_by_key([each.key for each in planned])


def _catch_up(plan: Plan) -> None:
    """A new relation may have closed some."""
    planned = plan.known | {each.key: each for each in plan.new}
    for fresh in _as_stored(list(planned.values())):
        planned[fresh.key].status = fresh.status


def _store_fair_prices(write: Write, plan: Plan) -> None:
    set_fair_prices(write, {contract.pk: price for contract, price in plan.fair_prices})


def _offer_results(write: Write, plan: Plan) -> None:
    offered = [offer.contract for offer, _ in plan.offers]
    replaced = {pk: each.result for pk, each in pending_results(offered).items()}
    report, answers = plan.report, offer_results(write, [offer for offer, _ in plan.offers])
    delays = {pk: each.delay_seconds for pk, each in pending_results(offered).items()}
    for offer, outcome in plan.offers:
        symbol, answer = offer.contract.symbol, answers[offer.contract]
        if isinstance(answer, ResultRefused):
            report.skip(symbol, "its result was refused")
            report.refused += [answer.message] * answer.needs_staff
        else:
            report.count_result(offer.result, UPDATED if outcome == UNCHANGED else outcome)
            report.changes.append(
                Change(symbol, RESULT, replaced.get(offer.contract.pk), offer.result)
            )
            report.delays[delays.get(offer.contract.pk, 0)] += 1


def _reopen(plan: Plan, *, dry_run: bool) -> None:
    """Each in turns of its own, since its old orders must be gone first."""
    for contract in plan.to_reopen:
        note = Note.CLOSED_HERE
        with suppress(Conflict, Invalid):
            if dry_run or reopen_with_its_source(contract.symbol):
                note = Note.REOPENED
        plan.report.note(note, contract)
