"""Delisting combos that nobody uses."""

from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta

from django.conf import settings
from django.db.models import Q, QuerySet

from combos.catalog import statuses
from combos.catalog.listing import note_activity
from combos.catalog.models import Combo, Leg, Status
from combos.catalog.selectors import asset_classes, legs_by_combo
from combos.core import clock, threads
from combos.core.duties import duty
from combos.feed.writes import Write, spread
from combos.feed.writes.bulk import ROWS_PER_TURN

# Given combo ids, returns the ones that a higher app still has orders, positions or tickets on.
InUse = Callable[[Sequence[int]], set[int]]
_uses: list[InUse] = []


def keeps_combos_listed(in_use: InUse) -> InUse:
    _uses.append(in_use)
    return in_use


@duty(every_seconds=30)
def delist_idle_combos() -> None:
    candidates = Combo.objects.filter(
        status=Status.ACTIVE, pinned=False, active_at__lte=clock.ago(min(_all_windows()))
    ).order_by("active_at", "pk")
    idle = (combo.pk for page in _pages(candidates) for combo in _past_their_window(page))

    def delist(write: Write, ids: Sequence[int]) -> int:
        return _delist(write, list(candidates.filter(pk__in=ids)))

    # A turn must take more than one of requests can list, or a busy venue would outrun it.
    threads.inline(spread(list(idle), delist))


def _pages(combos: QuerySet[Combo]) -> Iterator[list[Combo]]:
    page = list(combos[:ROWS_PER_TURN])
    while page:
        yield page
        last = page[-1]
        later = Q(active_at__gt=last.active_at) | Q(pk__gt=last.pk)
        page = list(combos.filter(later, active_at__gte=last.active_at)[:ROWS_PER_TURN])


def _delist(write: Write, combos: Sequence[Combo]) -> int:
    idle = _past_their_window(combos)
    used = {pk for in_use in _uses for pk in in_use([combo.pk for combo in idle])}
    for combo in idle:
        if combo.pk in used:
            note_activity(write, combo)
    unused = [combo for combo in idle if combo.pk not in used]
    statuses.change_status(write, [statuses.StatusChange(each, Status.DELISTED) for each in unused])
    return len(unused)


def _past_their_window(combos: Sequence[Combo]) -> list[Combo]:
    now, longest = clock.now(), timedelta(seconds=max(_all_windows()))
    ages = {combo: now - combo.active_at for combo in combos if combo.active_at}
    legs = legs_by_combo([combo.pk for combo, age in ages.items() if age < longest])
    return [
        combo for combo, age in ages.items() if age >= longest or age >= _window(legs[combo.pk])
    ]


def _all_windows() -> list[int]:
    return [settings.RFS_IDLE_SECONDS, *settings.RFS_IDLE_SECONDS_BY_CLASS.values()]


def _window(legs: Sequence[Leg]) -> timedelta:
    """A combo that spans asset classes gets the longest of their windows."""
    by_class, default = settings.RFS_IDLE_SECONDS_BY_CLASS, settings.RFS_IDLE_SECONDS
    return timedelta(seconds=max(by_class.get(name, default) for name in asset_classes(legs)))
