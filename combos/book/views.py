from collections.abc import Sequence
from typing import Any

from django.db.models import Q, QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.permissions import MayTrade
from combos.accounts.views import PrivateView, PublicView
from combos.book import inputs, replies
from combos.book.cancelling import cancel_own
from combos.book.depth import read_book
from combos.book.models import Order, Position, Trade, open_positions
from combos.book.placing import Instruction, Placed, Submission, submit_orders
from combos.catalog.selectors import find_contract, legs_by_combo
from combos.catalog.serializers import metadata
from combos.catalog.symbols import lookup_key
from combos.core import clock, threads
from combos.core.refusals import Refusal
from combos.wire.fields import Shape
from combos.wire.openapi import documented
from combos.wire.shapes import page_of, read, show


class TradingView(PrivateView):
    permission_classes = [MayTrade]

    def instructions(self, shape: type[Shape]) -> Any:
        return read(shape, self.call.params())

    async def submit(self, instructions: Sequence[Instruction]) -> list[Placed | Refusal]:
        return await submit_orders(
            Submission(self.caller.account, instructions, self.call.proof.signature)
        )

    place = threads.blocking(submit)


def _failure(refusal: Refusal) -> dict[str, str]:
    return {"error": refusal.error, "message": refusal.message}


class PlaceOrder(TradingView):
    @documented("Place an order", replies.OrderReply, body=inputs.NewOrder, statuses=[201])
    async def post(self, request: Request) -> Response:
        (result,) = await self.submit([self.instructions(inputs.NewOrder)])
        if isinstance(result, Refusal):
            raise result
        return Response(show(replies.OrderReply, result), 201)


class PlaceOrders(TradingView):
    @documented("Place up to 20 orders", replies.BatchReply, body=inputs.NewOrders)
    async def post(self, request: Request) -> Response:
        results = [
            _failure(result) if isinstance(result, Refusal) else {"order": result}
            for result in await self.submit(self.instructions(inputs.NewOrders)["orders"])
        ]
        return Response(show(replies.BatchReply, {"results": results}))


class CancelOrder(TradingView):
    @documented("Cancel an order", replies.Cancelled, body=inputs.OrderId)
    async def post(self, request: Request) -> Response:
        order_id = self.instructions(inputs.OrderId)["orderId"]
        (refusal,) = await cancel_own(self.caller.account, [order_id])
        if refusal:
            raise refusal
        return Response(show(replies.Cancelled, {"message": f"Order {order_id} is cancelled."}))


class CancelOrders(TradingView):
    @documented("Cancel up to 20 orders", replies.BatchReply, body=inputs.OrderIds)
    async def post(self, request: Request) -> Response:
        order_ids = self.instructions(inputs.OrderIds)["orderIds"]
        refusals = await cancel_own(self.caller.account, order_ids)
        results = [
            {"orderId": order_id, **(_failure(refusal) if refusal else {"result": "ok"})}
            for order_id, refusal in zip(order_ids, refusals, strict=True)
        ]
        return Response(show(replies.BatchReply, {"results": results}))


class ActiveOrders(PrivateView):
    @documented("List your open orders", replies.OrderPage, body=inputs.ActiveQuery)
    def post(self, request: Request) -> Response:
        return _order_page(
            self, Order.objects.filter(ended_at=None), self.query(inputs.ActiveQuery)
        )


class OrderHistory(PrivateView):
    @documented("List your past orders", replies.OrderPage, body=inputs.HistoryQuery)
    def post(self, request: Request) -> Response:
        query = self.query(inputs.HistoryQuery)
        ended = Order.objects.filter(ended_at__isnull=False)
        return _order_page(
            self, ended.filter(status=query["status"]) if query["status"] else ended, query
        )


def _order_page(view: PrivateView, orders: QuerySet[Order], query: dict[str, Any]) -> Response:
    own = orders.filter(account=view.caller.account).select_related("contract__event")
    if query["symbol"]:
        own = own.filter(contract__key=lookup_key(query["symbol"]))
    page = page_of(own.order_by("-pk"), query)
    legs = legs_by_combo([order.contract_id for order in page])
    shown = [Placed(order, order.contract, legs[order.contract_id]) for order in page]
    return Response(
        show(replies.OrderPage, {"orders": shown, "pagination": query | {"count": len(page)}})
    )


class Positions(PrivateView):
    @documented("List your positions", replies.OpenPositions, body=inputs.PositionQuery)
    def post(self, request: Request) -> Response:
        return Response(show(replies.OpenPositions, _position_page(self, open_positions())))


class SettledPositions(PrivateView):
    @documented("List your settled positions", replies.SettledPositions, body=inputs.PositionQuery)
    def post(self, request: Request) -> Response:
        settled = Position.objects.filter(settled_at__isnull=False)
        return Response(show(replies.SettledPositions, _position_page(self, settled)))


def _position_page(view: PrivateView, positions: QuerySet[Position]) -> dict[str, Any]:
    query = view.query(inputs.PositionQuery)
    own = positions.filter(account=view.caller.account).select_related("contract__event")
    if query["eventTicker"]:
        key = lookup_key(query["eventTicker"])
        # A combo is its own event.
        own = own.filter(Q(contract__event__key=key) | Q(contract__event=None, contract__key=key))
    page = page_of(own.order_by("-pk"), query)
    legs = legs_by_combo([each.contract_id for each in page])
    shown = [
        replies.holding(each, metadata(each.contract, legs[each.contract_id])) for each in page
    ]
    return {"positions": shown, "total": own.count()}


class OrderBook(PublicView):
    section = "Trading"

    @documented("Get a book", replies.BookReply, query=inputs.BookQuery)
    def get(self, request: Request, symbol: str) -> Response:
        query, now = self.query(inputs.BookQuery), clock.milliseconds(clock.now()) // 1000
        sides = {
            name: [
                {"price": price, "amount": size, "timestamp": now}
                for price, size in levels[: query[f"limit_{name}"] or None]
            ]
            for name, levels in zip(("bids", "asks"), read_book(symbol).sides(), strict=True)
        }
        return Response(show(replies.BookReply, sides))


class TradeTape(PublicView):
    section = "Trading"

    @documented(
        "List trades, newest first",
        replies.PublicTrade(many=True),
        query=inputs.TradeQuery,
    )
    def get(self, request: Request, symbol: str) -> Response:
        query, trades = (
            self.query(inputs.TradeQuery),
            Trade.objects.filter(contract=find_contract(symbol)),
        )
        if query["since_tid"] is None:
            page = list(trades.order_by("-pk")[: query["limit_trades"]])
        else:
            # The ones straight after it, so that paging forward skips nothing.
            page = list(
                trades.filter(pk__gt=query["since_tid"]).order_by("pk")[: query["limit_trades"]]
            )[::-1]
        return Response([show(replies.PublicTrade, trade) for trade in page])
