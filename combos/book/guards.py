"""When a group trips: in the fill that reaches a limit, or leaves too little of its budget."""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from datetime import datetime, timedelta
from typing import NamedTuple, Self

from django.db.models import QuerySet

from combos.book.models import MeterReading, Order, OrderGroup, TripCause
from combos.catalog.models import Contract
from combos.core import sql
from combos.core.sql import prepared


class Trip(NamedTuple):
    cause: TripCause
    leg: str = ""


def _readings(group_id: int, resets: int, meter: int) -> QuerySet[MeterReading]:
    return MeterReading.objects.filter(group=group_id, resets=resets, meter=meter)


@prepared
def _latest(group_id: int, resets: int, meter: int) -> QuerySet[MeterReading]:
    return _readings(group_id, resets, meter).order_by("-at", "-pk")[:1]


@prepared
def _first_after(group_id: int, resets: int, meter: int, at: datetime) -> QuerySet[MeterReading]:
    return _readings(group_id, resets, meter).filter(at__gt=at).order_by("at", "pk")[:1]


def _dearest_first(group_id: int) -> QuerySet[Order, tuple[int]]:
    own = Order.objects.filter(group__isnull=False, group=group_id, ended_at=None)
    return own.order_by("-need_micros").values_list("need_micros")


@prepared
def dearest_need(group_id: int) -> QuerySet[Order, tuple[int]]:
    return _dearest_first(group_id)[:1]


class _Meter(NamedTuple):
    """As earlier writes left it."""

    total: int
    in_window: int
    # Never before its last reading, wherever the clock goes.
    now: datetime


class Guard:
    """Counts one group's fills in one write. A `rehearsal` counts fills that may never happen."""

    def __init__(self, group: OrderGroup, now: datetime) -> None:
        self.group, self._now = group, now
        self.left_micros = group.left_micros
        self.trip: Trip | None = None
        self._meters: dict[int, _Meter] = {}
        self._added: Counter[int] = Counter()
        # Of the orders that this write has changed, by identity, since a new row has no key yet.
        self._needs: dict[int, tuple[Order, int]] = {}
        # No order needs more. It spares most fills the search for the dearest.
        self._ceiling: int | None = None

    def rehearsal(self) -> Self:
        twin = copy(self)
        twin._added, twin._needs = self._added.copy(), self._needs.copy()
        return twin

    def pays_for(self, order: Order) -> bool:
        return self.group.budget_micros is not None and not order.reduce_only

    def contracts_in_window(self) -> int:
        """As earlier writes left it."""
        return self._meter(MeterReading.CONTRACTS).in_window

    def note_need(self, order: Order, micros: int) -> None:
        self._needs[id(order)] = order, micros
        if self._ceiling is not None:
            self._ceiling = max(self._ceiling, micros)

    def count(
        self, order: Order, singles: Sequence[Contract], quantity: int, cost: int, fee: int
    ) -> None:
        """One fill, whose `cost` is as if it opened a position. Note the order's new need first."""
        assert self.trip is None, "the fill that trips a group is its last"
        for meter, amount, limit, trip in self._limits(singles, quantity, cost):
            self._added[meter] += amount
            if self._meter(meter).in_window + self._added[meter] >= limit:
                self.trip = self.trip or trip
        if self.pays_for(order):
            self.left_micros -= cost + fee
            if not self.trip and self._is_short():
                self.trip = Trip(TripCause.BUDGET)

    def new_readings(self) -> list[MeterReading]:
        own = {"group_id": self.group.pk, "resets": self.group.resets}
        return [
            sql.new(MeterReading, **own, meter=meter, at=at, before=total, after=total + added)
            for meter, added in self._added.items()
            for total, _, at in [self._meters[meter]]
        ]

    def _limits(
        self, singles: Sequence[Contract], quantity: int, cost: int
    ) -> Iterator[tuple[int, int, int, Trip]]:
        group = self.group
        if group.max_contracts:
            yield MeterReading.CONTRACTS, quantity, group.max_contracts, Trip(TripCause.CONTRACTS)
        if group.max_cost_micros:
            yield MeterReading.DOLLARS, cost, group.max_cost_micros, Trip(TripCause.DOLLARS)
        if group.max_leg_cost_micros:
            for leg in singles:
                yield leg.pk, cost, group.max_leg_cost_micros, Trip(TripCause.LEG, leg.symbol)

    def _meter(self, meter: int) -> _Meter:
        if meter not in self._meters:
            key, read = (self.group.pk, self.group.resets, meter), _Meter(0, 0, self._now)
            if latest := _latest.first(*key):
                since = self._now - timedelta(milliseconds=self.group.window_ms)
                first = _first_after.first(*key, since) if latest.at > since else None
                in_window = latest.after - first.before if first else 0
                read = _Meter(latest.after, in_window, max(self._now, latest.at))
            self._meters[meter] = read
        return self._meters[meter]

    def _is_short(self) -> bool:
        """Whether what is left could not pay for its dearest order."""
        if self._ceiling is None:
            self._ceiling = self._highest_need(dearest_need.first(self.group.pk))
        if self._ceiling > self.left_micros:
            changed = [order.pk for order, _ in self._needs.values() if order.pk]
            others = _dearest_first(self.group.pk).exclude(pk__in=changed)
            self._ceiling = self._highest_need(others.first())
        return self._ceiling > self.left_micros

    def _highest_need(self, stored: tuple[int] | None) -> int:
        return max([*(stored or [0]), *(need for _, need in self._needs.values())])
