"""The most a maker can lose on a set of tickets at once. No database; money in whole units.

It is an integer programme: choose a result for every contract so that the tickets whose legs all
come true cost the maker most. Whatever is returned is never below the true answer.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import highspy
import numpy as np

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
    results = [WorstCase(certain, certain)]
    for part in sorted(_independent_parts(contested, rivals), key=len):
        bound, seconds_left = _shared_out_bound(part, rivals), deadline - time.monotonic()
        if seconds_left > 0 and len(part) <= _MOST_TICKETS_TO_SOLVE:
            solved = _solve(part, rivals, seconds_left)
            results.append(WorstCase(min(solved.amount, bound), solved.reachable))
        else:
            results.append(WorstCase(bound, 0))
    return WorstCase(sum(each.amount for each in results), sum(each.reachable for each in results))


def _arena(contract: int, rivals: Mapping[int, Hashable]) -> Hashable:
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

    arenas = {contract: _arena(contract, rivals) for each in tickets for contract, _ in each}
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
        arena, gain = _arena(contract, rivals), shares[contract, True] - shares[contract, False]
        best_switch_to_yes[arena] = max(best_switch_to_yes[arena], gain)
    all_no = sum(share for (_, yes), share in shares.items() if not yes)
    return min(all_no + sum(best_switch_to_yes.values()), sum(tickets.values()))


def _solve(tickets: Tickets, rivals: Mapping[int, Hashable], seconds: float) -> WorstCase:
    started = time.monotonic()
    contracts = sorted({contract for conditions in tickets for contract, _ in conditions})
    unit = math.gcd(*tickets.values())
    solver = _programme({key: amount // unit for key, amount in tickets.items()}, contracts, rivals)
    solver.setOptionValue("time_limit", max(0.001, seconds - (time.monotonic() - started)))
    solver.run()
    proven, status = solver.getInfo().mip_dual_bound, solver.getModelStatus()

    reachable, solution = 0, solver.getSolution()
    if solution.value_valid:
        # Recounted in integers from the results chosen, so that rounding cannot shave it.
        true = set(zip(contracts, (value > 0.5 for value in solution.col_value), strict=False))
        reachable = sum(amount for conditions, amount in tickets.items() if conditions <= true)

    if status == highspy.HighsModelStatus.kOptimal:
        return WorstCase(max(reachable, round(proven) * unit), reachable)
    if status == highspy.HighsModelStatus.kTimeLimit and 0 < proven < math.inf:
        return WorstCase(max(reachable, math.ceil(proven * (1 + 1e-6)) * unit), reachable)
    return WorstCase(sum(tickets.values()), reachable)


def _programme(
    tickets: Tickets, contracts: list[int], rivals: Mapping[int, Hashable]
) -> highspy.Highs:
    """A column for each contract (1 is yes), then one for each ticket (1 is won)."""
    column_of = {contract: column for column, contract in enumerate(contracts)}
    # Each row is columns, their coefficients, and the most that they may add up to.
    rows: list[tuple[list[int], list[int], int]] = [
        ([column, column_of[contract]], [1, -1 if yes else 1], 0 if yes else 1)
        for column, conditions in enumerate(tickets, len(contracts))
        for contract, yes in conditions
    ]
    events = defaultdict(list)
    for contract in contracts:
        events[_arena(contract, rivals)].append(column_of[contract])
    rows += [(columns, [1] * len(columns), 1) for columns in events.values() if columns[1:]]

    count = len(contracts) + len(tickets)
    every = np.arange(count, dtype=np.int32)
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsIntegrality(count, every, np.ones(count, dtype=np.uint8))
    solver.changeColsCost(count, every, np.array([0] * len(contracts) + [*tickets.values()], float))
    solver.changeObjectiveSense(highspy.ObjSense.kMaximize)
    indexes = np.array([column for columns, _, _ in rows for column in columns], np.int32)
    solver.addRows(
        len(rows),
        np.full(len(rows), -highspy.kHighsInf),
        np.array([most for _, _, most in rows], float),
        len(indexes),
        np.cumsum([0, *(len(columns) for columns, _, _ in rows[:-1])], dtype=np.int32),
        indexes,
        np.array([weight for _, weights, _ in rows for weight in weights], float),
    )
    return solver
