"""The integer programme behind `netting`, given to HiGHS."""

import math
import time
from collections.abc import Hashable
from functools import cache

import highspy
import numpy as np

from rfs.quotes.tickets.arenas import Need, Stakes, distinct_endings

# Columns, their coefficients, and the most that they may add up to.
_Row = tuple[list[int], list[int], int]


def worst_endings(stakes: Stakes, deadline: float) -> tuple[int | None, dict[Hashable, int]]:
    """What no endings can exceed, if anything was proved in time, and the worst that were found.

    `deadline` is on the monotonic clock.
    """
    needs = {need for each in stakes for need in each}
    endings = distinct_endings(needs)
    # An arena has its first ending unless one of its others is chosen, and those are the columns.
    choices = [(arena, ending) for arena, own in endings.items() for ending in own[1:]]
    solver = _programme(stakes, len(choices), _rows(stakes, endings, choices))
    solver.setOptionValue("time_limit", max(0.001, deadline - time.monotonic()))
    solver.run()
    proven, status = solver.getInfo().mip_dual_bound, solver.getModelStatus()
    solution = solver.getSolution()
    values = solution.col_value if solution.value_valid else []
    chosen = {arena: own[0] for arena, own in endings.items()}
    chosen.update(choice for choice, value in zip(choices, values, strict=False) if value > 0.5)
    if status == highspy.HighsModelStatus.kOptimal:
        return round(proven), chosen
    if status == highspy.HighsModelStatus.kTimeLimit and 0 < proven < math.inf:
        return math.ceil(proven * (1 + 1e-6)), chosen
    return None, chosen


def _rows(stakes: Stakes, endings: dict[Hashable, list[int]], choices: list[Need]) -> list[_Row]:
    """After the choices comes a column for each ticket, in which 1 is won."""
    column_of = {choice: column for column, choice in enumerate(choices)}

    @cache
    def limit(arena: Hashable, wanted: int) -> _Row:
        first, *others = endings[arena]
        is_met = bool(first & wanted)
        unlike = [column_of[arena, each] for each in others if bool(each & wanted) != is_met]
        return unlike, [1 if is_met else -1] * len(unlike), int(is_met)

    rows = [
        ([column, *columns], [1, *weights], most)
        for column, needs in enumerate(stakes, len(choices))
        for columns, weights, most in (limit(*need) for need in needs)
    ]
    rivals = ([column_of[arena, each] for each in own[1:]] for arena, own in endings.items())
    return rows + [(columns, [1] * len(columns), 1) for columns in rivals if columns[1:]]


def _programme(stakes: Stakes, choices: int, rows: list[_Row]) -> highspy.Highs:
    count = choices + len(stakes)
    every = np.arange(count, dtype=np.int32)
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsIntegrality(count, every, np.ones(count, dtype=np.uint8))
    solver.changeColsCost(count, every, np.array([0] * choices + [*stakes.values()], float))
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
