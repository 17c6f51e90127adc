"""What an event's start does: nothing, a clearing of the prices made before it, or a closing.

`Standing` reads the start itself, so nothing trades between that instant and this work.
"""

from collections.abc import Callable

from django.db.models import Q

from combos.catalog import statuses
from combos.catalog.models import AtStart, Contract, Event
from combos.core import clock
from combos.core.actors import SCHEDULE, acting_as
from combos.core.duties import duty, for_each
from combos.feed.writes import writing

# Why an order or an auction was cancelled, and what a history says of it.
REASON, NOTE = "EventStarted", "Its event has started"

# Ends, in turns, the prices made before an event's start on its contracts and their combos.
Clearing = Callable[[Event], None]
_clearings: list[Clearing] = []


def clears_at_kickoff(clearing: Clearing) -> Clearing:
    _clearings.append(clearing)
    return clearing


@duty(every_seconds=0.5)
def follow_kickoffs() -> None:
    due = Event.objects.filter(has_kicked_off=False, kickoff_at__lte=clock.now())
    with acting_as(SCHEDULE):
        for_each(due.order_by("kickoff_at", "pk"), _kick_off)


def _kick_off(event: Event) -> None:
    if event.at_start == AtStart.CLEAR:
        with writing():
            # Once this turn comes, every price from before the start has been committed.
            pass
        for_each(_clearings, lambda clear: clear(event))
    as_read = {"kickoff_at": event.kickoff_at, "clears_at_kickoff": event.clears_at_kickoff}
    with writing() as write:
        due = Event.objects.filter(pk=event.pk, has_kicked_off=False, **as_read)
        if not due.update(has_kicked_off=True):
            return
        if event.at_start == AtStart.CLOSE:
            contracts = Contract.objects.filter(event=event).select_related("event")
            statuses.close(write, dict.fromkeys(contracts, NOTE))
        elif event.at_start == AtStart.CLEAR or Event.objects.get(pk=event.pk).awaits_live:
            statuses.refresh_within(write, Q(event=event))
