from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from combos.catalog import edits
from combos.catalog.contracts import check_symbol
from combos.catalog.importing.fields import clean
from combos.catalog.importing.records import ContractRecord, EventRecord
from combos.catalog.importing.report import Change, Note, Report
from combos.catalog.models import Contract, ContractDetails, Event, EventDetails
from combos.catalog.results.judging import ProposedResult
from combos.core.refusals import Invalid

STAMPS = ("source_id", "missing_since", "imported_as_of")


@dataclass(frozen=True)
class FollowerPass:
    """What is different about a follower's pass."""

    # When the sources were asked. An earlier end date is dropped from a contract shown open.
    asked_at: datetime
    # By the id of each source that was read: how closed it shows each contract, by key.
    shown: dict[int, dict[str, int]]
    # The ids of the other sources that are keeping up.
    others: set[int]

    def is_anothers(self, contract: Contract) -> bool:
        """Whether another source follows it. This pass may then stop it, but not start it."""
        return contract.source_id in self.others and not contract.missing_since

    def source_for(self, contract: Contract) -> int | None:
        """Of those read, the one that shows it the most closed. Its own wins a tie."""
        showing = (pk for pk, keys in self.shown.items() if contract.key in keys)
        return max(showing, key=lambda pk: (self.shown[pk][contract.key], pk == contract.source_id))


@dataclass(frozen=True)
class Part:
    """An event's contracts, or as many of them as one turn can take."""

    event: EventRecord
    keys: Sequence[str]
    is_first: bool
    is_last: bool = True


@dataclass
class Setbacks:
    """The keys of the events whose relations were refused, so that a batch is planned without."""

    # They keep their exclusivity and completeness, and their contracts their measures.
    unchanged: set[str] = field(default_factory=set)
    # They get no new contract either.
    shut: set[str] = field(default_factory=set)


@dataclass
class Plan:
    report: Report = field(default_factory=Report)
    # The batch's contracts that are listed already, by key.
    known: dict[str, Contract] = field(default_factory=dict)
    new_events: list[Event] = field(default_factory=list)
    changed_events: list[Event] = field(default_factory=list)
    new: list[Contract] = field(default_factory=list)
    amended: list[Contract] = field(default_factory=list)
    event_details: list[EventDetails] = field(default_factory=list)
    contract_details: list[ContractDetails] = field(default_factory=list)
    # With a new value in one of `STAMPS`.
    stamped: list[Contract] = field(default_factory=list)
    # With a reason. Pairs, since a new contract has no id to be hashed by.
    to_pause: list[tuple[Contract, str]] = field(default_factory=list)
    to_resume: list[Contract] = field(default_factory=list)
    to_close: list[Contract] = field(default_factory=list)
    to_withdraw: list[Contract] = field(default_factory=list)
    to_reopen: list[Contract] = field(default_factory=list)
    # With what became of the contract apart from its result.
    offers: list[tuple[ProposedResult, str]] = field(default_factory=list)
    # With whether each is complete, which is stored once its new contracts are.
    completing: list[tuple[Event, bool]] = field(default_factory=list)
    # They need no second look under the lock, so they are no part of `writes`.
    fair_prices: list[tuple[Contract, int | None]] = field(default_factory=list)
    setbacks: Setbacks = field(default_factory=Setbacks)

    @property
    def writes(self) -> bool:
        events = self.new_events or self.changed_events or self.completing
        statuses = self.to_pause or self.to_resume or self.to_close
        results = self.offers or self.to_withdraw
        contracts = self.new or self.amended or self.stamped
        details = self.event_details or self.contract_details
        return bool(events or contracts or details or statuses or results)

    def assign(self, row: Event | Contract, facts: dict[str, Any]) -> bool:
        """Set the fields that staff do not hold. Returns whether any of them changed."""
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
