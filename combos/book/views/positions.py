from typing import Any

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.views import PrivateView
from combos.book import holdings, inputs, replies
from combos.book.models import Position
from combos.catalog.selectors import legs_by_combo
from combos.catalog.serializers import metadata
from combos.wire.openapi import documented
from combos.wire.shapes import page_of, show


class Positions(PrivateView):
    @documented("List your positions", replies.OpenPositions, body=inputs.PositionQuery)
    def post(self, request: Request) -> Response:
        query = self.query(inputs.PositionQuery)
        own = holdings.still_open(self.caller.account, query["sort"])
        return Response(show(replies.OpenPositions, _page(own, query)))


class SettledPositions(PrivateView):
    @documented("List your settled positions", replies.SettledPositions, body=inputs.SettledQuery)
    def post(self, request: Request) -> Response:
        query = self.query(inputs.SettledQuery)
        own = holdings.settled(self.caller.account, query["sort"])
        profit = holdings.profit_micros(self.caller.account)
        return Response(show(replies.SettledPositions, _page(own, query) | {"profit": profit}))


def _page(positions: QuerySet[Position], query: dict[str, Any]) -> dict[str, Any]:
    wanted = holdings.narrowed(positions, query["eventTicker"], query["category"], query["search"])
    page = page_of(wanted, query)
    legs = legs_by_combo([each.contract_id for each in page if each.contract.is_combo])
    shown = [
        replies.holding(each, metadata(each.contract, legs[each.contract_id]))
        | ({"legs": legs[each.contract_id]} if query["withLegs"] else {})
        for each in page
    ]
    return {"positions": shown, "total": wanted.count()}
