"""A maker's tickets as `netting` takes them: what is still at risk, given the results so far.

A ticket's value is linear in the chances of each family's endings, so the worst mix of prices is no
worse than the worst choice of endings. Netting over those therefore covers every price to come.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from operator import itemgetter
from typing import Any, NamedTuple

from combos.catalog.models import Contract, LegOutcome, Status
from combos.catalog.relations.families import Family, by_family, families_of, with_voids_dropped
from combos.catalog.relations.logic import Condition
from combos.catalog.results.values import VOID, Result
from combos.catalog.selectors import contracts_by_id, contracts_by_key
from combos.core.money import DOLLAR
from rfs.quotes.models import Slip, active_tickets
from rfs.quotes.tickets.arenas import Arena
from rfs.quotes.tickets.netting import Tickets

Conditions = frozenset[Condition]
Rounding = Callable[[Fraction], int]
# Each is worth this many micro-dollars if its conditions come true.
_Ways = list[tuple[Conditions, Fraction]]
# Each family with a price multiplies a ticket's parts, and a long slip can span many.
_MOST_PARTS = 1024


class Outlook:
    """What the paid results leave of some contracts."""

    def __init__(self, paid: Mapping[Any, Result], families: Mapping[Any, Family]) -> None:
        self._paid = paid
        fitting = {each for each in set(families.values()) if each.chances(each.paid).fits}
        self._families = {pk: each for pk, each in families.items() if each in fitting}
        # Each related contract's. `remaining` adds those of the families that have prices.
        self.arenas: dict[Any, Arena] = {}
        # The contracts whose tickets need `remaining`.
        self.affected = set(paid)
        self._priced: set[Family] = set()
        for family in fitting:
            arena = Arena(family.endings.wins, family.chances(family.paid).possible)
            self.arenas |= dict.fromkeys(family.members, arena)
            if any(result.is_price for result in family.paid.values()):
                self._priced.add(family)
                self.affected.update(family.members)
        self._block_arenas: dict[tuple[Family, int], Arena] = {}

    def remaining(
        self, conditions: Conditions, stake: int, risk: int, rounded: Rounding = math.ceil
    ) -> Iterator[tuple[Conditions, int]]:
        """One ticket, as tickets on the undecided contracts alone that lose at least as much.

        Rounded down they serve `audit`, and lose no more than any lock found earlier allowed for.
        """
        if any(self._paid.get(pk) == VOID for pk, _ in conditions):
            return
        # The ticket's value is the sum of the parts whose conditions come true.
        parts: dict[Conditions, Fraction] = {frozenset(): Fraction(1)}
        for ways in self._ways(conditions, at_most=rounded is math.ceil):
            parts = {
                earlier | added: value * worth / DOLLAR
                for earlier, value in parts.items()
                for added, worth in ways
                if worth
            }
            if len(parts) > _MOST_PARTS:
                parts = _as_one(parts, at_most=rounded is math.ceil)
        best = sum(parts.values(), Fraction())
        if (most_lost := best * (stake + risk) - stake) > 0:
            for undecided, value in parts.items():
                yield undecided, rounded(most_lost * value / best)

    def _ways(self, conditions: Conditions, *, at_most: bool) -> Iterator[_Ways]:
        """For each family with a price, and for each other leg."""
        alone = set(conditions)
        for family, own in by_family(conditions, self._families.get).items():
            if family in self._priced:
                alone -= set(own)
                yield self._ways_at_prices(family, own, at_most=at_most)
        for pk, must_win in alone:
            if result := self._paid.get(pk):
                value = result.value_micros or 0
                yield [(frozenset(), Fraction(value if must_win else DOLLAR - value))]
            else:
                yield [(frozenset([(pk, must_win)]), Fraction(DOLLAR))]

    def _ways_at_prices(self, family: Family, own: list[Condition], *, at_most: bool) -> _Ways:
        """The prices share the dollar out between blocks of endings. Each block is an arena."""
        if (worth := family.worth(own, family.paid)) is not None:
            return [(frozenset(), Fraction(worth))]
        chances = family.chances(family.paid)
        wanted = family.endings.where(own, chances.possible)
        chance_of = chances.most if at_most else chances.fixed
        whole = sum(block for block in chances.blocks if block & wanted == block)
        ways: _Ways = [(frozenset(), Fraction(chance_of(whole)))]
        for block in chances.blocks:
            if 0 != block & wanted != block:
                arena = self._arena_of(family, block)
                undecided = [
                    ((pk, block), must_win) for pk, must_win in own if pk not in family.paid
                ]
                self.arenas |= {name: arena for name, _ in undecided}
                ways.append((frozenset(undecided), Fraction(chance_of(block))))
        return ways

    def _arena_of(self, family: Family, block: int) -> Arena:
        if (family, block) not in self._block_arenas:
            wins = {(pk, block): each for pk, each in family.endings.wins.items()}
            self._block_arenas[family, block] = Arena(wins, block)
        return self._block_arenas[family, block]


def _as_one(parts: Mapping[Conditions, Fraction], *, at_most: bool) -> dict[Conditions, Fraction]:
    """One part that is worth no less than they are, or else no more."""
    if at_most:
        return {frozenset.intersection(*parts): sum(parts.values(), Fraction())}
    return dict([max(parts.items(), key=itemgetter(1))])


class _Held(NamedTuple):
    conditions: Conditions
    stake: int
    risk: int
    drops_voids: bool = False


def read_portfolio(
    maker_id: int, slip: Slip | None = None, risk_micros: int = 0, *, rounded: Rounding = math.ceil
) -> tuple[Tickets, Mapping[Any, Hashable]]:
    """The first two arguments of `netting.worst_case`."""
    own = active_tickets().filter(maker=maker_id)
    tickets: Counter[Conditions] = Counter()
    # A combo's result stands even if its legs' events have changed since.
    for ticket in own.filter(combo__status=Status.SETTLED).select_related("combo"):
        tickets[frozenset()] += max(0, ticket.takers_profit_at(ticket.combo.value_micros or 0))

    # Read from each combo's leg key, which saves a row per leg.
    parsed = _Conditions()
    held = [
        _Held(frozenset(map(parsed.__getitem__, (leg_key or "").split("|"))), stake, risk, drops)
        for leg_key, stake, risk, drops in own.exclude(combo__status=Status.SETTLED).values_list(
            "combo__leg_key", "stake_micros", "risk_micros", "combo__drops_void_legs"
        )
    ]
    if slip:
        held.append(_Held(_conditions_of(slip), slip.bet_micros, risk_micros))
    contracts = contracts_by_id(list({pk for each in held for pk, _ in each.conditions}))
    if voids := {each.pk for each in contracts if each.result == VOID}:
        held = [e for e in held if e.drops_voids or voids.isdisjoint(dict(e.conditions))]
        voids &= {pk for each in held for pk, _ in each.conditions}
    outlook = _outlook(contracts, dropping=voids)
    for conditions, stake, risk, _ in held:
        if not outlook.affected or outlook.affected.isdisjoint(pk for pk, _ in conditions):
            tickets[conditions] += risk
            continue
        for undecided, amount in outlook.remaining(conditions, stake, risk, rounded):
            tickets[undecided] += amount
    return +tickets, outlook.arenas


def _outlook(contracts: Sequence[Contract], dropping: Collection[int]) -> Outlook:
    """A void that drops out is undecided until its price is found to fit, and then has that."""
    paid, families = {e.pk: e.result for e in contracts if e.result}, families_of(contracts)
    for void in (each for each in contracts if each.pk in dropping):
        if void.void_price_fits:
            paid[void.pk] = Result(void.void_price_micros)
        elif void.void_price_fits is None:
            del paid[void.pk]
    families |= with_voids_dropped({families[pk] for pk in dropping if pk in families})
    return Outlook(paid, families)


class _Conditions(dict[str, Condition]):
    """Parses each distinct `101:Yes` once."""

    def __missing__(self, leg: str) -> Condition:
        contract_id, _, outcome = leg.partition(":")
        self[leg] = int(contract_id), outcome == LegOutcome.YES
        return self[leg]


def _conditions_of(slip: Slip) -> Conditions:
    outcomes = {leg.key: leg.outcome for leg in slip.leg_choices}
    contracts = contracts_by_key(list(outcomes))
    return frozenset((each.pk, outcomes[each.key] == LegOutcome.YES) for each in contracts)
