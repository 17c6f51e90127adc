"""The operator's fair prices, for its own keys."""

from rest_framework.request import Request
from rest_framework.response import Response

from combos.catalog.fair_prices import current_fair_prices
from rfs.api.common.fields import Dollars, Shape, Text, Timestamp
from rfs.api.common.openapi import documented
from rfs.api.common.permissions import EmployeesOnly
from rfs.api.common.shapes import PageQuery, Pagination, paginated, show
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
