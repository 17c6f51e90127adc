"""An owner making, changing, resetting, tripping and deleting its groups."""

from collections.abc import Callable, Mapping
from datetime import timedelta

from django.db.models import QuerySet

from combos.accounts.nonces import spend_once
from combos.book.changes import BookChanges
from combos.book.events import GroupDeed
from combos.book.groups import GroupKey, find_group
from combos.book.guards import Guard, Trip, dearest_need
from combos.book.judging import require_cash
from combos.book.mass_cancelling import finish_those_of
from combos.book.models import MeterReading, Order, OrderGroup, TripCause, open_orders
from combos.book.refusals import Rejected
from combos.core import clock, sql
from combos.core.duties import duty
from combos.core.money import format_micros
from combos.feed.writes import Write, delete_in_turns, in_turn

MOST_GROUPS = 1000
LONGEST_WINDOW_MS = 86_400_000


def groups_of(account_id: int) -> QuerySet[OrderGroup]:
    return OrderGroup.objects.filter(account=account_id, deleted_at=None).order_by("name")


def open_order_ids(group: OrderGroup) -> list[int]:
    own = open_orders(by="group").filter(group__isnull=False, group=group)
    return sorted(own.values_list("pk", flat=True))


async def set_group(
    account_id: int, name: str, terms: Mapping[str, int | None], *, signature: str | None = None
) -> OrderGroup:
    """`terms` are by the names of its fields. One left out stays as it is, and None lifts one."""

    def find_or_make(write: Write) -> OrderGroup:
        if group := groups_of(account_id).filter(name=name).first():
            return group
        if groups_of(account_id).count() >= MOST_GROUPS:
            raise Rejected("TooManyGroups", f"An account may have {MOST_GROUPS} groups.")
        return sql.new(OrderGroup, account_id=account_id, name=name, created_at=write.now)

    def change(changes: BookChanges, group: OrderGroup) -> None:
        if not group.pk:
            changes.groups.changed(group, GroupDeed.CREATED)
        elif terms.get("max_contracts", group.max_contracts) != group.max_contracts:
            changes.groups.changed(group, GroupDeed.LIMITED)
        for field, value in terms.items():
            if field == "budget_micros":
                _change_budget(changes, group, value)
            else:
                setattr(group, field, value)

    if "budget_micros" in terms:
        await finish_those_of(account_id)
    return await _act(account_id, find_or_make, change, signature)


async def limit_group(account_id: int, name: GroupKey, max_contracts: int) -> OrderGroup:
    """It trips now if its window already holds that many, where `set_group` waits for a fill."""

    def limit(changes: BookChanges, group: OrderGroup) -> None:
        group.max_contracts = max_contracts
        changes.groups.changed(group, GroupDeed.LIMITED)
        if Guard(group, changes.write.now).contracts_in_window() >= max_contracts:
            changes.groups.trip(group, Trip(TripCause.CONTRACTS))

    return await _act(account_id, lambda write: find_group(account_id, name), limit, None)


async def reset_group(
    account_id: int, name: GroupKey, *, signature: str | None = None
) -> OrderGroup:
    def reset(changes: BookChanges, group: OrderGroup) -> None:
        _fund(changes, group, group.budget_micros, 0)
        group.tripped_by, group.tripped_leg, group.tripped_at = "", "", None
        group.resets += 1
        changes.groups.changed(group, GroupDeed.RESET)

    return await _act(account_id, lambda write: find_group(account_id, name), reset, signature)


async def trip_group(
    account_id: int, name: GroupKey, *, signature: str | None = None
) -> OrderGroup:
    return await _act(account_id, lambda write: find_group(account_id, name), _trip, signature)


async def delete_group(
    account_id: int, name: GroupKey, *, signature: str | None = None
) -> OrderGroup:
    """Its row stays, since its orders name it."""

    def delete(changes: BookChanges, group: OrderGroup) -> None:
        _trip(changes, group)
        changes.groups.set_budget(group, None, 0)
        group.deleted_at = changes.write.now
        changes.groups.changed(group, GroupDeed.DELETED)

    return await _act(account_id, lambda write: find_group(account_id, name), delete, signature)


def _trip(changes: BookChanges, group: OrderGroup) -> None:
    changes.groups.trip(group, Trip(TripCause.OWNER))


def _change_budget(changes: BookChanges, group: OrderGroup, micros: int | None) -> None:
    """What has been spent stays spent, so that setting a group again never refills it."""
    spent = min(group.spent_micros, micros or 0)
    if group.pk and not group.tripped_by:
        if (micros is None) != (group.budget_micros is None):
            if Order.objects.filter(group=group, ended_at=None).exists():
                message = "A group gains or loses its budget only while it has no open orders."
                raise Rejected("GroupInUse", message)
        elif micros and micros < group.spent_micros:
            message = f"The group has spent ${format_micros(group.spent_micros)} since its reset."
            raise Rejected("ExceedsBudget", message)
        elif micros and (dearest := dearest_need.first(group.pk)) and dearest[0] > micros - spent:
            left, needed = format_micros(micros - spent), format_micros(dearest[0])
            message = f"That would leave ${left}, and the group's dearest order needs ${needed}."
            raise Rejected("ExceedsBudget", message)
    _fund(changes, group, micros, spent)


def _fund(changes: BookChanges, group: OrderGroup, budget: int | None, spent: int) -> None:
    available = changes.ledger.wallet(group.account_id).available_micros
    require_cash((budget or 0) - spent - group.left_micros, available)
    changes.groups.set_budget(group, budget, spent)


async def _act(
    account_id: int,
    find: Callable[[Write], OrderGroup],
    change: Callable[[BookChanges, OrderGroup], None],
    signature: str | None,
) -> OrderGroup:
    def act(write: Write) -> OrderGroup:
        spend_once(write, signature)
        with BookChanges(write, ()) as changes:
            change(changes, group := find(write))
            changes.groups.changed(group)
        return group

    return await in_turn(account_id, act, urgent=True)


@duty(every_seconds=600)
def prune_meter_readings() -> None:
    oldest_wanted = clock.now() - timedelta(milliseconds=LONGEST_WINDOW_MS)
    delete_in_turns(MeterReading.objects.filter(at__lt=oldest_wanted))
