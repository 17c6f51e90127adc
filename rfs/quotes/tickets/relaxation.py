"""A bound on a portfolio that is too large to solve: the semidefinite relaxation's.

Give each need the value 1 if it is met and -1 if not. That three needs a, b and c are all met is at
most any of (1+a)(1+b)/4, (1+a)(1+c)/4, (1+b)(1+c)/4 and (1+ab+ac+bc)/4, and so at most any mix of
those. If two needs cannot both be met, any multiple of (1+a)(1+b) can be taken off. Added up, that
is a quadratic form, whose largest eigenvalue bounds it. The search only chooses the mixes and the
multiples, so the bound holds wherever the search stops.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Hashable
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from rfs.quotes.tickets.arenas import Need, Stakes, distinct_endings

Floats = NDArray[np.float64]

# The eigenvalue's cost is cubic in this. The lightest needs beyond it are taken as met.
_MOST_VARIABLES = 400
_MOST_CLASHES = 20_000
_RANK, _ROUNDS, _CLIMBS_PER_ROUND, _LAST_CLIMBS = 24, 30, 4, 40
_MIX_STEP, _CLASH_STEP, _DAMPING = 0.5, 0.15, 0.7
# Of the gross. It is far more than floating point can lose here.
_SAFETY = 1e-9
# The six pairs among the constant 1 and a ticket's three needs, and the four bounds in them.
_FIRST, _SECOND = np.triu_indices(4, 1)
_BOUNDS = np.array(
    [[1, 1, 0, 1, 0, 0], [1, 0, 1, 0, 1, 0], [0, 1, 1, 0, 0, 1], [0, 0, 0, 1, 1, 1]], float
)


def relax(stakes: Stakes, deadline: float) -> tuple[int, dict[Hashable, int]]:
    """What no endings can exceed, and some endings that cost much."""
    weights: Counter[Need] = Counter()
    for needs, amount in stakes.items():
        for need in needs:
            weights[need] += amount
    endings, gross = distinct_endings(weights), sum(stakes.values())
    literals = _literals(weights, endings)
    # A ticket is cut down to three needs, and filled up with 1, which stands for the constant.
    cut = (
        (*sorted(filter(None, map(literals.get, each)), key=abs), 1, 1, 1)[:3] for each in stakes
    )
    form = _Form(
        max(literals.values(), default=1),
        np.array([(1, *three) for three in cut]),
        np.array(list(stakes.values()), float) / gross,
        _clashes(literals),
    )
    for _ in range(_ROUNDS):
        if time.monotonic() < deadline:
            form.improve()
    return math.ceil((form.bound() + _SAFETY) * gross), _likeliest(
        literals, endings, form.leanings()
    )


def _literals(weights: Counter[Need], endings: dict[Hashable, list[int]]) -> dict[Need, int]:
    """Variables are numbered from 2, the weightiest first. A need's opposite has its negative."""
    literals, count = dict[Need, int](), 1
    possible = {arena: sum(own) for arena, own in endings.items()}
    by_endings: dict[Need, int] = {}
    for (arena, wanted), _ in weights.most_common():
        if opposite := by_endings.get((arena, possible[arena] & ~wanted)):
            literals[arena, wanted] = -opposite
        elif count < _MOST_VARIABLES and possible[arena] & ~wanted:
            count += 1
            literals[arena, wanted] = by_endings[arena, possible[arena] & wanted] = count
    return literals


def _clashes(literals: dict[Need, int]) -> NDArray[np.int64]:
    """The pairs that the relations keep from both being met."""
    by_arena = defaultdict(list)
    for (arena, wanted), literal in literals.items():
        by_arena[arena].append((wanted, literal))
    pairs = [
        (1, one, other)
        for own in by_arena.values()
        for (wanted, one), (also_wanted, other) in combinations(own, 2)
        if not wanted & also_wanted and one != -other
    ]
    return np.array(pairs[:_MOST_CLASHES], int).reshape(-1, 3)


def _likeliest(
    literals: dict[Need, int], endings: dict[Hashable, list[int]], leanings: Floats
) -> dict[Hashable, int]:
    scores: dict[Hashable, Counter[int]] = {arena: Counter() for arena in endings}
    for (arena, wanted), literal in literals.items():
        leaning = leanings[abs(literal) - 1] * np.sign(literal)
        scores[arena].update({each: leaning for each in endings[arena] if each & wanted})
    return {arena: max(own, key=scores[arena].__getitem__) for arena, own in endings.items()}


class _Form:
    """The quadratic form, as a share of the gross, with a unit vector in each variable's place."""

    def __init__(
        self, size: int, tickets: NDArray[np.int64], shares: Floats, clashes: NDArray[np.int64]
    ) -> None:
        self._size, self._shares = size, shares
        self._cells, self._signs = self._pairs(tickets, _FIRST, _SECOND)
        self._clash_cells, self._clash_signs = self._pairs(clashes, *np.triu_indices(3, 1))
        self._mixes = np.full((len(_BOUNDS), len(tickets)), 1 / len(_BOUNDS))
        self._multiples = np.zeros(len(clashes))
        # A clash moves in step with what rests on its two needs, and shares that with their others.
        clashing = np.abs(clashes[:, 1:]) - 1
        resting = np.bincount(np.abs(tickets).ravel() - 1, shares.repeat(4), self._size)
        crowding = np.bincount(clashing.ravel(), minlength=self._size)
        self._clash_steps = _CLASH_STEP * (resting[clashing] / crowding[clashing]).min(axis=1)
        self._vectors = _unit(np.random.default_rng(0).normal(size=(self._size, _RANK)))

    def improve(self) -> None:
        """Climb towards the form's greatest value, then change the form to lower it there."""
        self._climb(self._matrix(), _CLIMBS_PER_ROUND)
        products = (self._vectors @ self._vectors.T).ravel()
        self._mixes *= np.exp(-_MIX_STEP * _BOUNDS @ (products[self._cells] * self._signs))
        self._mixes /= self._mixes.sum(axis=0)
        both_met = (1 + (products[self._clash_cells] * self._clash_signs).sum(axis=0)) / 4
        self._multiples += self._clash_steps * both_met

    def bound(self) -> float:
        """With D diagonal, x'Qx = x'(Q - D)x + trace(D), and an eigenvalue bounds the former."""
        self._climb(matrix := self._matrix(), _LAST_CLIMBS)
        diagonal = ((matrix @ self._vectors) * self._vectors).sum(axis=1)
        sizes = np.abs(matrix).sum(axis=1) + _SAFETY
        scaled = (matrix - np.diag(diagonal)) / np.sqrt(np.outer(sizes, sizes))
        constant = (self._shares.sum() - self._multiples.sum()) / 4
        return float(constant + diagonal.sum() + np.linalg.eigvalsh(scaled)[-1] * sizes.sum())

    def leanings(self) -> Floats:
        """Towards being met, from -1 to 1."""
        leanings: Floats = self._vectors @ self._vectors[0]
        return leanings

    def _pairs(
        self, literals: NDArray[np.int64], first: NDArray[np.intp], second: NDArray[np.intp]
    ) -> tuple[NDArray[np.int64], Floats]:
        """For each pair within each row, its cell of the matrix and its sign."""
        places, signs = np.abs(literals.T) - 1, np.sign(literals.T).astype(float)
        return places[first] * self._size + places[second], signs[first] * signs[second]

    def _matrix(self) -> Floats:
        of_tickets = (_BOUNDS.T @ self._mixes) * self._signs * self._shares
        of_clashes = -self._clash_signs * self._multiples
        cells = np.bincount(self._cells.ravel(), of_tickets.ravel(), self._size**2)
        cells += np.bincount(self._clash_cells.ravel(), of_clashes.ravel(), self._size**2)
        half = cells.reshape(self._size, self._size) / 8
        return np.asarray(half + half.T, float)

    def _climb(self, matrix: Floats, times: int) -> None:
        between = matrix - np.diag(matrix.diagonal())
        for _ in range(times):
            pull = between @ self._vectors
            inertia = _DAMPING * np.linalg.norm(pull, axis=1, keepdims=True) + _SAFETY**2
            self._vectors = _unit(pull + inertia * self._vectors)


def _unit(vectors: Floats) -> Floats:
    scaled: Floats = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return scaled
