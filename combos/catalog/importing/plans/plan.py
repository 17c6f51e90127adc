from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from combos.catalog import edits
from combos.catalog.contracts import check_symbol
from combos.catalog.importing.fields import clean
from combos.catalog.importing.records import ContractRecord, EventRecord
from combos.catalog.importing.report import Change, Note, Report
from combos.catalog.models import Contract, Event
from combos.catalog.results.resolving import Offer
from combos.core.refusals import Invalid


@dataclass(frozen=True)
class Following:
    """What is different about a follower's pass."""

    # An end date that has passed since the source was asked may be one that it has acted on.
    asked_at: datetime
    # The id of the source that a contract should have, given whether this pass resumes it.
    source_for: Callable[[Contract, bool], int | None]


@dataclass(frozen=True)
class Part:
    """An event's contracts, or as many of them as one turn can take."""

    event: EventRecord
    keys: Sequence[str]
    is_first: bool


@dataclass
class Plan:
    report: Report = field(default_factory=Report)
    # The batch's contracts that are listed already, by key.
    known: dict[str, Contract] = field(default_factory=dict)
    new_events: list[Event] = field(default_factory=list)
    changed_events: list[Event] = field(default_factory=list)
    new: list[Contract] = field(default_factory=list)
    amended: list[Contract] = field(default_factory=list)
    # With a new `source` or `imported_as_of`.
    stamped: list[Contract] = field(default_factory=list)
    # With a reason. Pairs, since a new contract has no id to be hashed by.
    to_pause: list[tuple[Contract, str]] = field(default_factory=list)
    to_resume: list[Contract] = field(default_factory=list)
    to_close: list[Contract] = field(default_factory=list)
    to_reopen: list[Contract] = field(default_factory=list)
    # With what became of the contract apart from its result.
    offers: list[tuple[Offer, str]] = field(default_factory=list)

    @property
    def writes(self) -> bool:
        events = self.new_events or self.changed_events
        statuses = self.to_pause or self.to_resume or self.to_close or self.offers
        return bool(events or self.new or self.amended or self.stamped or statuses)

    def assign(self, row: Event | Contract, facts: dict[str, Any]) -> bool:
        """Returns whether any of them was news, and not staff's to say."""
        changed = False
        for name, value in facts.items():
            old = getattr(row, name)
            if old == value or (isinstance(old, str) and clean(old) == value):
                continue
            if name in edits.held_by_staff(row):
                self.report.note(Note.KEPT, f"{row} ({edits.in_words(name)})")
            else:
                setattr(row, name, value)
                self.report.changes.append(Change(str(row), edits.in_words(name), old, value))
                changed = True
        return changed


def objection_to_listing(record: ContractRecord) -> str | None:
    try:
        check_symbol(record.symbol)
    except Invalid as refusal:
        return record.fault or refusal.message.rstrip(".")
    return record.fault or None
