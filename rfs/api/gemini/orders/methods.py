"""Order entry over the socket."""

from typing import Any
from weakref import WeakKeyDictionary

from combos.accounts.models import Account
from combos.book.disconnects import cancel_when_closed
from combos.book.instructions import AnyInstruction, Cancellation, Submission
from combos.book.mass_cancelling import Selection, cancel_selected
from combos.core.refusals import Refusal
from rfs.api.common.shapes import ignored, read
from rfs.api.common.sockets import ClientSocket, caller_of
from rfs.api.gemini.envelope import Later, Reply, SocketRefusal
from rfs.api.gemini.making.serializers import OrderSelection, cancelled_counts
from rfs.api.gemini.methods import method
from rfs.api.gemini.orders.line import OrderLine
from rfs.api.gemini.orders.serializers import OrderId, SocketAmendment, SocketOrder

_lines: WeakKeyDictionary[ClientSocket, OrderLine] = WeakKeyDictionary()


class OrderRefused(SocketRefusal):
    socket_code = -2010

    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.with_reason)

    @classmethod
    def unless_ours(cls, refusal: Refusal) -> Refusal:
        """The venue's own failure keeps its status, since the order was not judged."""
        return refusal if refusal.status >= 500 else cls(refusal)


def trader_on(connection: ClientSocket) -> Account:
    caller = caller_of(connection)
    caller.require_trading()
    return caller.account


def lease_if_asked(connection: ClientSocket, account: Account) -> bool:
    if leased := connection.options.cancel_on_disconnect:
        cancel_when_closed(connection, account.pk)
    return leased


@method("order.place", pipelined=True)
async def place(connection: ClientSocket, params: Any) -> Later:
    account, instruction = trader_on(connection), read(SocketOrder, params)
    return _in_line(connection, account, instruction, ignored(SocketOrder, params))


@method("order.amend", pipelined=True)
async def amend(connection: ClientSocket, params: Any) -> Later:
    account, amendment = trader_on(connection), read(SocketAmendment, params)
    return _in_line(connection, account, amendment, ignored(SocketAmendment, params))


@method("order.cancel", pipelined=True)
async def cancel(connection: ClientSocket, params: Any) -> Later:
    account, order_id = trader_on(connection), read(OrderId, params)["orderId"]
    return _in_line(connection, account, Cancellation(order_id), {})


def _in_line(
    connection: ClientSocket, account: Account, instruction: AnyInstruction, notes: dict[str, Any]
) -> Later:
    if (line := _lines.get(connection)) is None:
        leased = lease_if_asked(connection, account)
        sender = Submission(account, (), None, connection.session, leased)
        line = _lines[connection] = OrderLine(sender)

    async def finish() -> Reply:
        if isinstance(result := await line.submit(instruction), Refusal):
            raise OrderRefused.unless_ours(result)
        return Reply({"orderId": result.order.pk} | notes)

    return Later(finish, line)


@method("order.cancel_all")
async def cancel_account(connection: ClientSocket, params: Any) -> Reply:
    account = trader_on(connection)
    selection = read(OrderSelection, params or {})
    try:
        cancelled = await cancel_selected(
            account.pk, selection, waits=selection == Selection(), sender=connection.session
        )
    except Refusal as refusal:
        raise OrderRefused.unless_ours(refusal) from refusal
    return Reply(cancelled_counts(selection, cancelled) | ignored(OrderSelection, params))


@method("order.cancel_session")
async def cancel_session(connection: ClientSocket, params: Any) -> Reply:
    selection = Selection(session=connection.session)
    cancelled = await cancel_selected(trader_on(connection).pk, selection)
    return Reply(cancelled_counts(selection, cancelled))
