"""Volumes, which are numbers of contracts."""

from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from combos.book import volumes
from rfs.api.common.bet_fields import MAX_SYMBOL_LENGTH
from rfs.api.common.fields import (
    OPTIONAL,
    EpochTime,
    Items,
    Shape,
    Text,
    Timestamp,
)
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.common.views import PrivateView
from rfs.api.gemini.market.views import MarketView
from rfs.api.gemini.orders.serializers import check_window


class EventVolumeQuery(Shape):
    eventTicker = Text(max_length=MAX_SYMBOL_LENGTH, help_text="Or a combo's symbol.")
    startTime = EpochTime(source="start", **OPTIONAL)
    endTime = EpochTime(source="end", help_text="Epoch milliseconds, exclusive.", **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        return check_window(attrs, "endTime")


class CategoryVolume(Shape):
    categoryPath = Items(child=Text(), source="path")
    volume = Text()


class HourVolume(CategoryVolume):
    periodStart = Timestamp(source="starts_at")


class ContractVolume(Shape):
    symbol = Text()
    totalQty = Text(source="total")
    userAggressorQty = Text(source="taken")
    userRestingQty = Text(source="made")


class EventVolume(Shape):
    eventTicker = Text()
    contracts = ContractVolume(many=True)


class DailyVolume(MarketView):
    @documented("Get a past day's volume", CategoryVolume(many=True))
    def get(self, request: Request, date: str) -> Response:
        rows = [{"path": [name], "volume": volume} for name, volume in volumes.by_category(date)]
        return Response([show(CategoryVolume, row) for row in rows])


class HourlyVolumes(MarketView):
    @documented("Get a past day's volume by the hour", HourVolume(many=True))
    def get(self, request: Request, date: str) -> Response:
        rows = [vars(hour) | {"path": [hour.category]} for hour in volumes.by_hour(date)]
        return Response([show(HourVolume, row) for row in rows])


class VolumeOfEvent(PrivateView):
    @documented("Get an event's volume and your share", EventVolume, body=EventVolumeQuery)
    def post(self, request: Request) -> Response:
        query = self.query(EventVolumeQuery)
        ticker, contracts = volumes.of_event(
            query["eventTicker"], self.caller.account, query["start"], query["end"]
        )
        return Response(show(EventVolume, {"eventTicker": ticker, "contracts": contracts}))
