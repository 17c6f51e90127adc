"""The price at which a void contract drops out of the combos that were listed to let it.

It never blocks a real result. So it is judged only once the related contracts have theirs, and
then for good: if it fits them it is the leg's value, and if not its combos are refunded.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.dispatch import receiver

from combos.catalog import history, statuses
from combos.catalog.announcements import announce_events
from combos.catalog.models import LIVE, Contract, Deed, Leg, Resolution, Status
from combos.catalog.relations.families import Family, Results, families_of
from combos.catalog.relations.stating import relations_changed
from combos.catalog.results.values import VOID, Result
from combos.catalog.selectors import contracts_by_id
from combos.core import sql
from combos.core.money import format_micros
from combos.core.refusals import Conflict, a_few_of
from combos.feed.writes import Write

_REFUNDED = "so its combos are refunded unless another leg loses"


# 1. A void is given a price, or else takes the one from `usual_prices`.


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
    uses = _uses_that_drop()
    is_related = Q(measure__isnull=False) | Q(event__mutually_exclusive=True)
    is_awaited = Exists(uses.filter(combo__status__in=[*LIVE, Status.CLOSED]))
    unpriced = contracts.filter(resolution=Resolution.VOID, void_price_micros=None)
    return unpriced.filter(is_awaited | (is_related & Exists(uses)))


# 2. Once all the related contracts are paid, it is judged.


def follow_payments(write: Write, contracts: Collection[Contract]) -> None:
    families = families_of(contracts)
    lone = (each for each in contracts if each.pk not in families and each.result == VOID)
    verdicts = verdicts_on({each.pk: each.void_price_micros for each in lone})
    for family in dict.fromkeys(families.values()):
        verdicts |= verdicts_in(family, family.paid, {})
    judged = contracts_by_id(list(verdicts))
    for contract in judged:
        paid = families[contract.pk].members.values() if contract.pk in families else [contract]
        contract.void_price_fits = verdicts[contract.pk]
        contract.void_judged_through = max(each.result_number or 0 for each in paid)
    sql.save(judged, "void_price_fits", "void_judged_through")
    announce_events(write, (each.event_ticker for each in judged))
    statuses.sweep_combos_of(write, judged)


@receiver(relations_changed)
def _follow_relations(write: Write, contract_ids: list[int], **signal: Any) -> None:
    """A void may have been waiting for a price, or for what is no longer related to it."""
    voids = Contract.objects.filter(pk__in=contract_ids, resolution=Resolution.VOID)
    follow_payments(write, list(voids.filter(void_price_fits=None).select_related("event")))


def verdicts_on(prices: Mapping[int, int | None]) -> dict[int, bool]:
    """Of voids that are related to nothing, and so fit as soon as they have a price."""
    return {pk: True for pk in dropped_among(prices) if prices[pk] is not None}


def verdicts_in(
    family: Family, paid: Results, supposed: Mapping[int, int | None]
) -> dict[int, bool]:
    """Whether its voids' prices fit, by id. They stand or fall together, so no order matters."""
    if len(paid) < len(family.members):
        return {}
    unjudged = (
        pk for pk, e in family.members.items() if paid[pk] == VOID and e.void_price_fits is None
    )
    prices = {
        pk: Result(supposed.get(pk, family.members[pk].void_price_micros))
        for pk in dropped_among(unjudged)
    }
    if not prices or VOID in prices.values():
        return {}
    real = family.chances(paid)
    # If real prices leave a choice, one has been made without the voids, and collateral covers one.
    is_plain = not family.measures or all(real.of(each) is not None for each in real.blocks)
    return dict.fromkeys(
        prices, is_plain and family.chances({**paid, **family.void_prices, **prices}).fits
    )


def _uses_that_drop() -> QuerySet[Leg]:
    """For a subquery on contracts."""
    return Leg.objects.filter(contract=OuterRef("pk"), combo__drops_void_legs=True)


def dropped_among(contract_ids: Iterable[int]) -> set[int]:
    """Those that some combo drops if they are void. No such combo can be listed once they are."""
    uses = _uses_that_drop()
    dropped = Contract.objects.filter(Exists(uses), pk__in=list(contract_ids))
    return set(dropped.values_list("pk", flat=True))


# 3. Staff are told where it stands.


def describe(contract: Contract) -> str:
    """A sentence on a paid void's place in its combos, if any of them drops it."""
    if contract.result != VOID or not dropped_among([contract.pk]):
        return ""
    if contract.void_price_micros is None:
        return "It has no price, so the combos that drop it wait until you give one."
    price = format_micros(contract.void_price_micros)
    if contract.void_price_fits is None:
        return f"As a leg it drops out at {price}, once {_awaited_by(contract)}."
    if contract.void_price_fits:
        return f"As a leg it drops out at {price}."
    return f"Its price of {price} does not fit the related results, {_REFUNDED}."


def _awaited_by(contract: Contract) -> str:
    family = families_of([contract]).get(contract.pk)
    members = family.members.items() if family else ()
    unpaid = [each.symbol for pk, each in members if not each.paid and pk != contract.pk]
    if not unpaid:
        return "the related voids have prices"
    return f"these related contracts are paid: {a_few_of(unpaid)}"


def describe_misfits_beside(contract: Contract) -> str:
    """Its own result may be what has sunk them."""
    family = families_of([contract]).get(contract.pk)
    members = family.members.items() if family else ()
    sunk = [e.symbol for pk, e in members if e.void_price_fits is False and pk != contract.pk]
    return f"The price of the void {a_few_of(sunk)} does not fit, {_REFUNDED}." if sunk else ""


def warning_of_an_unused_price(contract: Contract) -> str | None:
    if dropped_among([contract.pk]):
        return None
    return f"No combo with {contract} was listed to drop void legs, so the price is not used."
