"""Tickets as the netting's mathematics takes them: what each needs of each arena. Pure."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

from combos.catalog.relations.logic import Claim, Condition, Endings

# An arena's name, and those of its endings in which a ticket's legs there come true.
Need = tuple[Hashable, int]
# A ticket's, one for each of its arenas.
Needs = frozenset[Need]
# What the maker pays if they are all met.
Stakes = Mapping[Needs, int]


@dataclass(frozen=True, eq=False)
class Arena:
    """Contracts that take their results together."""

    # By contract, the endings in which it wins.
    wins: Mapping[Any, int]
    possible: int


_ALONE = Endings({None: Claim()})


def as_needs(
    tickets: Mapping[frozenset[Condition], int], arenas: Mapping[Any, Hashable]
) -> dict[Needs, int]:
    """It leaves out the tickets that cannot win."""
    need_of = needs_by_condition({each for ticket in tickets for each in ticket}, arenas)
    stakes: Counter[Needs] = Counter()
    for conditions, amount in tickets.items():
        needs: dict[Hashable, int] = {}
        for arena, endings in map(need_of.__getitem__, conditions):
            needs[arena] = needs.get(arena, endings) & endings
        if all(needs.values()):
            stakes[frozenset(needs.items())] += amount
    return stakes


def needs_by_condition(
    conditions: Iterable[Condition], arenas: Mapping[Any, Hashable]
) -> dict[Condition, Need]:
    """Arenas are named by number, since a solve hashes the names many times."""
    given, numbers, needs = _made_arenas(arenas), dict[Hashable, int](), dict[Condition, Need]()
    for contract, must_win in conditions:
        arena = given.get(contract)
        wins = arena.wins[contract] if arena else _ALONE.wins[None]
        possible = arena.possible if arena else _ALONE.every
        number = numbers.setdefault(arena or contract, len(numbers))
        needs[contract, must_win] = number, possible & (wins if must_win else ~wins)
    return needs


def _made_arenas(arenas: Mapping[Any, Hashable]) -> dict[Any, Arena]:
    """Anything but an `Arena` names a mutually exclusive event."""
    made, events = {}, defaultdict(list)
    for contract, arena in arenas.items():
        if isinstance(arena, Arena):
            made[contract] = arena
        else:
            events[arena].append(contract)
    for name, contracts in events.items():
        endings = Endings(dict.fromkeys(contracts, Claim(exclusive_in=(name,))))
        made |= dict.fromkeys(contracts, Arena(endings.wins, endings.every))
    return made


def distinct_endings(needs: Iterable[Need]) -> dict[Hashable, list[int]]:
    """For each arena, one ending for each way in which these needs can be met or missed."""
    wanted = defaultdict(list)
    for arena, endings in needs:
        wanted[arena].append(endings)
    distinct = {}
    for arena, sets in wanted.items():
        # An ending that meets no need is never the worst.
        alike = [reduce(or_, sets)]
        for each in sets:
            alike = [part for some in alike for part in (some & ~each, some & each) if part]
        distinct[arena] = [some & -some for some in alike]
    return distinct
