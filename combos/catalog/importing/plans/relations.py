"""Exclusivity, completeness, measures and fair prices."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from combos.catalog import edits
from combos.catalog.fair_prices import fair_prices_of
from combos.catalog.importing.plans.plan import Part, Plan, objection_to_listing
from combos.catalog.importing.records import ContractRecord, EventRecord
from combos.catalog.importing.report import Change, Note
from combos.catalog.models import Contract, Event, Venue
from combos.catalog.relations.stating import objection_to_adding, objection_to_changing
from combos.core import clock
from combos.core.money import format_micros

# A venue's unmoved price is stored again no sooner, or each pass would rewrite them all.
_RENEWED_AFTER = timedelta(minutes=5)


def exclusivity_facts(plan: Plan, stored: Event, record: EventRecord) -> dict[str, Any]:
    """An event becomes complete later, in `plan_completeness`."""
    if stored.key in plan.setbacks.unchanged:
        return {}
    said = {"mutually_exclusive": record.mutually_exclusive, "is_complete": record.is_complete}
    exclusive, complete = edits.exclusivity_after_import(stored, *said.values())
    facts = {"mutually_exclusive": exclusive, "is_complete": complete and stored.is_complete}
    # What staff hold is offered as it was said, for the report to name.
    held = edits.held_by_staff(stored)
    return facts | {
        name: value for name, value in said.items() if name in held and value is not None
    }


def plan_completeness(plan: Plan, part: Part, event: Event) -> bool:
    """For an event's last part. Returns whether it changes."""
    record = part.event
    is_settled = event.key in plan.setbacks.unchanged or "is_complete" in edits.held_by_staff(event)
    if is_settled or not (record.is_complete and event.mutually_exclusive):
        return False
    is_complete = record.market_count is None or _has_every_market(plan, part, event)
    if is_complete == event.is_complete:
        return False
    if event.pk is None and part.is_first:
        event.is_complete = is_complete
    else:
        plan.completing.append((event, is_complete))
        plan.report.changes.append(
            Change(event.ticker, "completeness", not is_complete, is_complete)
        )
    return True


def _has_every_market(plan: Plan, part: Part, event: Event) -> bool:
    records = part.event.contracts
    new = [key for key in part.keys if key not in plan.known]
    if len(records) < max(part.event.market_count or 0, 2):
        return False
    if any(objection_to_listing(records[key]) for key in new) or (new and why_shut(plan, event)):
        return False
    if part.is_first:
        return all(plan.known[key].event_id == event.pk for key in part.keys if key in plan.known)
    listed = event.contracts.values_list("key", flat=True) if event.pk else ()
    return records.keys() <= {*listed, *new}


def why_shut(plan: Plan, event: Event) -> str:
    """Why it can take no new contract, if it cannot."""
    if event.key in plan.setbacks.shut:
        return "its relations were refused"
    if event.pk and event.is_complete and objection_to_adding(event):
        return "its event is complete, and combos that have not settled rely on that"
    return ""


def measure_facts(plan: Plan, contract: Contract, record: ContractRecord) -> dict[str, Any]:
    if record.measure is None or (contract.event and contract.event.key in plan.setbacks.unchanged):
        return {}
    # A record keeps its `team` if its listing was too partial to show the margin that it is on.
    if contract.measure and (record.team or objection_to_changing(contract)):
        return {}
    return {"measure": record.measure or None, "bounds": record.bounds}


class FairPrices:
    def __init__(self, plan: Plan, contracts: Sequence[Contract], *, is_followed: bool) -> None:
        self._plan, self._is_followed, self._now = plan, is_followed, clock.now()
        self._stored = {pk: rest for pk, *rest in fair_prices_of([each.pk for each in contracts])}

    def plan_contract(self, contract: Contract, record: ContractRecord, of: EventRecord) -> None:
        """One that has stopped keeps the price at which it stopped."""
        if record.fair_price_micros is None or record.closedness or contract.result:
            return
        old, is_staffs, set_at = self._stored.get(contract.pk, (None, False, None))
        new, report = record.fair_price_micros or None, self._plan.report
        if new != old and is_staffs:
            report.note(Note.KEPT, f"{contract} (fair price)")
        elif new != old:
            self._plan.fair_prices.append((contract, new))
            report.repriced.append(contract.symbol)
            # A venue's move all day, and must not spoil the preview of an upload.
            if of.venue == Venue.LOCAL:
                shown = (each and format_micros(each) for each in (old, new))
                report.changes.append(Change(contract.symbol, "fair price", *shown))
        elif new and not is_staffs:
            # A followed sheet is read again whether or not anyone still keeps it up.
            is_sheet = of.venue == Venue.LOCAL
            if not self._is_followed if is_sheet else set_at < self._now - _RENEWED_AFTER:
                self._plan.fair_prices.append((contract, new))
