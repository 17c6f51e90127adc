from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.views import PrivateView
from combos.book import inputs, volumes
from combos.book.replies.volumes import CategoryVolume, EventVolume, HourVolume
from combos.book.views.market import MarketView
from combos.wire.openapi import documented
from combos.wire.shapes import show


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
    @documented("Get an event's volume and your share", EventVolume, body=inputs.EventVolumeQuery)
    def post(self, request: Request) -> Response:
        query = self.query(inputs.EventVolumeQuery)
        ticker, contracts = volumes.of_event(
            query["eventTicker"], self.caller.account, query["start"], query["end"]
        )
        return Response(show(EventVolume, {"eventTicker": ticker, "contracts": contracts}))
