"""Reading orders. Kalshi once took writes on these paths too."""

from typing import Any, NoReturn
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from combos.book import listings, queues
from combos.book.selectors import contract_ids_among, find_order
from combos.core.locks import snapshot
from combos.core.refusals import NotFound
from rfs.api.kalshi.errors import KalshiError
from rfs.api.kalshi.fields import Routed, page
from rfs.api.kalshi.orders.inputs import OrderQuery, QueueQuery
from rfs.api.kalshi.orders.replies import stored_order
from rfs.api.kalshi.views import KalshiView
from rfs.api.kalshi.wire import Id, count


class OldWrites(KalshiView):
    async def post(self, request: Request, **path: Any) -> NoReturn:
        message = "Orders are written on /portfolio/events/orders."
        raise KalshiError(410, "deprecated_v1_order_endpoint", message)

    delete = post


class OrderList(OldWrites):
    def get(self, request: Request) -> Response:
        query = self.query(OrderQuery)
        books = contract_ids_among(query["ticker"], query["event_ticker"])
        terms = query["status"], query["start"], query["end"]
        orders, cursor = page(listings.orders_of(self.account.pk, books, *terms), query)
        return Response({"orders": list(map(stored_order, orders)), "cursor": cursor})


class OneOrder(OldWrites):
    def get(self, request: Request, order_id: UUID) -> Response:
        self.query(Routed)
        order = find_order(self.account, Id.ORDER.number_in(order_id), None)
        return Response({"order": stored_order(order)})


class QueuePosition(KalshiView):
    def get(self, request: Request, order_id: UUID) -> Response:
        self.query(Routed)
        with snapshot():
            order = find_order(self.account, Id.ORDER.number_in(order_id), None)
            if order.ended_at or order.rank is None:
                raise NotFound("The order is not resting.")
            ahead = queues.contracts_ahead([order])
        return Response({"queue_position_fp": count(ahead[order.pk])})


class QueuePositions(KalshiView):
    def get(self, request: Request) -> Response:
        query = self.query(QueueQuery)
        books = contract_ids_among(query["market_tickers"], query["event_ticker"])
        with snapshot():
            orders = queues.resting_on(self.account.pk, books or [])
            ahead = queues.contracts_ahead(orders)
        shown = [
            {
                "order_id": Id.ORDER.of(order.pk),
                "market_ticker": order.contract.symbol,
                "queue_position_fp": count(ahead[order.pk]),
            }
            for order in orders
        ]
        return Response({"queue_positions": shown})
