"""The netting's parts, as they were when it knew only of rivals."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

from combos.catalog.relations.families import Member, grouped
from combos.catalog.relations.logic import Claim, Condition
from combos.catalog.results.values import Result
from combos.core.money import DOLLAR
from rfs.quotes.tickets import solver
from rfs.quotes.tickets.arenas import as_needs, needs_by_condition
from rfs.quotes.tickets.netting import Tickets
from rfs.quotes.tickets.portfolio import Conditions, Outlook, Rounding


def arena_of(contract: int, rivals: Mapping[int, Hashable]) -> Hashable:
    return ("event", rivals[contract]) if contract in rivals else contract


@dataclass(frozen=True)
class Found:
    true: set[Condition]
    ceiling: int | None


def solve(tickets: Tickets, arenas: Mapping[int, Hashable], deadline: float) -> Found:
    stakes = as_needs(tickets, arenas)
    ceiling, ending_of = solver.worst_endings(stakes, deadline) if stakes else (0, {})
    # In the order that `as_needs` gave them, so that the arenas get the same numbers.
    needs = needs_by_condition({each for ticket in tickets for each in ticket}, arenas)
    true = {each for each, (arena, endings) in needs.items() if endings & ending_of.get(arena, 0)}
    return Found(true | {(pk, False) for pk in arenas if (pk, True) not in true}, ceiling)


@dataclass(frozen=True)
class Known:
    results: Mapping[int, Result]
    rivals: Mapping[int, int]
    given: Mapping[int, int]

    def remaining(
        self, conditions: Conditions, stake: int, risk: int, rounded: Rounding = math.ceil
    ) -> Iterator[tuple[Conditions, int]]:
        members: dict[Hashable, Member] = {
            pk: Member("", "", Claim(event), self.results.get(pk))
            for pk, event in self.rivals.items()
        }
        for event, total in self.given.items():
            own = (each for pk, each in self.results.items() if self.rivals.get(pk) == event)
            to_others = min(DOLLAR, total - sum(each.value_micros or 0 for each in own))
            members["others", event] = Member("", "", Claim(event), Result(to_others))
        outlook = Outlook(self.results, {pk: e for e in grouped(members) for pk in e.members})
        for undecided, amount in outlook.remaining(conditions, stake, risk, rounded):
            named = ((pk[0] if isinstance(pk, tuple) else pk, yes) for pk, yes in undecided)
            yield frozenset(named), amount
