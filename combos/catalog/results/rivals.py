"""The contracts of a mutually exclusive event share one dollar. Pending results count too."""

from collections import Counter
from collections.abc import Iterable, Mapping

from django.db.models import Count, Q
from django.dispatch import Signal

from combos.catalog import history, statuses
from combos.catalog.models import LIVE, Contract, Deed, Event, Leg, LegOutcome, Resolution, Status
from combos.catalog.results.values import YES, Result
from combos.core.money import DOLLAR, format_micros
from combos.core.refusals import Conflict
from combos.feed.writes import Write

# Sent inside the transaction, with `write` and the saved `event`. A receiver may refuse.
exclusivity_changed = Signal()

Shares = dict[Contract, Result]
# How the history's note on a rival's closing begins.
BEATEN_BY = "Beaten by"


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
    if not result.value_micros:
        return None
    event = contract.event
    shares = {rival: share for rival, share in of_its_event.items() if rival != contract}
    if (together := total(shares) + result.value_micros) <= DOLLAR:
        return None
    if result == YES and list(shares.values()) == [YES]:
        why = f"{next(iter(shares))} already did, and {event} is mutually exclusive"
    else:
        why = (
            f"with {describe(shares)} the values would add up to {format_micros(together)}, and "
            f"in {event}, which is mutually exclusive, they add up to 1 at most"
        )
    return f"{contract} cannot resolve {result}: {why}.{way_forward(shares)}"


def way_forward(shares: Mapping[Contract, Result]) -> str:
    """A sentence to end a refusal with, if some of these results can still be taken back."""
    unpaid = ", ".join(each.symbol for each in shares if not each.result)
    return f" If the pending result of {unpaid} is wrong, withdraw it first." if unpaid else ""


def check_all_can_have(contracts: Iterable[Contract], result: Result) -> None:
    """For one result given to several at once, where their order must not pick a winner."""
    events = Counter(
        each.event for each in contracts if each.event and each.event.mutually_exclusive
    )
    for event, count in events.items():
        if count * (result.value_micros or 0) > DOLLAR:
            raise Conflict(
                f"{count} contracts of {event} cannot all resolve {result}: "
                "it is mutually exclusive."
            )


def describe(shares: Mapping[Contract, Result]) -> str:
    return ", ".join(f"{contract} {result}" for contract, result in shares.items())


def close_the_beaten(write: Write, events: Iterable[Event]) -> None:
    """Any bid left on one of them would be free money."""
    if decided := decided_among(events):
        live = Contract.objects.filter(event__in=list(decided), status__in=LIVE)
        beaten = live.select_related("event").order_by("pk")
        statuses.close(
            write, {each: f"{BEATEN_BY} {describe(decided[each.event_id])}" for each in beaten}
        )


def follow_exclusivity(write: Write, event: Event) -> None:
    """For an event just saved as exclusive, or as no longer so. It may refuse."""
    if event.mutually_exclusive:
        _check_can_be_exclusive(event)
    exclusivity_changed.send(Event, write=write, event=event)
    words, is_exclusive = {True: "exclusive", False: "not exclusive"}, event.mutually_exclusive
    history.record(write, event, Deed.EXCLUSIVITY, words[not is_exclusive], words[is_exclusive])
    close_the_beaten(write, [event])


def _check_can_be_exclusive(event: Event) -> None:
    refused = f"{event} cannot be mutually exclusive"
    if total(shares := shares_in(event)) > DOLLAR:
        raise Conflict(f"{refused}: its results add up to more than 1 ({describe(shares)}).")
    wanted = Leg.objects.filter(
        contract__event=event, outcome=LegOutcome.YES, combo__status__in=[*LIVE, Status.CLOSED]
    )
    twice = wanted.values_list("combo__symbol").annotate(legs=Count("pk")).filter(legs__gt=1)
    if found := twice.order_by("combo__symbol").first():
        raise Conflict(f"{refused}: the combo {found[0]} has {found[1]} of its contracts as Yes.")
