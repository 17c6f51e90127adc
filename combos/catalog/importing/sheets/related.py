"""The relations and results as a sheet would leave them, checked before any is stored."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from django.utils.functional import cached_property

from combos.catalog import edits
from combos.catalog.importing.sheets.conflicts import Row
from combos.catalog.models import Contract, Event
from combos.catalog.relations import deciding, stating
from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.families import Family, Member, grouped, read_members
from combos.catalog.relations.logic import Claim
from combos.catalog.results.values import Result
from combos.catalog.selectors import events_by_key


class AsImported:
    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows_of: dict[str, list[Row]] = defaultdict(list)
        for row in rows:
            self._rows_of[row.event.upper()].append(row)
        self._events = {each.key: each for each in events_by_key(list(self._rows_of))}
        # By event key: whether it will be exclusive, and complete.
        self._kinds = {key: self._kind_of(key, own[0]) for key, own in self._rows_of.items()}
        measures = {row.contract.measure or None for row in rows}
        stored = read_members([each.pk for each in self._events.values()], measures)
        # All by contract key.
        self._stored = {each.symbol.upper(): each for each in stored.values()}
        self._rows = {row.contract.symbol.upper(): row for row in rows}
        held = Contract.objects.filter(staff_fields__contains="measure")
        self._held = set(held.values_list("key", flat=True)) if measures - {None} else set()
        self._members = {key: self._member(key) for key in self._stored | self._rows}

    def faults(self, *, is_whole: bool) -> Iterator[tuple[Row, str]]:
        """Unless every row could be read, a family may only seem to lack a contract."""
        for key, event in self._events.items():
            yield from self._faults_of_event(event, self._rows_of[key], self._kinds[key][1])
        yield from self._measures_of_two_games()
        related = {key: each for key, each in self._members.items() if each.claim.links}
        for family in grouped(related):
            yield from self._faults_of_family(family, is_whole=is_whole)

    def complete_events(self) -> Iterator[tuple[list[Row], set[str]]]:
        """Each one's rows, and the keys of its contracts that have no result."""
        unresolved = defaultdict(set)
        for key, each in self._members.items():
            if each.claim.is_complete and not (each.paid or each.pending or self._result_of(key)):
                unresolved[each.event_key].add(key)
        return (
            (self._rows_of[key], keys) for key, keys in unresolved.items() if key in self._kinds
        )

    def claims_in(self, ticker: str) -> list[Claim]:
        return self._claims_by_event[ticker.upper()]

    @cached_property
    def _claims_by_event(self) -> dict[str, list[Claim]]:
        claims = defaultdict(list)
        for each in self._members.values():
            claims[each.event_key].append(each.claim)
        return claims

    def _kind_of(self, key: str, row: Row) -> tuple[bool, bool]:
        said = row.of_event.get("exclusive"), row.of_event.get("complete")
        return edits.exclusivity_after_import(self._events.get(key) or Event(), *said)

    def _member(self, key: str) -> Member:
        row, member = self._rows.get(key), self._stored.get(key)
        if member is None:
            member = Member(self._rows[key].contract.symbol, self._rows[key].event.upper(), Claim())
        claim = member.claim
        if member.event_key in self._kinds:
            is_exclusive, is_complete = self._kinds[member.event_key]
            event = self._events.get(member.event_key)
            ticker = event.ticker if event else self._rows_of[member.event_key][0].event
            claim = claim._replace(
                exclusive_in=ticker if is_exclusive else None, is_complete=is_complete
            )
        if row and row.contract.measure is not None and key not in self._held:
            said = row.contract
            claim = claim._replace(measure=said.measure or None, bounds=Bounds.parse(said.bounds))
        return member._replace(claim=claim)

    def _result_of(self, key: str) -> Result | None:
        row = self._rows.get(key)
        return Result.parse(row.contract.resolution) if row and row.contract.resolution else None

    def _faults_of_event(
        self, event: Event, rows: list[Row], stays_complete: bool
    ) -> Iterator[tuple[Row, str]]:
        new = [row for row in rows if row.contract.symbol.upper() not in self._stored]
        if not stays_complete and (objection := stating.objection_to_incompleteness(event)):
            yield rows[0], objection
        elif stays_complete and new and (objection := stating.objection_to_adding(event)):
            yield from ((row, objection) for row in new)

    def _measures_of_two_games(self) -> Iterator[tuple[Row, str]]:
        measures = {key: self._members[key].claim.measure for key in self._rows}
        games = stating.games_on(set(measures.values()))
        said = {
            e.event.upper(): e.of_event["game"] for e in self._rows.values() if "game" in e.of_event
        }
        for key, row in self._rows.items():
            measure, stored, event = measures[key], self._stored.get(key), row.event.upper()
            if measure and not (stored and stored.claim.measure == measure):
                game = said.get(event, self._events[event].game if event in self._events else "")
                others = [said.get(each, own) for each, own in games[measure].items()]
                if objection := stating.objection_to_sharing(measure, game, others):
                    yield row, objection
                else:
                    games[measure][event] = game

    def _faults_of_family(self, family: Family, *, is_whole: bool) -> Iterator[tuple[Row, str]]:
        rows = [self._rows[key] for key in family.members if key in self._rows]
        rows = rows or [
            self._rows_of[e.event_key][0]
            for e in family.members.values()
            if e.event_key in self._kinds
        ]
        before = [self._stored.get(key) for key in family.members]
        is_changed = any(
            old and old.claim != new.claim
            for old, new in zip(before, family.members.values(), strict=True)
        )
        if not rows:
            return
        if fault := stating.contradiction_in(family):
            named = (row for row in rows if fault.startswith(f"{row.contract.symbol} "))
            yield from [(next(named, rows[-1]), fault)] * is_whole
        elif is_changed and not family.chances(family.results).fits:
            results = deciding.describe(family, family.results)
            yield rows[-1], f"its relations would contradict these results: {results}"
        else:
            yield from self._refused_results(family)

    def _refused_results(self, family: Family) -> Iterator[tuple[Row, str]]:
        unpaid = (key for key, each in family.members.items() if not each.paid)
        offered: dict[Any, Result] = {
            key: result for key in unpaid if (result := self._result_of(key))
        }
        given = {key: result for key, result in family.results.items() if key not in offered}
        if not offered or family.chances(given | offered).fits:
            return
        for key, result in offered.items():
            if objection := deciding.objection_to(family, key, result, given):
                yield self._rows[key], objection
            else:
                given[key] = result
