"""The operator's fair prices, for its own keys: the list, and the stream of changes."""

import re
from collections.abc import Iterable

from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts import revocation
from combos.catalog.fair_prices import TOPIC, FairPricesSet, current_fair_prices
from combos.core import clock, jsontext
from combos.core.money import format_micros
from combos.core.refusals import Denied
from combos.feed.events import Logged
from combos.feed.rendering import OfferedStream, Stream
from rfs.api.common.fields import Dollars, Shape, Text, Timestamp
from rfs.api.common.openapi import documented
from rfs.api.common.permissions import EmployeesOnly
from rfs.api.common.shapes import PageQuery, Pagination, paginated, show
from rfs.api.common.sockets import ClientSocket, caller_of, stream_names
from rfs.api.common.views import PrivateView


class FairPriceReply(Shape):
    instrumentSymbol = Text(source="contract.symbol")
    fairPrice = Dollars(source="price_micros")
    setAt = Timestamp(source="set_at")


class FairPricePage(Shape):
    data = FairPriceReply(many=True)  # type: ignore[assignment]
    pagination = Pagination()


class FairPriceList(PrivateView):
    section = "Catalogue"
    permission_classes = [EmployeesOnly]

    @documented("List fair prices, for employees", FairPricePage, query=PageQuery)
    def get(self, request: Request) -> Response:
        page = paginated("data", current_fair_prices(), self.query(PageQuery))
        return Response(show(FairPricePage, page))


class FairPriceChanges(Stream):
    def frames(self, logged: Logged[FairPricesSet]) -> Iterable[bytes]:
        prices = {
            each.symbol: each.price_micros and format_micros(each.price_micros)
            for each in logged.event.prices
        }
        yield jsontext.encode(
            {"e": "fairPrices", "E": clock.milliseconds(logged.at), "prices": prices}
        )


@stream_names("fairPrices")
async def open_fair_prices(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    if not (caller := caller_of(connection)).is_employee:
        raise Denied(403, "MissingRole", "This stream needs an employee's account.")
    revocation.watch(connection.outlet, caller, lambda now: now.is_employee)
    return OfferedStream(match[0], FairPriceChanges(TOPIC))
