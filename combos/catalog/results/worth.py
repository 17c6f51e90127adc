"""What its legs' results make a combo worth, by the rules under which it was listed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from combos.catalog.models import Contract, Leg, Status
from combos.catalog.relations.families import Family, by_family, families_of, with_voids_dropped
from combos.catalog.relations.simplex import Number
from combos.catalog.results.values import NO, VOID, Result, product
from combos.core.money import DOLLAR


@dataclass(frozen=True)
class Supposed:
    """For a preview, by contract id: what is not stored."""

    results: Mapping[int, Result] = field(default_factory=dict)
    void_prices: Mapping[int, Result] = field(default_factory=dict)


_NOTHING = Supposed()


def leg_value(combo: Contract, leg: Leg) -> int | None:
    """In its own outcome's terms. None until it is known, and for a void that does not drop out."""
    contract = leg.contract
    if not contract.resolution:
        return None
    value = contract.value_micros
    if contract.void_price_fits and combo.drops_void_legs:
        value = contract.void_price_micros
    return value if value is None or leg.condition[1] else DOLLAR - value


def refunds_its_combo(combo: Contract, leg: Leg) -> bool:
    """A void that should drop out, but whose price does not fit the results related to it."""
    return combo.drops_void_legs and leg.contract.void_price_fits is False


def values_while_trading(combo: Contract, legs: Sequence[Leg]) -> dict[str, int]:
    """By symbol, for those who price a combo that trades on after some legs are paid."""
    if not combo.allows_cash_out:
        return {}
    values = ((leg.contract.symbol, leg_value(combo, leg)) for leg in legs)
    return {symbol: value for symbol, value in values if value is not None}


def combo_result(
    combo: Contract, legs: Sequence[Leg], supposing: Supposed = _NOTHING
) -> Result | None:
    """None while its legs have yet to decide it."""
    settled = [leg for leg in legs if leg.contract.status == Status.SETTLED]
    voids = [leg for leg in legs if leg.contract.status == Status.VOIDED]
    is_whole = len(settled) + len(voids) == len(legs)
    if voids and not combo.drops_void_legs:
        # Of a loss and a void, the one paid first decides, however late the combo hears of them.
        first_void = min(map(_paid_order, voids))
        earlier = [leg for leg in settled if _paid_order(leg) < first_void]
        is_lost = combo.settles_on_first_loss and 0 in _worths(combo, earlier, supposing)
        return NO if is_lost else VOID
    if not (is_whole or combo.settles_on_first_loss):
        return None
    if 0 in (worths := _worths(combo, settled, supposing)):
        return NO
    if not is_whole or None in worths:
        return None
    if not settled or any(refunds_its_combo(combo, leg) for leg in voids):
        return VOID
    if not all(leg.contract.void_price_fits for leg in voids):
        return None
    worths = _worths(combo, legs, supposing) if voids else worths
    known = [each for each in worths if each is not None]
    return Result(product(known)) if known == worths else None


def _paid_order(leg: Leg) -> float:
    return leg.contract.result_number or math.inf


def _worths(combo: Contract, valued: Sequence[Leg], supposing: Supposed) -> list[Number | None]:
    """Related legs at a price count as one. Their product could be more than a maker locked."""
    alone = {leg.condition: leg_value(combo, leg) or 0 for leg in valued}
    priced = [
        leg
        for leg in valued
        if 0 < alone[leg.condition] < DOLLAR and leg.contract.states_a_relation
    ]
    families = families_of(leg.contract for leg in priced) if priced[1:] else {}
    voids = {leg.contract_id for leg in priced if leg.contract.status == Status.VOIDED}
    judged = voids - supposing.void_prices.keys()
    families |= with_voids_dropped({families[pk] for pk in judged & families.keys()})
    together = []
    for family, conditions in by_family((leg.condition for leg in priced), families.get).items():
        paid = {**family.paid, **_of_members(family, supposing.results)}
        if not voids.isdisjoint(family.members):
            paid |= _of_members(family, supposing.void_prices)
        if family.chances(paid).fits:
            together.append(family.worth(conditions, paid))
            alone = {each: worth for each, worth in alone.items() if each not in conditions}
    return [*alone.values(), *together]


def _of_members(family: Family, results: Mapping[int, Result]) -> dict[int, Result]:
    return {pk: result for pk, result in results.items() if pk in family.members}
