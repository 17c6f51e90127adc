"""Applying records to the catalogue, through the same services that staff use."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from combos.catalog import contracts, halts
from combos.catalog.importing.records import ContractRecord, EventRecord, Records
from combos.catalog.models import LIVE, Contract, Event, HaltReason
from combos.catalog.results import rivals
from combos.catalog.results.resolving import IMPORT, ResultRefused, resolve_contract
from combos.catalog.results.values import Result
from combos.catalog.symbols import lookup_key
from combos.core.actors import Actor, acting_as, current_actor
from combos.core.refusals import Conflict, Refusal
from combos.feed.writes import in_turns, writing

PLACED_BY = "import"
LISTED, UPDATED, UNCHANGED, SKIPPED = "listed", "updated", "unchanged", "skipped"
AT_A_PRICE, UNDECIDED = "at a price", "undecided"
_CONTRACTS_PER_TURN = 50
_UNCATEGORISED = "Other"


@dataclass
class Report:
    events: Counter[str] = field(default_factory=Counter)
    contracts: Counter[str] = field(default_factory=Counter)
    results: Counter[str] = field(default_factory=Counter)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The reason for each refused result that staff have yet to dismiss.
    refused: list[str] = field(default_factory=list)
    # The symbols whose results could not be read.
    unreadable: list[str] = field(default_factory=list)

    def skip(self, name: str, reason: str) -> None:
        self.contracts[SKIPPED] += 1
        self.skipped.append((name, reason))


@dataclass(frozen=True)
class _Decided:
    """A record that has been stored, all but its result."""

    key: str
    record: ContractRecord
    result: Result
    stored_result: Result | None
    outcome: str


class _Rehearsal(Exception):
    """Rolls a dry run back."""


def store(records: Records, *, dry_run: bool = False) -> Report:
    """Each event is stored whole; a large import takes turns with trading."""
    report = Report()
    for name, reason in records.skipped:
        report.skip(name, reason)
    batches = _batches(list(records.events.values()))

    def store_batch() -> bool:
        batch = next(batches, [])
        with suppress(_Rehearsal), writing():
            for record in batch:
                _store_event(record, report)
            if dry_run:
                raise _Rehearsal
        return bool(batch)

    with acting_as(Actor(current_actor().name, IMPORT)):
        in_turns(store_batch)
    return report


def _batches(events: Sequence[EventRecord]) -> Iterator[list[EventRecord]]:
    batch, size = [], 0
    for event in events:
        batch.append(event)
        size += 1 + len(event.contracts)
        if size >= _CONTRACTS_PER_TURN:
            yield batch
            batch, size = [], 0
    yield batch


def _store_event(record: EventRecord, report: Report) -> None:
    event = Event.objects.filter(key=lookup_key(record.ticker)).first()
    if (event is None and not record.contracts) or (event and event.venue != record.venue):
        report.events[SKIPPED] += 1
        for contract in record.contracts.values():
            report.skip(contract.symbol, "its event's ticker is taken by another venue")
        return

    facts = {
        name: value
        for name in ("title", "category", "mutually_exclusive")
        if (value := getattr(record, name)) is not None
    }
    if event is None:
        defaults = {"title": record.stand_in_title or record.ticker, "category": _UNCATEGORISED}
        event = Event(ticker=record.ticker, venue=record.venue, **defaults | facts)
        contracts.save_event(event)
        report.events[LISTED] += 1
    else:
        report.events[_update_event(event, facts, report)] += 1

    known = Contract.objects.in_bulk(record.contracts, field_name="key")
    decided = []
    for key, contract in record.contracts.items():
        try:
            with writing():
                outcome = _store_contract(event, contract, known.get(key))
        except Refusal as refusal:
            report.skip(contract.symbol, refusal.message.rstrip("."))
            continue
        stored_result = known[key].result if key in known else None
        if contract.resolution:
            result = Result.parse(contract.resolution)
            decided.append(_Decided(key, contract, result, stored_result, outcome))
        else:
            report.contracts[outcome] += 1
            report.results[UNDECIDED] += 1
            if contract.has_unreadable_result and not stored_result:
                report.unreadable.append(contract.symbol)
    for each in _falling_values_first(event, decided):
        _store_result(each, report)


def _falling_values_first(event: Event, decided: list[_Decided]) -> list[_Decided]:
    """So that a pending winner makes way before the source's new one arrives."""
    shares = rivals.shares_in(event) if decided[1:] else {}
    before = {contract.key: result.value_micros or 0 for contract, result in shares.items()}
    return sorted(
        decided, key=lambda each: (each.result.value_micros or 0) - before.get(each.key, 0)
    )


def _store_result(decided: _Decided, report: Report) -> None:
    record, result, outcome = decided.record, decided.result, decided.outcome
    try:
        is_new = decided.stored_result != result and resolve_contract(
            record.symbol, record.resolution, at=record.resolved_at
        )
    except ResultRefused as refusal:
        report.skip(record.symbol, "its result was refused")
        if refusal.needs_staff:
            report.refused.append(refusal.message)
    else:
        report.contracts[UPDATED if is_new and outcome == UNCHANGED else outcome] += 1
        report.results[AT_A_PRICE if result.is_price else str(result)] += 1


def _update_event(event: Event, facts: dict[str, object], report: Report) -> str:
    if not _assign(event, facts):
        return UNCHANGED
    try:
        contracts.save_event(event)
    except Refusal as refusal:
        report.warnings.append(refusal.message)
        event.refresh_from_db()
        return SKIPPED
    return UPDATED


def _store_contract(event: Event, record: ContractRecord, stored: Contract | None) -> str:
    facts: dict[str, object] = {"ticker": record.ticker, "label": record.label}
    if record.expires_at:
        facts["expires_at"] = record.expires_at
    contract = stored or Contract(event=event, symbol=record.symbol)
    changed = _assign(contract, facts)
    if stored is None:
        contracts.list_contract(contract)
    elif stored.event_id != event.pk:
        raise Conflict("its symbol is listed under another event")
    elif changed:
        contracts.amend_contract(contract)

    if not record.resolution and contract.status in LIVE:
        changed |= (
            contracts.close_contract(record.symbol)
            if record.closed
            else _follow_pause(contract, paused=record.paused)
        )
    return LISTED if stored is None else UPDATED if changed else UNCHANGED


def _follow_pause(contract: Contract, *, paused: bool) -> bool:
    """Mirror the source's pause with a halt of our own; halts placed by staff are not touched."""
    ours = halts.halts_on(contract).filter(placed_by=PLACED_BY)
    if ours.exists() == paused:
        return False
    if paused:
        halts.place_halt(contract, HaltReason.DATA_INTEGRITY, placed_by=PLACED_BY)
    else:
        halts.lift_halts(ours)
    return True


def _assign(row: Event | Contract, facts: dict[str, object]) -> bool:
    changes = {name: value for name, value in facts.items() if getattr(row, name) != value}
    for name, value in changes.items():
        setattr(row, name, value)
    return bool(changes)
