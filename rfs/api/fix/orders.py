"""Orders, replacements, cancels and statuses. What succeeds is reported from the log."""

from contextlib import suppress
from uuid import uuid4

from combos.accounts.callers import Caller
from combos.book.cancelling import cancel_one
from combos.book.disconnects import Connection, cancel_when_closed
from combos.book.instructions import AnyInstruction, Placed, Submission
from combos.book.mass_cancelling import cancel_selected
from combos.book.models import Order
from combos.book.placing import Result, submit_orders
from combos.book.selectors import OrderNotFound, find_order
from combos.core import threads
from combos.core.refusals import Refusal, Unavailable
from combos.feed.writes import unwrap
from rfs.api.fix import instructions, reports
from rfs.api.fix.feed import SessionFeed
from rfs.api.fix.session.codec import Field, Message
from rfs.api.fix.session.tags import MsgType, Tag
from rfs.api.fix.wire import OTHER, Outgoing

_CANCEL_REJECT_REASONS = {"OrderNotOpen": 0, "OrderNotFound": 1, "DuplicateOrder": 6}
# The requests that name their order by OrigClOrdID, each with its CxlRejResponseTo.
_CHANGES: dict[str, int] = {MsgType.OrderCancelRequest: 1, MsgType.OrderCancelReplaceRequest: 2}
_ECHOED_BY_SCOPE = {"1": [Tag.Symbol], "2": [Tag.UnderlyingSymbol]}
_MASS_CANCEL_REJECTED = 0
# The stock dictionary lists 99 too, and then refuses it for being two characters.
_MASS_CANCEL_REASONS = {"Unsupported": 0, "NOT_FOUND": 1}


class Orders:
    """Each method returns the answer that the log will not give, if there is one.

    The venue's own failure is raised, since a rejection would claim that nothing had happened.
    """

    def __init__(
        self, caller: Caller, connection: Connection, following: SessionFeed, *, leased: bool
    ) -> None:
        self._caller, self._account = caller, caller.account
        self._connection, self._feed, self._leased = connection, following, leased

    async def place(self, message: Message) -> Outgoing | None:
        try:
            self._caller.require_trading()
            instruction = instructions.instruction_of(message)
        except Refusal as refusal:
            return reports.refused_order(message, refusal, await self._as_reported(message))
        result = await self._submit(instruction)
        if isinstance(result, Placed) and result.is_repeat:
            return await self.status(message)
        return None

    async def replace(self, message: Message) -> Outgoing | None:
        try:
            self._caller.require_trading()
            order = await threads.run(threads.BULK, self._find, message)
            placed = unwrap(await self._submit(instructions.amendment_of(message, order)))
        except Refusal as refusal:
            _raise_if_ours(refusal)
            return _cancel_reject(message, await self._as_reported(message), refusal)
        return await self.status(message) if placed.is_repeat else None

    async def cancel(self, message: Message) -> Outgoing | None:
        try:
            self._caller.require_trading()
            name = instructions.cancel_id_of(message)
            order = await threads.run(threads.BULK, self._find, message)
            await cancel_one(self._account, order.pk, name)
        except Refusal as refusal:
            _raise_if_ours(refusal)
            return _cancel_reject(message, await self._as_reported(message), refusal)
        return None

    async def status(self, message: Message) -> Outgoing:
        if order := await self._as_reported(message):
            return reports.status(order, message)
        return reports.refused_status(message, OrderNotFound())

    async def mass_cancel(self, message: Message) -> Outgoing:
        scope = message[Tag.MassCancelRequestType]
        outcome: list[Field]
        try:
            self._caller.require_trading()
            cancelled = await cancel_selected(self._account.pk, instructions.selection_of(message))
            count = len(cancelled.order_ids)
            outcome = [(Tag.MassCancelResponse, scope), (Tag.TotalAffectedOrders, count)]
        except Refusal as refusal:
            _raise_if_ours(refusal)
            outcome = [
                (Tag.MassCancelResponse, _MASS_CANCEL_REJECTED),
                (Tag.MassCancelRejectReason, _MASS_CANCEL_REASONS.get(refusal.error)),
                (Tag.Text, refusal.with_reason),
            ]
        # It follows the orders' own reports, but what it says is true without them.
        with suppress(Unavailable):
            await self._feed.read_in_step(lambda: None)
        asked = [Tag.ClOrdID, Tag.MassCancelRequestType, Tag.Side]
        asked += _ECHOED_BY_SCOPE.get(scope, [])
        fields = [(Tag.OrderID, uuid4().hex), *((tag, message.get(tag)) for tag in asked)]
        return Outgoing(MsgType.OrderMassCancelReport, [*fields, *outcome])

    async def _submit(self, instruction: AnyInstruction) -> Result:
        if self._leased:
            cancel_when_closed(self._connection, self._account.pk)
        (result,) = await submit_orders(
            Submission(self._account, [instruction], None, self._connection.session, self._leased)
        )
        return result

    async def _as_reported(self, message: Message) -> Order | None:
        def find() -> Order | None:
            with suppress(OrderNotFound):
                return self._find(message)
            return None

        return await self._feed.read_in_step(find)

    def _find(self, message: Message) -> Order:
        """An order from another door may have no ClOrdID, so OrderID counts first."""
        if message.kind != MsgType.NewOrderSingle and (order_id := message.whole(Tag.OrderID)):
            return find_order(self._account, order_id, None)
        name = message[Tag.OrigClOrdID if message.kind in _CHANGES else Tag.ClOrdID]
        return find_order(self._account, None, name)


def _raise_if_ours(refusal: Refusal) -> None:
    if refusal.status >= 500:
        raise refusal


def _cancel_reject(request: Message, order: Order | None, refusal: Refusal) -> Outgoing:
    fields: list[Field] = [
        (Tag.OrderID, order.pk if order else reports.NO_ORDER),
        (Tag.ClOrdID, request[Tag.ClOrdID]),
        (Tag.OrigClOrdID, request[Tag.OrigClOrdID]),
        (Tag.OrdStatus, reports.ord_status(order) if order else reports.REJECTED),
        (Tag.CxlRejResponseTo, _CHANGES[request.kind]),
        (Tag.CxlRejReason, _CANCEL_REJECT_REASONS.get(refusal.error, OTHER)),
        (Tag.Text, refusal.with_reason),
    ]
    return Outgoing(MsgType.OrderCancelReject, fields)
