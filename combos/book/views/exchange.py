"""The two of Gemini's general trading routes that its prediction-market clients rely on."""

from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.views import PrivateView
from combos.book import inputs, tape
from combos.book.models import Order
from combos.book.replies.exchange import ExchangeOrder, OwnTrade, exchange_order
from combos.catalog.selectors import find_contract
from combos.core.locks import snapshot
from combos.core.refusals import NotFound
from combos.wire.openapi import documented
from combos.wire.shapes import show


class OrderNotFound(NotFound):
    error = "OrderNotFound"


class MyTrades(PrivateView):
    @documented("List your fills, newest first", OwnTrade(many=True), body=inputs.FillQuery)
    def post(self, request: Request) -> Response:
        query = self.query(inputs.FillQuery)
        fills = tape.fills_of(
            self.caller.account,
            query["symbol"] and find_contract(query["symbol"]),
            query["limit_trades"],
            after_id=query["since_tid"],
            since=query["timestamp"] or query["since"],
        )
        return Response([show(OwnTrade, fill) for fill in fills])


class StatusOfOrder(PrivateView):
    @documented("Get one of your orders", ExchangeOrder, body=inputs.OrderStatusQuery)
    def post(self, request: Request) -> Response:
        query = self.query(inputs.OrderStatusQuery)
        name = query["client_order_id"]
        own = Order.objects.filter(account=self.caller.account).select_related("contract")
        named = own.filter(client_order_id=name) if name else own.filter(pk=query["order_id"])
        with snapshot():
            if (order := named.first()) is None:
                raise OrderNotFound("You have no such order.")
            fills = {"trades": tape.fills_of_order(order)} if query["include_trades"] else {}
        return Response(show(ExchangeOrder, exchange_order(order) | fills))
