"""Cancelling works whatever a contract's status, halts included."""

from collections.abc import Sequence

from django.db.models import QuerySet

from combos.accounts.models import Account
from combos.book.desk import Desk
from combos.book.models import Order
from combos.book.placing import Rejected
from combos.core.duties import duty
from combos.core.locks import in_turns
from combos.core.refusals import NotFound, Refusal
from combos.core.sql import prepared
from combos.feed.writes import Write, writing

BY_OWNER = "Requested"
_ORDERS_PER_TURN = 200


@prepared
def _own(account_id: int, order_ids: list[int]) -> QuerySet[Order]:
    return Order.objects.select_related("contract").filter(account=account_id, pk__in=order_ids)


def cancel_orders(account: Account, order_ids: Sequence[int]) -> list[Refusal | None]:
    """None for each order cancelled. Another account's order is as unknown as no order at all."""
    results: list[Refusal | None] = []
    with writing() as write:
        orders = {order.pk: order for order in _own(account.pk, list(order_ids))}
        with Desk(write, (order.contract for order in orders.values())) as desk:
            for order_id in order_ids:
                order = orders.get(order_id)
                if order is None:
                    results.append(NotFound(f"You have no order {order_id}."))
                elif order.ended_at:
                    results.append(Rejected("OrderNotOpen", f"{order} is already {order.status}."))
                else:
                    desk.cancel(order, BY_OWNER)
                    results.append(None)
    return results


def cancel_all(orders: QuerySet[Order], reason: str) -> int:
    """Cancel whichever of these are open, in turns. Returns how many that was."""
    still_open, cancelled = orders.filter(ended_at=None).select_related("contract"), 0

    def cancel_batch() -> bool:
        nonlocal cancelled
        if not still_open.exists():
            return False
        with writing() as write:
            batch = list(still_open[:_ORDERS_PER_TURN])
            cancel_now(write, batch, reason)
        cancelled += len(batch)
        return len(batch) == _ORDERS_PER_TURN

    in_turns(cancel_batch)
    return cancelled


def cancel_now(write: Write, orders: Sequence[Order], reason: str) -> None:
    with Desk(write, (order.contract for order in orders)) as desk:
        desk.load((order.account_id, order.contract_id) for order in orders)
        for order in orders:
            desk.cancel(order, reason)


@duty(every_seconds=1)
def cancel_suspended_accounts_orders() -> None:
    """Their owners can no longer cancel them, and should not be left to be picked off."""
    if suspended := list(Account.objects.filter(is_suspended=True).values_list("pk", flat=True)):
        cancel_all(Order.objects.filter(account__in=suspended), "AccountSuspended")
