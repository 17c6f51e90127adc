"""What results say of related contracts, by brute force."""

import itertools
from dataclasses import dataclass
from fractions import Fraction
from functools import cache


@dataclass(frozen=True)
class Line:
    """Related contracts. The world ends in one of some cells, and each wins in a run of them."""

    cells: int
    # By contract: its first cell, and the one after its last.
    runs: tuple[tuple[str, int, int], ...]
    is_on_a_measure: bool

    def __contains__(self, symbol):
        return any(symbol == name for name, *_ in self.runs)

    def chances(self, legs, results):
        """That these legs all hold, in each extreme distribution that fits the results."""
        return [self.chance(legs, each) for each in self.extremes(results)]

    def chance(self, legs, distribution):
        own = [(legs[name], start, end) for name, start, end in self.runs if name in legs]
        return sum(
            weight
            for cell, weight in enumerate(distribution)
            if all(is_yes == (start <= cell < end) for is_yes, start, end in own)
        )

    def extremes(self, results):
        valued = ((start, end, results.get(name)) for name, start, end in self.runs)
        return _extremes(self.cells, tuple(each for each in valued if each[2] is not None))

    def leaves_a_choice(self, results):
        """Whether the chance of some way in which the valued contracts end together is open."""
        valued = [name for name, *_ in self.runs if results.get(name) is not None]
        ways = itertools.product([True, False], repeat=len(valued))
        ways = (dict(zip(valued, each, strict=True)) for each in ways)
        return any(len(set(self.chances(each, results))) > 1 for each in ways)


@cache
def _extremes(cells, valued_runs):
    """Each is settled by the results, once some of the cells are taken to have no chance."""
    found = set()
    for empty in itertools.product([True, False], repeat=cells):
        gaps = [*valued_runs, *((n, n + 1, 0) for n in range(cells) if empty[n]), (0, cells, 1)]
        # The chance of ending before each cell.
        before = {0: Fraction()}
        for _, (start, end, gap) in itertools.product(range(cells), gaps):
            if start in before:
                before.setdefault(end, before[start] + gap)
            elif end in before:
                before[start] = before[end] - gap
        if len(before) > cells and all(
            before[end] - before[start] == gap for start, end, gap in gaps
        ):
            found.add(tuple(before[n + 1] - before[n] for n in range(cells)))
    return sorted(each for each in found if min(each) >= 0)
