"""The price at which a void drops out if it is given none: its fair price, less any margin.

Odds that carry a margin cannot all be chances, so a postponed game's would never fit each other.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping

from combos.catalog.models import Contract, FairPrice
from combos.catalog.relations.families import Family, families_of
from combos.core.money import DOLLAR


def usual_prices(contracts: Collection[Contract]) -> dict[int, int]:
    """By id, for those that had a fair price at their start or their last stop."""
    ids, families = {each.pk for each in contracts}, families_of(contracts)
    stood = FairPrice.objects.filter(pk__in=ids | families.keys())
    prices = {pk: price for pk, price in stood.values_list("pk", "before_stop_micros") if price}
    for family in set(families.values()):
        own = {pk: prices[pk] for pk in family.members if pk in prices}
        prices |= _with_twins_and_opposites(family, own, _scaled_by_event(family, own))
    return {pk: prices[pk] for pk in ids if pk in prices}


def _scaled_by_event(family: Family, prices: Mapping[int, int]) -> dict[int, int]:
    """Those of the exclusive events that must add up to 1, or that add up to more."""
    events: dict[Hashable, list[int]] = defaultdict(list)
    for pk, member in family.members.items():
        if member.claim.exclusive_in:
            events[member.claim.exclusive_in].append(pk)
    scaled: dict[int, int] = {}
    for rivals in (each for each in events.values() if set(each) <= prices.keys()):
        own = {pk: prices[pk] for pk in rivals}
        if sum(own.values()) > DOLLAR or family.members[rivals[0]].claim.is_complete:
            scaled |= _scaled_to_a_dollar(own)
    return scaled


def _with_twins_and_opposites(
    family: Family, prices: Mapping[int, int], scaled: Mapping[int, int]
) -> dict[int, int]:
    """Contracts that win together take one price, and an over and its under add up to 1."""
    wins, every = family.endings.wins, family.endings.every
    firsts: dict[int, int] = {}
    for pk in (*scaled, *prices):
        firsts.setdefault(wins[pk], pk)

    def price_of(pk: int) -> int:
        twin, opposite = firsts[wins[pk]], firsts.get(every ^ wins[pk])
        if twin in scaled or opposite is None:
            return scaled.get(twin, prices[twin])
        if opposite in scaled:
            return DOLLAR - scaled[opposite]
        return _scaled_to_a_dollar({each: prices[each] for each in sorted((twin, opposite))})[twin]

    return {pk: price_of(pk) for pk in prices}


def _scaled_to_a_dollar(prices: Mapping[int, int]) -> dict[int, int]:
    total, so_far, scaled = sum(prices.values()), 0, {}
    for pk, price in prices.items():
        scaled[pk] = (so_far + price) * DOLLAR // total - so_far * DOLLAR // total
        so_far += price
    return scaled
