"""Filtered lists of all contracts, newest first, at a cost that dead combos cannot raise.

Some filters have no index, so a page looks at only so many combos. It may then be short, or even
empty, and still have a next.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import QuerySet

from combos.accounts.sifting import Sifted, Way, in_any_order, in_order
from combos.catalog.models import RESOLVED, Combo, Contract, Status

MOST_LOOKED_AT = 20_000


class Stretch(NamedTuple):
    ids: list[int]
    # The next has the ids below this one. None at the end.
    next_below: int | None


@dataclass(frozen=True)
class ContractScan:
    wanted: QuerySet[Contract]
    statuses: Collection[Status]
    # A few that an index finds, such as one event's. No others are then looked at.
    among: QuerySet[Contract] | None = None
    singles: bool = True
    combos: bool = True
    # These two only save work: `wanted` must itself leave out what they rule out.
    listed_since: datetime | None = None
    ended_since: datetime | None = None

    def page(self, most: int, below: int | None) -> Stretch:
        if not self.statuses:
            return Stretch([], None)
        walk = Contract.objects.order_by("-pk")
        wanted = self.wanted.filter(status__in=self.statuses).only("pk").order_by("-pk")
        if below is not None:
            walk, wanted = walk.filter(pk__lt=below), wanted.filter(pk__lt=below)
        found, floor = [], None
        few = None if self.among is None else in_any_order(self.among)
        if self.singles:
            singles = Contract.objects.filter(event__isnull=False).order_by("event_id")
            ways = [few] if few else [in_order(walk), in_any_order(singles)]
            found += Sifted(wanted.filter(event__isnull=False), ways)[0 : most + 1]
        if self.combos:
            way, floor = (few, None) if few else self._way_to_combos(walk)
            found += Sifted(wanted.filter(leg_key__isnull=False), [way])[0 : most + 1]
        ids = sorted((each.pk for each in found if each.pk >= (floor or 0)), reverse=True)
        return Stretch(ids[:most], ids[most - 1] if ids[most:] else floor)

    def _way_to_combos(self, walk: QuerySet[Contract]) -> tuple[Way, int | None]:
        """With the lowest id that it reaches, if there may be more below."""
        by_status = in_any_order(*map(self._in_status, self.statuses))
        if not by_status.holds_over(MOST_LOOKED_AT):
            return by_status, None
        edge = walk.values_list("pk", "leg_key", "created_at")[MOST_LOOKED_AT:][:1]
        for pk, leg_key, created_at in edge:
            # Combos' times rise with their ids. An import's were set before its turn came.
            is_last = leg_key and self.listed_since and created_at < self.listed_since
            return in_order(walk.filter(pk__gte=pk)), None if is_last else pk
        return in_order(walk), None

    def _in_status(self, status: Status) -> QuerySet[Any]:
        if status in RESOLVED and self.ended_since:
            ended = Contract.objects.filter(status=status, updated_at__gte=self.ended_since)
            return ended.order_by("updated_at")
        return Combo.objects.filter(status=status).order_by("active_at")
