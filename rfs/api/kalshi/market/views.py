"""What the public routes share."""

from rest_framework.permissions import SAFE_METHODS

from combos.accounts.callers import Caller
from combos.catalog.models import Contract
from combos.catalog.selectors import find_contract
from combos.core.refusals import NotFound
from rfs.api.common.fields import Switch
from rfs.api.kalshi.errors import KalshiError
from rfs.api.kalshi.views import KalshiView


class MarketDataView(KalshiView):
    is_public = True


class ListView(MarketDataView):
    """A list can be a thousand times the work of one market, and an address is easy to come by."""

    async def screen(self) -> None:
        await super().screen()
        if self.request.method in SAFE_METHODS and not isinstance(self._signer, Caller):
            await self._count_for_address("public")


def flag() -> Switch:
    return Switch(default=False)


def find_market(ticker: str) -> Contract:
    try:
        return find_contract(ticker)
    except NotFound as refusal:
        raise KalshiError(404, "market_not_found", refusal.message) from refusal
