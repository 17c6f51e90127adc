from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from combos.catalog.halts import in_force_on_market
from combos.core import clock
from rfs.api.kalshi.market.views import MarketDataView


class ExchangeStatus(MarketDataView):
    def get(self, request: Request) -> Response:
        """A halt is Kalshi's trading pause: cancels still work, so the exchange stays active."""
        ends = list(in_force_on_market(clock.now()).values_list("ends_at", flat=True))
        shown: dict[str, Any] = {"exchange_active": True, "trading_active": not ends}
        if ends and all(ends):
            shown["exchange_estimated_resume_time"] = clock.rfc3339(max(filter(None, ends)))
        return Response(shown)
