"""The most a maker can lose on a set of tickets at once. No database; money in whole units.

It is an integer programme: choose an ending for every *arena* of related contracts, so that the
tickets whose legs all come true cost the maker most. What is returned is never below the truth.
"""

import math
import time
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from combos.catalog.relations.logic import Condition as Condition
from combos.catalog.relations.logic import bits_of, connected
from rfs.quotes.tickets.arenas import Needs, Stakes, as_needs

# What the maker pays if all of a ticket's conditions come true.
Tickets = Mapping[frozenset[Condition], int]

# Beyond this the solver cannot even finish its first relaxation, and overruns its time limit.
_MOST_TICKETS_TO_SOLVE = 2000
# Below this it nearly always finishes, so no time goes on a better bound.
_FEWEST_TICKETS_TO_RELAX = 150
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


def worst_case(tickets: Tickets, rivals: Mapping[Any, Hashable], seconds: float) -> WorstCase:
    """`rivals` gives each related contract's `Arena`, or any name for its exclusive event."""
    deadline = time.monotonic() + seconds * (1 - _OVERRUN_ALLOWANCE)
    certain, contested = _set_aside_uncontested(as_needs(tickets, rivals))
    if contested:
        # The first use loads the solver, which must not use up the time for solving.
        loading_began = time.monotonic()
        _lazily("solver"), _lazily("relaxation")
        deadline += time.monotonic() - loading_began
    results = [WorstCase(certain, certain)]
    results += (_worst_of(part, deadline) for part in sorted(_independent(contested), key=len))
    return WorstCase(sum(each.amount for each in results), sum(each.reachable for each in results))


def _set_aside_uncontested(stakes: Stakes) -> tuple[int, Stakes]:
    """An arena with an ending that suits every ticket can be taken to have it, and drops out."""
    suits_all: dict[Hashable, int] = {}
    for arena, endings in {need for needs in stakes for need in needs}:
        suits_all[arena] = suits_all.get(arena, endings) & endings
    if not any(suits_all.values()):
        rest = Counter(stakes)
    else:
        rest = Counter()
        for needs, amount in stakes.items():
            rest[frozenset(need for need in needs if not suits_all[need[0]])] += amount
    return rest.pop(frozenset(), 0), rest


def _independent(stakes: Stakes) -> Iterable[Stakes]:
    groups = connected({needs: [arena for arena, _ in needs] for needs in stakes})
    return ({needs: stakes[needs] for needs in group} for group in groups)


def _worst_of(stakes: Stakes, deadline: float) -> WorstCase:
    bound, reachable = _shared_out_bound(stakes), 0
    if len(stakes) >= _FEWEST_TICKETS_TO_RELAX and time.monotonic() < deadline:
        ceiling, ending_of = _lazily("relaxation").relax(stakes, deadline)
        bound, reachable = min(bound, ceiling), _cost(stakes, ending_of)
    if len(stakes) <= _MOST_TICKETS_TO_SOLVE and time.monotonic() < deadline:
        unit = math.gcd(*stakes.values())
        in_units = {needs: amount // unit for needs, amount in stakes.items()}
        ceiling, ending_of = _lazily("solver").worst_endings(in_units, deadline)
        reachable = max(reachable, _cost(stakes, ending_of))
        bound = bound if ceiling is None else min(bound, ceiling * unit)
    return WorstCase(max(bound, reachable), reachable)


def _cost(stakes: Stakes, ending_of: Mapping[Hashable, int]) -> int:
    """Recounted in integers from the endings chosen, so that rounding cannot shave it."""
    met: Needs = frozenset(
        (arena, endings)
        for arena, endings in {need for needs in stakes for need in needs}
        if endings & ending_of.get(arena, 0)
    )
    return sum(amount for needs, amount in stakes.items() if needs <= met)


def _shared_out_bound(stakes: Stakes) -> int:
    """Spread each ticket over its arenas, then let every arena take its dearest ending.

    A winning ticket has all its needs met, so its whole amount is counted.
    """
    shares: Counter[tuple[Hashable, int]] = Counter()
    for needs, amount in stakes.items():
        share = -(-amount // len(needs))
        for need in needs:
            shares[need] += share
    costs: dict[Hashable, Counter[int]] = {arena: Counter() for arena, _ in shares}
    for (arena, endings), share in shares.items():
        costs[arena].update(dict.fromkeys(bits_of(endings), share))
    return min(sum(max(each.values()) for each in costs.values()), sum(stakes.values()))


def _lazily(name: str) -> Any:
    """Loaded when first needed: numpy and HiGHS would slow the start of every command."""
    return import_module(f"{__package__}.{name}")
