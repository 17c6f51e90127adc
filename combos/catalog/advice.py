"""What a bettor should know of some legs before paying, beyond whether they may combine."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from combos.catalog.legs import LegChoice, implied_among
from combos.catalog.models import LIVE, Contract, ExclusionGroup, Leg, LegOutcome
from combos.catalog.relations.families import Family
from combos.catalog.relations.logic import Condition
from combos.catalog.remembered import Catalogue
from combos.catalog.selectors import games_of
from combos.core import sql


@dataclass(frozen=True)
class Advice:
    implied_legs: list[str]
    games: list[str]
    warnings: list[str]
    # Each one's symbol and outcome. None of them could be added to these legs.
    ruled_out: list[tuple[str, str]]


def advice_on(choices: Sequence[LegChoice]) -> Advice:
    """It leaves out a leg that is unknown or a combo, which the leg rules refuse."""
    catalogue = Catalogue.current()
    contracts = catalogue.contracts({each.key for each in choices})
    named = {contracts[each.key]: each.outcome for each in choices if each.key in contracts}
    legs = [
        sql.new(Leg, contract=contract, outcome=named[contract])
        for contract in sorted(named, key=str)
        if not contract.is_combo
    ]
    warnings, ruled_out = list[str](), set(_kept_apart(list(named)))
    for family, conditions in catalogue.related(legs).items():
        if left := family.endings.where(conditions, family.possible):
            warnings += _needs_no_winner(family, left, legs)
            ruled_out.update(_ruled_out(family, left, conditions))
    games = sorted(set(games_of(legs)))
    return Advice(implied_among(legs, catalogue), games, warnings, sorted(ruled_out))


def _needs_no_winner(family: Family, left: int, legs: Sequence[Leg]) -> Iterator[str]:
    """No on all the contracts of an exclusive event is most likely a bet that cannot win."""
    refused = (leg.contract.event for leg in legs if leg.outcome == LegOutcome.NO)
    for event, count in Counter(refused).items():
        if event and count > 1:
            own = [
                pk for pk, each in family.members.items() if each.claim.exclusive_in == event.ticker
            ]
            if own and not any(family.endings.wins[pk] & left for pk in own):
                yield f"{event.title}: this combo wins only if none of the listed outcomes does."


def _ruled_out(family: Family, left: int, held: Sequence[Condition]) -> Iterator[tuple[str, str]]:
    taken = dict(held)
    for pk, member in family.members.items():
        for outcome in LegOutcome.values if member.is_live and pk not in taken else ():
            if not family.endings.where([(pk, outcome == LegOutcome.YES)], left):
                yield member.symbol, outcome


def _kept_apart(contracts: Sequence[Contract]) -> Iterator[tuple[str, str]]:
    groups = ExclusionGroup.objects.filter(contracts__in=contracts)
    others = Contract.objects.filter(exclusion_groups__in=groups, status__in=LIVE)
    for symbol in others.exclude(pk__in=[each.pk for each in contracts]).values_list(
        "symbol", flat=True
    ):
        yield from ((symbol, outcome) for outcome in LegOutcome.values)
