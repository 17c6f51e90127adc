"""Order entry over the socket."""

from typing import Any

from django.db.models import QuerySet

from combos.accounts.models import Account
from combos.book.cancelling import BY_OWNER, cancel_in_turns, cancel_own
from combos.book.disconnects import cancel_when_closed, session_orders
from combos.book.models import Order
from combos.book.placing import Submission, submit_orders
from combos.core.refusals import Refusal
from rfs.api.common.shapes import read
from rfs.api.common.sockets import ClientSocket, caller_of
from rfs.api.gemini.envelope import Reply, SocketRefusal
from rfs.api.gemini.methods import method
from rfs.api.gemini.orders.serializers import OrderId, SocketOrder


class OrderRefused(SocketRefusal):
    socket_code = -2010

    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.with_reason)


def _trader(connection: ClientSocket) -> Account:
    caller = caller_of(connection)
    caller.require_trading()
    return caller.account


@method("order.place")
async def place(connection: ClientSocket, params: Any) -> Reply:
    account, instruction = _trader(connection), read(SocketOrder, params)
    if leased := connection.options.cancel_on_disconnect:
        cancel_when_closed(connection, account.pk)
    submission = Submission(account, [instruction], None, connection.session, leased)
    (result,) = await submit_orders(submission)
    if isinstance(result, Refusal):
        raise OrderRefused(result)
    return Reply({"orderId": result.order.pk})


@method("order.cancel")
async def cancel(connection: ClientSocket, params: Any) -> Reply:
    account, order_id = _trader(connection), read(OrderId, params)["orderId"]
    (refusal,) = await cancel_own(account, [order_id])
    if refusal:
        raise OrderRefused(refusal)
    return Reply({"orderId": order_id})


@method("order.cancel_all")
async def cancel_account(connection: ClientSocket, params: Any) -> Reply:
    account_id = _trader(connection).pk
    return await _cancel_many(Order.objects.filter(account=account_id), account_id)


@method("order.cancel_session")
async def cancel_session(connection: ClientSocket, params: Any) -> Reply:
    account_id = _trader(connection).pk
    return await _cancel_many(session_orders(connection.session, account_id), account_id)


async def _cancel_many(orders: QuerySet[Order], account_id: int) -> Reply:
    return Reply({"cancelled": await cancel_in_turns(orders, BY_OWNER, account_id)})
