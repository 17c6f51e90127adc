"""The two of Gemini's general trading routes that its prediction-market clients rely on."""

from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.views import PrivateView
from combos.book import inputs, tape
from combos.book.replies.exchange import ExchangeOrder, OwnTrade, exchange_order
from combos.book.selectors import find_order
from combos.catalog.selectors import find_contract
from combos.core.locks import snapshot
from combos.wire.openapi import documented
from combos.wire.shapes import show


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
        with snapshot():
            order = find_order(self.caller.account, query["order_id"], query["client_order_id"])
            fills = {"trades": tape.fills_of_order(order)} if query["include_trades"] else {}
        return Response(show(ExchangeOrder, exchange_order(order) | fills))
