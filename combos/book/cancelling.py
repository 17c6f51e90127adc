"""Cancelling works whatever a contract's status, halts included."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from django.db.models import QuerySet

from combos.accounts.models import Account
from combos.book.changes import BookChanges
from combos.book.judging import Rejected
from combos.book.models import Order
from combos.book.placing import Placed
from combos.catalog import kickoffs
from combos.catalog.models import Event
from combos.catalog.remembered import Catalogue
from combos.core import threads
from combos.core.duties import duty
from combos.core.refusals import NotFound, Refusal
from combos.core.sql import prepared
from combos.feed.writes import Lane, Write, batched, change_in_turns

BY_OWNER = "Requested"
BY_SUSPENSION = "AccountSuspended"
# In the units of `Write.room`.
_WORK_PER_CANCEL = 2


class _Ask(NamedTuple):
    account_id: int
    order_ids: Sequence[int]
    cancel_id: str | None = None


@prepared
def _orders(order_ids: list[int]) -> QuerySet[Order]:
    return Order.objects.select_related("contract__event").filter(pk__in=order_ids)


async def cancel_own(account: Account, order_ids: Sequence[int]) -> list[Refusal | None]:
    """None for each order cancelled. Another account's order is as unknown as no order at all."""
    results = await _cancel.one(account.pk, _Ask(account.pk, order_ids))
    return [each if isinstance(each, Refusal) else None for each in results]


cancel_orders = threads.blocking(cancel_own)


async def cancel_one(account: Account, order_id: int, cancel_id: str | None = None) -> Placed:
    (result,) = await _cancel.one(account.pk, _Ask(account.pk, [order_id], cancel_id))
    if isinstance(result, Refusal):
        raise result
    return result


def _cancel_each(write: Write, asks: Sequence[_Ask]) -> list[list[Placed | Refusal]]:
    found = _orders([pk for ask in asks for pk in ask.order_ids])
    orders = {(order.account_id, order.pk): order for order in found}
    combos = [order.contract for order in found if order.contract.is_combo]
    legs = Catalogue.current().legs(combos) if combos else {}

    def cancel(ask: _Ask, order_id: int) -> Placed | Refusal:
        write.walked(_WORK_PER_CANCEL)
        if (order := orders.get((ask.account_id, order_id))) is None:
            return NotFound(f"You have no order {order_id}.")
        if order.ended_at:
            return Rejected("OrderNotOpen", f"{order} is already {order.status}.")
        if order.rank is None:
            return Rejected(
                "OrderNotCancellable", f"{order} is bound to a price that you accepted."
            )
        changes.cancel(order, BY_OWNER, ask.cancel_id)
        return Placed(order, order.contract, legs.get(order.contract_id, ()))

    answers = []
    with BookChanges(write, (order.contract for order in found)) as changes:
        changes.load((order.account_id, order.contract_id) for order in found)
        for ask in asks:
            answers.append([cancel(ask, order_id) for order_id in ask.order_ids])
            if not write.room:
                break
    return answers


_cancel = batched(_cancel_each, lane=Lane.URGENT)


async def cancel_in_turns(orders: QuerySet[Order], reason: str, owner: int | None = None) -> int:
    """Cancel whichever of these are resting. Returns how many that was."""
    resting = orders.filter(ended_at=None, rank__isnull=False).select_related("contract")
    return await change_in_turns(
        resting, partial(cancel_now, reason=reason), owner=owner, urgent=True
    )


cancel_all = threads.blocking(cancel_in_turns)


def cancel_now(write: Write, orders: Sequence[Order], reason: str) -> None:
    with BookChanges(write, (order.contract for order in orders)) as changes:
        changes.load((order.account_id, order.contract_id) for order in orders)
        for order in orders:
            changes.cancel(order, reason)


@duty(every_seconds=1)
def cancel_suspended_accounts_orders() -> None:
    """Their owners can no longer cancel them, and should not be left to be picked off."""
    if suspended := list(Account.objects.filter(is_suspended=True).values_list("pk", flat=True)):
        cancel_all(Order.objects.filter(account__in=suspended), BY_SUSPENSION)


@kickoffs.clears_at_kickoff
def _cancel_those_from_before(event: Event) -> None:
    cleared = Order.objects.filter(kickoffs.cleared_by("contract", event))
    cancel_all(cleared.filter(created_at__lt=event.kickoff_at), kickoffs.REASON)
