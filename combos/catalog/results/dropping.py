"""The price at which a void contract drops out of the combos that were listed to let it.

It never blocks a real result. So it is judged only once the related contracts have theirs, and
then for good: if it fits them it is the leg's value, and if not its combos are refunded.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.dispatch import receiver

from combos.catalog import history, statuses
from combos.catalog.models import LIVE, Contract, Deed, FairPrice, Leg, Resolution, Status
from combos.catalog.relations.families import Family, Results, families_of
from combos.catalog.relations.stating import relations_changed
from combos.catalog.results.values import VOID, Result
from combos.catalog.selectors import contracts_by_id
from combos.core import sql
from combos.core.money import DOLLAR, format_micros
from combos.core.refusals import Conflict
from combos.feed.writes import Write

# 1. A void is given a price, or takes its fair price.


def usual_prices(contracts: Collection[Contract]) -> dict[int, int]:
    """By id: each one's fair price as it stood at the start or the last stop, if it had one."""
    if not contracts:
        return {}
    events = {each.event for each in contracts if each.event and each.event.mutually_exclusive}
    rivals = Contract.objects.filter(event__in=events).order_by("pk").values_list("pk", "event")
    wanted = Q(contract__in=contracts) | Q(contract__in=rivals.values("pk"))
    stood = FairPrice.objects.filter(wanted).values_list("pk", "before_stop_micros")
    prices = {pk: price for pk, price in stood if price}
    by_event: dict[int, list[int]] = {each.pk: [] for each in events}
    for pk, event_id in rivals:
        by_event[event_id].append(pk)
    for event in events:
        if set(ids := by_event[event.pk]) <= prices.keys():
            total = sum(prices[pk] for pk in ids)
            if total > DOLLAR or event.is_complete:
                prices |= _scaled_to_a_dollar({pk: prices[pk] for pk in ids})
    return {each.pk: prices[each.pk] for each in contracts if each.pk in prices}


def _scaled_to_a_dollar(prices: Mapping[int, int]) -> dict[int, int]:
    """A margin in them would otherwise keep a postponed game from ever fitting."""
    total, so_far, scaled = sum(prices.values()), 0, {}
    for pk, price in prices.items():
        scaled[pk] = (so_far + price) * DOLLAR // total - so_far * DOLLAR // total
        so_far += price
    return scaled


def is_new_price(contract: Contract, price_micros: int) -> bool:
    """For a void that is paid. It refuses a second, different price."""
    if (stored := contract.void_price_micros) not in (None, price_micros):
        raise Conflict(
            f"{contract} is already void at {format_micros(stored or 0)}, which is final."
        )
    return stored is None


def give_price(write: Write, contract: Contract, price_micros: int) -> bool:
    """To a void that is paid. Returns False if it has this price already."""
    if not is_new_price(contract, price_micros):
        return False
    sql.set_on([contract], "void_price_micros", price_micros)
    history.record(write, contract, Deed.PRICED, None, format_micros(price_micros))
    # It bears on its family as a relation does: on other voids, and on collateral.
    family = families_of([contract]).get(contract.pk)
    touched = list(family.members) if family else [contract.pk]
    relations_changed.send(Contract, write=write, contract_ids=touched, may_cost_more=False)
    return True


def needing_a_price(contracts: QuerySet[Contract]) -> QuerySet[Contract]:
    """Their own combos wait for it, or those of the voids related to them may."""
    uses = Leg.objects.filter(contract=OuterRef("pk"), combo__drops_void_legs=True)
    is_related = Q(measure__isnull=False) | Q(event__mutually_exclusive=True)
    is_awaited = Exists(uses.filter(combo__status__in=[*LIVE, Status.CLOSED]))
    unpriced = contracts.filter(resolution=Resolution.VOID, void_price_micros=None)
    return unpriced.filter(is_awaited | (is_related & Exists(uses)))


# 2. Once all the related contracts are paid, it is judged.


def follow_payments(write: Write, contracts: Collection[Contract]) -> None:
    if not contracts:
        return
    families = families_of(contracts)
    lone = (each for each in contracts if each.pk not in families and each.result == VOID)
    verdicts = verdicts_on({each.pk: each.void_price_micros for each in lone})
    for family in dict.fromkeys(families.values()):
        verdicts |= verdicts_in(family, family.paid, {})
    judged = contracts_by_id(list(verdicts))
    for contract in judged:
        contract.void_price_fits = verdicts[contract.pk]
    sql.save(judged, "void_price_fits")
    statuses.sweep_combos_of(write, judged)


@receiver(relations_changed)
def _follow_relations(write: Write, contract_ids: list[int], **signal: Any) -> None:
    """A void may have been waiting for a price, or for what is no longer related to it."""
    voids = Contract.objects.filter(pk__in=contract_ids, resolution=Resolution.VOID)
    follow_payments(write, list(voids.filter(void_price_fits=None).select_related("event")))


def verdicts_on(prices: Mapping[int, int | None]) -> dict[int, bool]:
    """Of voids that are related to nothing, and so fit as soon as they have a price."""
    return {pk: True for pk in _dropping_out(prices) if prices[pk] is not None}


def verdicts_in(
    family: Family, paid: Results, supposed: Mapping[int, int | None]
) -> dict[int, bool]:
    """Whether its voids' prices fit, by id. They stand or fall together, so no order matters."""
    unjudged = {
        pk: supposed.get(pk, each.void_price_micros)
        for pk, each in family.members.items()
        if paid.get(pk) == VOID and each.void_price_fits is None
    }
    if len(paid) < len(family.members) or not (wanted := _dropping_out(unjudged)):
        return {}
    prices = {pk: Result(price) for pk, price in unjudged.items() if price is not None}
    if not wanted <= prices.keys():
        return {}
    real = family.chances(paid)
    # If real prices leave a choice, one has been made without the voids, and collateral covers one.
    is_plain = not family.measures or all(real.of(each) is not None for each in real.blocks)
    return dict.fromkeys(
        prices, is_plain and family.chances({**paid, **family.void_prices, **prices}).fits
    )


def _dropping_out(void_ids: Iterable[int]) -> set[int]:
    """Those that some combo drops. No such combo can be listed once they are void."""
    uses = Leg.objects.filter(contract=OuterRef("pk"), combo__drops_void_legs=True)
    dropped = Contract.objects.filter(Exists(uses), pk__in=list(void_ids))
    return set(dropped.values_list("pk", flat=True))


def describe(contract: Contract) -> str:
    """A sentence on a paid void's place in its combos, if any of them drops it."""
    if contract.result != VOID or not _dropping_out([contract.pk]):
        return ""
    if contract.void_price_micros is None:
        return "It has no price, so the combos that drop it wait until you give one."
    price = format_micros(contract.void_price_micros)
    return {
        True: f"As a leg it drops out at {price}.",
        None: f"As a leg it drops out at {price}, once the related contracts have results.",
        False: f"Its price of {price} does not fit the related results, so its combos are "
        "refunded unless another leg loses.",
    }[contract.void_price_fits]
