"""The groups that one write works on: found by name, changed in memory and stored together."""

from collections.abc import Sequence

from django.db.models import QuerySet
from django.dispatch import Signal

from combos.accounts.ledger import Ledger
from combos.book.charges import Bill
from combos.book.events import GroupChanged, GroupDeed
from combos.book.guards import Guard, Trip
from combos.book.models import Order, OrderGroup, TripCause
from combos.book.refusals import GROUP_TRIPPED, Rejected
from combos.catalog.models import Contract
from combos.core import sql
from combos.core.refusals import quoted
from combos.core.sql import prepared
from combos.feed.writes import Write

_CHANGES = (
    *("max_contracts", "max_cost_micros", "max_leg_cost_micros", "window_ms"),
    *("budget_micros", "spent_micros", "resets", "deleted_at"),
    *("tripped_by", "tripped_leg", "tripped_at", "trips", "last_tripped_by_owner"),
)

# Its owner's name for it, or its id.
GroupKey = str | int

# Sent inside the transaction, once its orders are stored, with `write` and `group`.
group_tripped = Signal()


@prepared
def _by_id(group_id: int) -> QuerySet[OrderGroup]:
    return OrderGroup.objects.filter(pk=group_id)


@prepared
def _by_name(account_id: int, name: str) -> QuerySet[OrderGroup]:
    return OrderGroup.objects.filter(account=account_id, name=name, deleted_at=None)


def find_group(account_id: int, name: GroupKey) -> OrderGroup:
    if isinstance(name, int):
        group = _by_id.first(name)
        if group is None or group.account_id != account_id or group.deleted_at:
            raise Rejected("UnknownGroup", "You have no such group.")
    elif (group := _by_name.first(account_id, name)) is None:
        raise Rejected("UnknownGroup", f"You have no group {quoted(name)}.")
    return group


class GroupChanges:
    def __init__(self, write: Write, ledger: Ledger) -> None:
        self._write, self._ledger = write, ledger
        self._guards: dict[int, Guard] = {}
        self._named: dict[tuple[int, GroupKey], OrderGroup] = {}
        self._changed: dict[int, tuple[OrderGroup, list[GroupDeed]]] = {}
        self._tripped: list[OrderGroup] = []

    def guard(self, group_id: int) -> Guard:
        if group_id not in self._guards:
            (group,) = _by_id(group_id)
            self._guards[group_id] = Guard(group, self._write.now)
        return self._guards[group_id]

    def named(self, account_id: int, name: GroupKey) -> OrderGroup:
        if (account_id, name) not in self._named:
            found = find_group(account_id, name)
            guard = self._guards.setdefault(found.pk, Guard(found, self._write.now))
            self._named[account_id, name] = guard.group
        return self._named[account_id, name]

    def joinable(self, account_id: int, name: GroupKey) -> OrderGroup:
        if (group := self.named(account_id, name)).tripped_by:
            which = f"The group {quoted(name)}" if isinstance(name, str) else "The group"
            message = f"{which} has tripped, and takes nothing until it is reset."
            raise Rejected(GROUP_TRIPPED, message)
        return group

    def joined(self, order: Order) -> Order:
        """With its group at hand, for a door that may not ask the database."""
        if order.group_id:
            order.group = self.guard(order.group_id).group
        return order

    def has_tripped(self, order: Order) -> bool:
        return bool(order.group_id and self.guard(order.group_id).group.tripped_by)

    def budget_for(self, order: Order) -> Guard | None:
        """That of the group which pays for it, if one does."""
        guard = self.guard(order.group_id) if order.group_id else None
        return guard if guard and guard.pays_for(order) else None

    def note_need(self, order: Order) -> None:
        """After any change to what it has resting."""
        if guard := self.budget_for(order):
            rests = order.rank is not None and not order.ended_at
            order.need_micros = Bill(order).hold_for(order.remaining, 0) if rests else 0
            guard.note_need(order, order.need_micros)

    def count_fill(
        self, order: Order, singles: Sequence[Contract], quantity: int, cost: int, fee: int
    ) -> None:
        assert order.group_id, "only an order in a group is counted"
        self.note_need(order)
        guard = self.guard(order.group_id)
        guard.count(order, singles, quantity, cost, fee)
        group = guard.group
        if guard.pays_for(order):
            self.set_budget(group, group.budget_micros, group.spent_micros + cost + fee)
        if guard.trip:
            self.trip(group, guard.trip)

    def set_budget(self, group: OrderGroup, budget_micros: int | None, spent_micros: int) -> None:
        """It holds what is left."""
        held = group.left_micros
        group.budget_micros, group.spent_micros = budget_micros, spent_micros
        self._ledger.hold(group.account_id, group.left_micros - held)
        self.changed(group)

    def trip(self, group: OrderGroup, trip: Trip) -> None:
        if not group.tripped_by:
            group.tripped_by, group.tripped_leg = trip
            group.tripped_at, group.trips = self._write.now, group.trips + 1
            group.last_tripped_by_owner = trip.cause == TripCause.OWNER
            self._tripped.append(group)
            self.changed(group, GroupDeed.TRIPPED)

    def changed(self, group: OrderGroup, *deeds: GroupDeed) -> None:
        self._changed.setdefault(id(group), (group, []))[1].extend(deeds)

    def store(self) -> None:
        sql.insert(*(each for guard in self._guards.values() for each in guard.new_readings()))
        sql.save([group for group, _ in self._changed.values()], *_CHANGES)
        for group, deeds in self._changed.values():
            self._write.record(GroupChanged.of(group, deeds))
        for group in self._tripped:
            group_tripped.send(OrderGroup, write=self._write, group=group)
