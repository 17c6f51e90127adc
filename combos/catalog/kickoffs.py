"""What an event's start does: nothing, a clearing of the prices made before it, or a closing.

`Standing` reads the start itself, so nothing trades between that instant and this work.
"""

from collections.abc import Callable

from django.db.models import Q, QuerySet

from combos.catalog import statuses
from combos.catalog.models import LIVE, AtStart, Contract, Event, Leg
from combos.core import clock, sql, threads
from combos.core.actors import SCHEDULE, acting_as
from combos.core.duties import duty, for_each
from combos.feed.writes import Write, change_in_turns, writing

# Why an order or an auction was cancelled, and what a history says of it.
REASON, NOTE = "EventStarted", "Its event has started"

# Ends, in turns, the prices made before an event's start on its contracts and their combos.
Clearing = Callable[[Event], None]
_clearings: list[Clearing] = []


def clears_at_kickoff(clearing: Clearing) -> Clearing:
    _clearings.append(clearing)
    return clearing


def cleared_by(path: str, event: Event) -> Q:
    """For rows whose `path` has its prices cleared: a combo by its own rule, not the venue's."""
    cleared = Q(**{f"{path}__in": _legs_to_clear(event).values("combo")})
    if event.at_start == AtStart.CLEAR:
        cleared |= Q(**{f"{path}__in": event.contracts.values("pk")})
    return cleared


def _legs_to_clear(event: Event) -> QuerySet[Leg]:
    legs = Leg.objects.filter(contract__in=list(event.contracts.values_list("pk", flat=True)))
    return legs if event.clears_at_kickoff else legs.exclude(combo__at_start=AtStart.TRADE)


@duty(every_seconds=0.5)
def follow_kickoffs() -> None:
    due = Event.objects.filter(has_kicked_off=False, kickoff_at__lte=clock.now())
    with acting_as(SCHEDULE):
        for_each(due.order_by("kickoff_at", "pk"), _kick_off)


def _kick_off(event: Event) -> None:
    clears = event.at_start == AtStart.CLEAR or (
        event.at_start == AtStart.TRADE and _legs_to_clear(event).exists()
    )
    if clears:
        with writing():
            # Once this turn comes, every price from before the start has been committed.
            pass
        for_each(_clearings, lambda clear: clear(event))
        _close_those_listed_to_close(event)
    as_read = {"kickoff_at": event.kickoff_at, "clears_at_kickoff": event.clears_at_kickoff}
    with writing() as write:
        due = Event.objects.filter(pk=event.pk, has_kicked_off=False, **as_read)
        if not due.update(has_kicked_off=True):
            return
        if event.at_start == AtStart.CLOSE:
            contracts = Contract.objects.filter(event=event).select_related("event")
            statuses.close(write, dict.fromkeys(contracts, NOTE))
        elif clears or Event.objects.get(pk=event.pk).awaits_live:
            statuses.refresh_within(write, Q(event=event))


def _close_those_listed_to_close(event: Event) -> None:
    """Their legs no longer close at a start, and so will not take them along."""

    def close(write: Write, combos: list[Contract]) -> None:
        sql.set_on(combos, "closed_outright", True)
        statuses.close(write, dict.fromkeys(combos, NOTE))

    listed_so = Contract.objects.filter(at_start=AtStart.CLOSE, status__in=LIVE)
    combos = listed_so.filter(pk__in=_legs_to_clear(event).values("combo"))
    threads.inline(change_in_turns(combos, close, per_turn=statuses.BATCH))
