"""Cancelling works whatever a contract's status, halts included."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from django.db.models import QuerySet

from combos.accounts.models import Account
from combos.book.changes import BookChanges
from combos.book.instructions import Cancellation, Description, Placed
from combos.book.models import Order, open_orders
from combos.book.refusals import BY_OWNER, BY_SUSPENSION, EXPIRED, Rejected
from combos.catalog import kickoffs
from combos.catalog.models import Event
from combos.catalog.remembered import Catalogue
from combos.catalog.symbols import lookup_key
from combos.core import clock, threads
from combos.core.duties import duty
from combos.core.refusals import NotFound, Refusal
from combos.core.sql import prepared
from combos.feed.writes import Lane, Write, batched, change_in_turns, unwrap

# In the units of `Write.room`.
_WORK_PER_CANCEL = 2


class _Ask(NamedTuple):
    account_id: int
    cancellations: Sequence[Cancellation]


@prepared
def orders_by_id(order_ids: list[int]) -> QuerySet[Order]:
    return Order.objects.select_related("contract__event").filter(pk__in=order_ids)


def no_such_order(order_id: int) -> NotFound:
    """Another account's order is as unknown as no order at all."""
    return NotFound(f"You have no order {order_id}.")


def require_resting(order: Order) -> None:
    if order.ended_at:
        raise Rejected("OrderNotOpen", f"{order} is already {order.status}.")
    if order.rank is None:
        raise Rejected("OrderNotCancellable", f"{order} is bound to a price that you accepted.")


def require_as_described(changes: BookChanges, order: Order, said: Description | None) -> None:
    if said is None:
        return
    contract, name = changes.contract(order.contract_id), said.client_order_id
    if said.symbol and lookup_key(said.symbol) != contract.key:
        raise Rejected("SymbolMismatch", f"The order is on {contract}.")
    if said.is_bid not in (None, order.is_bid):
        raise Rejected("SideMismatch", f"The order is {'a bid' if order.is_bid else 'an ask'}.")
    # One that it had before an amendment still names it.
    is_other_name = name and name != order.client_order_id
    if is_other_name and changes.client_ids.order_named(order.account_id, name) is not order:
        raise Rejected("ClientIdMismatch", "That client order id is not this order's.")


def cancel_for_owner(changes: BookChanges, order: Order, cancel_id: str | None) -> None:
    require_resting(order)
    changes.cancel(order, BY_OWNER, cancel_id)


async def cancel_each(
    account_id: int, cancellations: Sequence[Cancellation]
) -> list[Placed | Refusal]:
    return await _cancel.one(account_id, _Ask(account_id, cancellations))


async def cancel_own(account: Account, order_ids: Sequence[int]) -> list[Refusal | None]:
    """None for each order cancelled."""
    results = await cancel_each(account.pk, list(map(Cancellation, order_ids)))
    return [each if isinstance(each, Refusal) else None for each in results]


cancel_orders = threads.blocking(cancel_own)


async def cancel_one(account: Account, order_id: int, cancel_id: str | None = None) -> Placed:
    (result,) = await cancel_each(account.pk, [Cancellation(order_id, cancel_id)])
    return unwrap(result)


def _serve(write: Write, asks: Sequence[_Ask]) -> list[list[Placed | Refusal]]:
    found = orders_by_id([each.order_id for ask in asks for each in ask.cancellations])
    orders = {(order.account_id, order.pk): order for order in found}
    combos = [order.contract for order in found if order.contract.is_combo]
    legs = Catalogue.current().legs(combos) if combos else {}

    def cancel(account_id: int, cancellation: Cancellation) -> Placed | Refusal:
        write.walked(_WORK_PER_CANCEL)
        if (order := orders.get((account_id, cancellation.order_id))) is None:
            return no_such_order(cancellation.order_id)
        try:
            require_as_described(changes, changes.known(order), cancellation.description)
            cancel_for_owner(changes, order, cancellation.cancel_id)
        except Rejected as rejected:
            return rejected.with_traceback(None)
        return Placed(changes.groups.joined(order), order.contract, legs.get(order.contract_id, ()))

    answers = []
    with BookChanges(write, (order.contract for order in found)) as changes:
        changes.load((order.account_id, order.contract_id) for order in found)
        for ask in asks:
            answers.append([cancel(ask.account_id, each) for each in ask.cancellations])
            if not write.room:
                break
    return answers


_cancel = batched(_serve, lane=Lane.URGENT)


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


@duty(every_seconds=0.25)
def cancel_expired_orders() -> None:
    expiring = Order.objects.filter(expires_at__isnull=False)
    cancel_all(expiring.filter(expires_at__lte=clock.now()), EXPIRED)


@duty(every_seconds=1)
def cancel_suspended_accounts_orders() -> None:
    """Those that were on their way when the suspension cancelled the rest."""
    if suspended := list(Account.objects.filter(is_suspended=True).values_list("pk", flat=True)):
        cancel_all(open_orders(by="account").filter(account__in=suspended), BY_SUSPENSION)


@kickoffs.clears_at_kickoff
def _cancel_those_from_before(event: Event) -> None:
    cleared = open_orders(by="contract").filter(kickoffs.cleared_by("contract", event))
    cancel_all(cleared.filter(created_at__lt=event.kickoff_at), kickoffs.REASON)
