"""Descriptions, tags and strikes. Staff do not edit them, so a source's latest word stands."""

from collections.abc import Iterable
from typing import Any

from django.db.models import QuerySet

from combos.catalog.importing.plans.plan import Plan
from combos.catalog.importing.records import ContractRecord, EventRecord
from combos.catalog.importing.report import Change
from combos.catalog.models import Contract, ContractDetails, Event, EventDetails
from combos.core import sql

_NO_STRIKE = {"strike_type": "", "strike_value": "", "strike_available_at": None}


@sql.prepared
def _of_events(ids: list[int]) -> QuerySet[EventDetails]:
    return EventDetails.objects.filter(subject__id__in=ids)


@sql.prepared
def _of_contracts(ids: list[int]) -> QuerySet[ContractDetails]:
    return ContractDetails.objects.filter(subject__id__in=ids)


class Details:
    def __init__(self, plan: Plan, events: Iterable[Event], contracts: Iterable[Contract]) -> None:
        self._plan = plan
        self._events = {each.subject_id: each for each in _of_events([e.pk for e in events])}
        self._contracts = {
            each.subject_id: each for each in _of_contracts([c.pk for c in contracts])
        }

    def plan_event(self, event: Event, record: EventRecord) -> bool:
        """Returns whether the record had any news."""
        row = self._events.get(event.pk) or sql.new(EventDetails, subject=event)
        return self._take(event, row, _stated(record, row.FACTS), self._plan.event_details)

    def plan_contract(self, contract: Contract, record: ContractRecord) -> None:
        row = self._contracts.get(contract.pk) or sql.new(ContractDetails, subject=contract)
        facts = _stated(record, row.FACTS)
        # A strike is replaced whole, or an old number could end up under a new type.
        if facts.keys() & _NO_STRIKE.keys():
            facts = _NO_STRIKE | facts
        self._take(contract, row, facts, self._plan.contract_details)

    def _take(
        self, subject: Event | Contract, row: Any, facts: dict[str, Any], unsaved: list[Any]
    ) -> bool:
        news = {name: value for name, value in facts.items() if value != getattr(row, name)}
        if news:
            vars(row).update(news)
            unsaved.append(row)
            if subject.pk:
                named = ", ".join(news).replace("_", " ")
                self._plan.report.changes.append(Change(str(subject), "details", None, named))
        return bool(news)


def _stated(record: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(record, name)) is not None}


def store_details(plan: Plan) -> None:
    """Once the new events and contracts have their ids."""
    for rows in (plan.event_details, plan.contract_details):
        for row in rows:
            vars(row)["subject_id"] = row.subject_id or row.subject.pk
        if rows:
            sql.save(rows, *rows[0].FACTS)
