"""Rivals, as they were before they became one kind of relation among others."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy

from django.db.models import Q

from combos.catalog.models import Contract, Event, Resolution
from combos.catalog.relations import deciding, stating
from combos.catalog.relations.deciding import BEATEN_BY as BEATEN_BY
from combos.catalog.relations.deciding import check_all_can_have as check_all_can_have
from combos.catalog.relations.families import families_of
from combos.catalog.relations.stating import exclusivity_changed as exclusivity_changed
from combos.catalog.results.values import Result
from combos.core.money import DOLLAR
from combos.feed.writes import Write

ValuedLeg = tuple[bool, int]
Shares = dict[Contract, Result]


def events_of(contracts: Iterable[Contract]) -> list[Event]:
    return [each.event for each in contracts if each.event]


def shares_by_event(events: Iterable[Event]) -> dict[int | None, Shares]:
    """By the id of each exclusive event among these: the results that take part of its dollar."""
    shares: dict[int | None, Shares] = {each.pk: {} for each in events if each.mutually_exclusive}
    if not shares:
        return shares
    valued = Q(resolution__in=[Resolution.YES, Resolution.PRICE]) | Q(pending__isnull=False)
    decided = Contract.objects.filter(valued, event__in=list(shares)).select_related("pending")
    for each in decided.order_by("pk"):
        if (result := each.result or each.pending.result).value_micros:
            shares[each.event_id][each] = result
    return shares


def shares_in(event: Event) -> Shares:
    return shares_by_event([event]).get(event.pk, {})


def total(shares: Mapping[Contract, Result]) -> int:
    return sum(result.value_micros or 0 for result in shares.values())


def decided_among(events: Iterable[Event]) -> dict[int | None, Shares]:
    """The events whose whole dollar is taken, so that their other contracts can only lose."""
    return {pk: shares for pk, shares in shares_by_event(events).items() if total(shares) >= DOLLAR}


def is_decided(event: Event) -> bool:
    return bool(decided_among([event]))


def objection_to(contract: Contract, result: Result, of_its_event: Shares) -> str | None:
    family, given = (
        families_of([contract]).get(contract.pk),
        {e.pk: r for e, r in of_its_event.items()},
    )
    return deciding.objection_to(family, contract.pk, result, given) if family else None


def way_forward(shares: Mapping[Contract, Result]) -> str:
    """A sentence to end a refusal with, if some of these results can still be taken back."""
    unpaid = ", ".join(each.symbol for each in shares if not each.result)
    return f" If the pending result of {unpaid} is wrong, withdraw it first." if unpaid else ""


def describe(shares: Mapping[Contract, Result]) -> str:
    return ", ".join(f"{contract} {result}" for contract, result in shares.items())


def close_the_beaten(write: Write, events: Iterable[Event]) -> None:
    deciding.follow_results(
        write, Contract.objects.filter(event__in=events).select_related("event")
    )


def follow_exclusivity(write: Write, event: Event) -> None:
    before = copy(event)
    before.mutually_exclusive, before.is_complete = not event.mutually_exclusive, False
    stating.follow_event(write, event, before)


def worth_together(legs: Sequence[ValuedLeg]) -> int:
    if wanted := [value for is_yes, value in legs if is_yes]:
        return 0 if wanted[1:] else wanted[0]
    return DOLLAR - sum(value for _, value in legs)
