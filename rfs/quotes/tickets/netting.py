"""The most a maker can lose on a set of tickets at once. No database; money in whole units.

It is an integer programme: choose a result for every contract so that the tickets whose legs all
come true cost the maker most. Whatever is returned is never below the true answer.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

# A contract, and whether it must come out yes.
Condition = tuple[int, bool]
# What the maker pays if all of a ticket's conditions come true.
Tickets = Mapping[frozenset[Condition], int]

# Beyond this the solver cannot even finish its first relaxation, and overruns its time limit.
_MOST_TICKETS_TO_SOLVE = 2000
# The share of the time limit kept back, because the solver looks at its clock only now and then.
_OVERRUN_ALLOWANCE = 0.3


@dataclass(frozen=True)
class WorstCase:
    """The true answer lies from `reachable`, a loss that some results do bring, up to `amount`."""

    amount: int
    reachable: int

    @property
    def is_exact(self) -> bool:
        return self.amount == self.reachable


def worst_case(tickets: Tickets, rivals: Mapping[int, Hashable], seconds: float) -> WorstCase:
    """`rivals` gives the event of each contract that belongs to a mutually exclusive one."""
    deadline = time.monotonic() + seconds * (1 - _OVERRUN_ALLOWANCE)
    certain, contested = _set_aside_uncontested(tickets, rivals)
    if contested:
        # The first use loads the solver, which must not use up the time for solving.
        loading_began = time.monotonic()
        _solver()
        deadline += time.monotonic() - loading_began
    results = [WorstCase(certain, certain)]
    for part in sorted(_independent_parts(contested, rivals), key=len):
        bound, seconds_left = _shared_out_bound(part, rivals), deadline - time.monotonic()
        if seconds_left > 0 and len(part) <= _MOST_TICKETS_TO_SOLVE:
            solved = _solve(part, rivals, seconds_left)
            results.append(WorstCase(min(solved.amount, bound), solved.reachable))
        else:
            results.append(WorstCase(bound, 0))
    return WorstCase(sum(each.amount for each in results), sum(each.reachable for each in results))


def arena_of(contract: int, rivals: Mapping[int, Hashable]) -> Hashable:
    """The contracts of one arena take their results together."""
    return ("event", rivals[contract]) if contract in rivals else contract


def _set_aside_uncontested(tickets: Tickets, rivals: Mapping[int, Hashable]) -> tuple[int, Tickets]:
    """A condition that no other contradicts can be taken as true, and drops out."""
    wanted = {condition for conditions in tickets for condition in conditions}
    winners_wanted = Counter(rivals[each] for each, yes in wanted if yes and each in rivals)
    contested = {
        (contract, yes)
        for contract, yes in wanted
        if (contract, not yes) in wanted or (yes and winners_wanted[rivals.get(contract)] > 1)
    }
    rest: Counter[frozenset[Condition]] = Counter()
    for conditions, amount in tickets.items():
        rest[conditions & contested] += amount
    return rest.pop(frozenset(), 0), rest


def _independent_parts(tickets: Tickets, rivals: Mapping[int, Hashable]) -> Iterable[Tickets]:
    parent: dict[Hashable, Hashable] = {}

    def root(arena: Hashable) -> Hashable:
        while (above := parent.setdefault(arena, arena)) != arena:
            parent[arena] = parent[above]
            arena = parent[arena]
        return arena

    arenas = {contract: arena_of(contract, rivals) for each in tickets for contract, _ in each}
    for conditions in tickets:
        first, *others = {root(arenas[contract]) for contract, _ in conditions}
        parent.update(dict.fromkeys(others, first))
    parts: dict[Hashable, dict[frozenset[Condition], int]] = defaultdict(dict)
    for conditions, amount in tickets.items():
        parts[root(arenas[next(iter(conditions))[0]])][conditions] = amount
    return parts.values()


def _shared_out_bound(tickets: Tickets, rivals: Mapping[int, Hashable]) -> int:
    """Spread each ticket over its conditions, then let every arena take its dearest result.

    A winning ticket has all its conditions true, so its whole amount is counted.
    """
    shares: Counter[Condition] = Counter()
    for conditions, amount in tickets.items():
        share = -(-amount // len(conditions))
        for condition in conditions:
            shares[condition] += share
    best_switch_to_yes: dict[Hashable, int] = defaultdict(int)
    for contract, _ in shares:
        arena, gain = arena_of(contract, rivals), shares[contract, True] - shares[contract, False]
        best_switch_to_yes[arena] = max(best_switch_to_yes[arena], gain)
    all_no = sum(share for (_, yes), share in shares.items() if not yes)
    return min(all_no + sum(best_switch_to_yes.values()), sum(tickets.values()))


def _solve(tickets: Tickets, rivals: Mapping[int, Hashable], seconds: float) -> WorstCase:
    started = time.monotonic()
    contracts = sorted({contract for conditions in tickets for contract, _ in conditions})
    unit = math.gcd(*tickets.values())
    arenas = {contract: arena_of(contract, rivals) for contract in contracts}
    in_units = {conditions: amount // unit for conditions, amount in tickets.items()}
    found = _solver().solve(in_units, arenas, started + seconds)

    # Recounted in integers from the results chosen, so that rounding cannot shave it.
    reachable = sum(amount for conditions, amount in tickets.items() if conditions <= found.true)
    if found.ceiling is not None:
        return WorstCase(max(reachable, found.ceiling * unit), reachable)
    return WorstCase(sum(tickets.values()), reachable)


def _solver() -> Any:
    """Loaded when first needed: numpy and HiGHS would slow the start of every command."""
    return import_module("rfs.quotes.tickets.solver")
