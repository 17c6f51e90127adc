"""A maker's tickets as `netting` takes them: what is still at risk, given the results so far.

A ticket's value is linear in the values of each event, so the worst mix of prices is no worse than
the worst choice of yes and no. Netting over those alone therefore covers every price to come.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from combos.catalog.models import Contract, LegOutcome, Status, stored_result
from combos.catalog.results.values import VOID, Result, worth_together
from combos.catalog.selectors import contracts_by_key
from combos.core.money import DOLLAR
from rfs.quotes.models import Slip, active_tickets
from rfs.quotes.tickets.netting import Condition, Tickets, arena_of

Conditions = frozenset[Condition]
Rounding = Callable[[Fraction], int]


@dataclass(frozen=True)
class Known:
    """The paid results, by contract, and the event of each contract in a mutually exclusive one."""

    results: Mapping[int, Result]
    rivals: Mapping[int, int]
    # How much of each such event's dollar has been given out.
    given: Mapping[int, int]

    def remaining(
        self, conditions: Conditions, stake: int, risk: int, rounded: Rounding = math.ceil
    ) -> Iterator[tuple[Conditions, int]]:
        """One ticket, as tickets on the undecided contracts alone that lose at least as much."""
        if any(self.results.get(pk) == VOID for pk, _ in conditions):
            return
        parts = self._parts(conditions)
        best = sum(parts.values(), Fraction())
        if (most_lost := best * (stake + risk) - stake) > 0:
            for undecided, value in parts.items():
                yield undecided, rounded(most_lost * value / best)

    def _parts(self, conditions: Conditions) -> dict[Conditions, Fraction]:
        """The ticket's value is the sum of the parts whose conditions come true."""
        arenas: dict[Hashable, list[Condition]] = defaultdict(list)
        for condition in conditions:
            arenas[arena_of(condition[0], self.rivals)].append(condition)
        parts: dict[Conditions, Fraction] = {frozenset(): Fraction(1)}
        for legs in arenas.values():
            parts = {
                earlier | added: value * Fraction(worth, DOLLAR)
                for earlier, value in parts.items()
                for added, worth in self._ways(legs)
                if worth
            }
        return parts

    def _ways(self, legs: list[Condition]) -> list[tuple[Conditions, int]]:
        """What one arena's legs are worth for certain, and what more if the undecided come true."""
        undecided = [leg for leg in legs if leg[0] not in self.results]
        left = DOLLAR - self.given.get(self.rivals.get(legs[0][0], 0), 0)
        decided = [
            (yes, self.results[pk].value_micros or 0) for pk, yes in legs if pk in self.results
        ]
        best = worth_together([*decided, *((yes, left * yes) for _, yes in undecided)])
        # At worst, what is left goes to one of the contracts that should have been No.
        spoilt = [(False, left)] * any(not yes for _, yes in undecided)
        worst = worth_together([*decided, *((True, 0) for _, yes in undecided if yes), *spoilt])
        return [(frozenset(), worst), (frozenset(undecided), best - worst)]


def read_portfolio(
    maker_id: int, slip: Slip | None = None, risk_micros: int = 0, *, rounded: Rounding = math.ceil
) -> tuple[Tickets, Mapping[int, int]]:
    """The first two arguments of `netting.worst_case`."""
    own = active_tickets().filter(maker=maker_id)
    tickets: Counter[Conditions] = Counter()
    # A combo's result stands even if its legs' events have changed since.
    for ticket in own.filter(combo__status=Status.SETTLED).select_related("combo"):
        tickets[frozenset()] += max(0, ticket.takers_profit_at(ticket.combo.value_micros or 0))

    # Read from each combo's leg key, which saves a row per leg.
    parsed = _Conditions()
    held = [
        (frozenset(map(parsed.__getitem__, (leg_key or "").split("|"))), stake, risk)
        for leg_key, stake, risk in own.exclude(combo__status=Status.SETTLED).values_list(
            "combo__leg_key", "stake_micros", "risk_micros"
        )
    ]
    if slip:
        held.append((_conditions_of(slip), slip.bet_micros, risk_micros))
    known = _read_known({pk for conditions, _, _ in held for pk, _ in conditions})
    affected = {*known.results, *(pk for pk, event in known.rivals.items() if event in known.given)}
    for conditions, stake, risk in held:
        if not affected or affected.isdisjoint(pk for pk, _ in conditions):
            tickets[conditions] += risk
            continue
        for undecided, amount in known.remaining(conditions, stake, risk, rounded):
            tickets[undecided] += amount
    return +tickets, known.rivals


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


def _read_known(contract_ids: set[int]) -> Known:
    results, rivals = {}, {}
    for pk, resolution, price, event, is_exclusive in Contract.objects.filter(
        pk__in=contract_ids
    ).values_list("pk", "resolution", "price_micros", "event", "event__mutually_exclusive"):
        if result := stored_result(resolution, price):
            results[pk] = result
        if is_exclusive and event:
            rivals[pk] = event
    given: Counter[int] = Counter()
    for each in Contract.objects.filter(event__in=set(rivals.values()), status=Status.SETTLED):
        given[each.event_id or 0] += each.value_micros or 0
    return Known(results, rivals, +given)
