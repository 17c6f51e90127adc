"""Applying records to the catalogue, through the same services that staff use."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial

from django.db.models import Max

from combos.catalog import contracts, pauses, statuses
from combos.catalog.importing.plans import STAMPS, FollowerPass, Part, Plan, plan_for
from combos.catalog.importing.plans.details import store_details
from combos.catalog.importing.records import EventRecord, Records
from combos.catalog.importing.report import (
    CLOSED,
    RESULT,
    SKIPPED,
    UNCHANGED,
    UPDATED,
    Change,
    Note,
    Progress,
    Report,
    unwatched,
)
from combos.catalog.models import Contract, Deed, HistoryEntry
from combos.catalog.results.corrections import withdraw_result
from combos.catalog.results.reopening import reopen_with_its_source
from combos.catalog.results.resolving import ResultRefused, offer_results
from combos.catalog.results.values import Result
from combos.catalog.selectors import contracts_by_key
from combos.core import sql
from combos.core.actors import IMPORT, Actor, acting_as, current_actor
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
            _reopen(plan, dry_run=dry_run)
            report.add(plan.report)
            is_listing = bool(plan.new)
            if takes_turn:
                return True
        return False

    with as_an_import():
        in_turns(store_next_changes)
    return report


def as_an_import() -> AbstractContextManager[None]:
    return acting_as(Actor(current_actor().name, IMPORT))


def _batches(events: Iterable[EventRecord]) -> Iterator[list[Part]]:
    """An event is stored in one turn, unless it has too many contracts for one."""
    batch, size = list[Part](), 0
    for event in events:
        keys = list(event.contracts)
        if len(keys) > _ROWS_PER_TURN:
            # Winners last, so that the rivals which they close have had their own records.
            keys.sort(key=partial(_value_of, event))
        for start in range(0, len(keys) or 1, _ROWS_PER_TURN):
            part = Part(event, keys[start : start + _ROWS_PER_TURN], is_first=not start)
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
    with suppress(_Rehearsal), writing() as write:
        plan = plan_for(batch, following)
        last_entry = HistoryEntry.objects.aggregate(pk=Max("pk", default=0))["pk"]
        _apply(write, plan)
        # Beaten rivals and expiries in the past, which the services close of their own accord.
        closings = HistoryEntry.objects.filter(pk__gt=last_entry, deed=Deed.CLOSED).exclude(note="")
        for symbol, why in closings.values_list("contract__symbol", "note"):
            plan.report.changes.append(Change(symbol, CLOSED, None, why))
        if dry_run:
            raise _Rehearsal
    return plan


def _apply(write: Write, plan: Plan) -> None:
    contracts.list_events(write, plan.new_events)
    if plan.changed_events:
        _save_events(plan)
    sql.save(plan.stamped, *STAMPS)
    if plan.amended:
        contracts.amend_contracts(write, plan.amended)
    if plan.new:
        contracts.list_contracts(write, plan.new)
    store_details(plan)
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
    """A rival's result may have closed them since."""
    return contracts_by_key([each.key for each in planned])


def _save_events(plan: Plan) -> None:
    report = plan.report
    for event in plan.changed_events:
        try:
            contracts.save_event(event)
        except (Conflict, Invalid) as refusal:
            event.refresh_from_db()
            report.warnings.append(refusal.message)
            report.events.update({UPDATED: -1, SKIPPED: 1})
            report.changes = [each for each in report.changes if each.subject != event.ticker]
    # A change of exclusivity may have closed some.
    for fresh in _as_stored(list(plan.known.values())):
        plan.known[fresh.key].status = fresh.status


def _offer_results(write: Write, plan: Plan) -> None:
    report, answers = plan.report, offer_results(write, [offer for offer, _ in plan.offers])
    for offer, outcome in plan.offers:
        symbol, answer = offer.contract.symbol, answers[offer.contract]
        if isinstance(answer, ResultRefused):
            report.skip(symbol, "its result was refused")
            report.refused += [answer.message] * answer.needs_staff
        else:
            report.count_result(offer.result, UPDATED if outcome == UNCHANGED else outcome)
            report.changes.append(Change(symbol, RESULT, None, offer.result))


def _reopen(plan: Plan, *, dry_run: bool) -> None:
    """Each in turns of its own, since its old orders must be gone first."""
    for contract in plan.to_reopen:
        note = Note.CLOSED_HERE
        with suppress(Conflict, Invalid):
            if dry_run or reopen_with_its_source(contract.symbol):
                note = Note.REOPENED
        plan.report.note(note, contract)
