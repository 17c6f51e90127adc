"""The integer programme behind `netting`, given to HiGHS."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import highspy
import numpy as np

_Tickets = Mapping[frozenset[tuple[int, bool]], int]


@dataclass(frozen=True)
class Found:
    # The conditions that come true under the worst results found.
    true: set[tuple[int, bool]]
    # What no results can exceed, if anything was proved in time.
    ceiling: int | None


def solve(tickets: _Tickets, arenas: Mapping[int, Hashable], deadline: float) -> Found:
    """At most one contract of an arena is yes. `deadline` is on the monotonic clock."""
    solver = _programme(tickets, arenas)
    solver.setOptionValue("time_limit", max(0.001, deadline - time.monotonic()))
    solver.run()
    proven, status = solver.getInfo().mip_dual_bound, solver.getModelStatus()
    solution = solver.getSolution()
    values = solution.col_value if solution.value_valid else []
    true = set(zip(arenas, (value > 0.5 for value in values), strict=False))
    if status == highspy.HighsModelStatus.kOptimal:
        return Found(true, round(proven))
    if status == highspy.HighsModelStatus.kTimeLimit and 0 < proven < math.inf:
        return Found(true, math.ceil(proven * (1 + 1e-6)))
    return Found(true, None)


def _programme(tickets: _Tickets, arenas: Mapping[int, Hashable]) -> highspy.Highs:
    """A column for each contract (1 is yes), then one for each ticket (1 is won)."""
    column_of = {contract: column for column, contract in enumerate(arenas)}
    # Each row is columns, their coefficients, and the most that they may add up to.
    rows: list[tuple[list[int], list[int], int]] = [
        ([column, column_of[contract]], [1, -1 if yes else 1], 0 if yes else 1)
        for column, conditions in enumerate(tickets, len(arenas))
        for contract, yes in conditions
    ]
    events = defaultdict(list)
    for contract, arena in arenas.items():
        events[arena].append(column_of[contract])
    rows += [(columns, [1] * len(columns), 1) for columns in events.values() if columns[1:]]

    count = len(arenas) + len(tickets)
    every = np.arange(count, dtype=np.int32)
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsIntegrality(count, every, np.ones(count, dtype=np.uint8))
    solver.changeColsCost(count, every, np.array([0] * len(arenas) + [*tickets.values()], float))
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
