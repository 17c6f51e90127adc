"""Gemini's routes, apart from those of `rfs/urls.py`."""

from django.urls import include, path, register_converter
from django.urls.converters import StringConverter

from combos.catalog import symbols
from rfs.api.gemini import balances, positions, roles, terms
from rfs.api.gemini.auctions import views as auctions
from rfs.api.gemini.catalog import combos, events, fair_prices
from rfs.api.gemini.making import views as making
from rfs.api.gemini.market import views as market
from rfs.api.gemini.market import volumes
from rfs.api.gemini.orders import exchange
from rfs.api.gemini.orders import views as orders


class ComboSymbolConverter(StringConverter):
    """Any other name under combos/ is an unknown path, just as a dark route there must look."""

    def to_python(self, value: str) -> str:
        if not symbols.lookup_key(value).startswith(symbols.COMBO_PREFIX):
            raise ValueError(value)
        return value


register_converter(ComboSymbolConverter, "combo")

_prediction_markets = [
    path("combos/rfq", auctions.Auctions.as_view()),
    path("combos/rfq/<id:rfq_id>", auctions.AuctionDetail.as_view()),
    path("combos/rfq/<id:rfq_id>/accept", auctions.AcceptBest.as_view()),
    path("combos/rfq/<id:rfq_id>/cancel", auctions.CancelAuction.as_view()),
    path("events", events.EventList.as_view()),
    path("events/newly-listed", events.NewlyListedEvents.as_view()),
    path("events/recently-settled", events.RecentlySettledEvents.as_view()),
    path("events/upcoming", events.UpcomingEvents.as_view()),
    path("events/<str:ticker>", events.EventDetail.as_view()),
    path("events/<str:ticker>/strike", events.EventStrike.as_view()),
    path("categories", events.CategoryList.as_view()),
    path("fair-prices", fair_prices.FairPriceList.as_view()),
    path("combos/check", combos.ComboCheck.as_view()),
    path("combos/<combo:symbol>", combos.ComboDetail.as_view()),
    path("order", orders.PlaceOrder.as_view()),
    path("order/cancel", orders.CancelOrder.as_view()),
    path("order/amend", orders.AmendOrder.as_view()),
    path("order/cancel-all", making.CancelSelected.as_view()),
    path("order/batch", orders.PlaceOrders.as_view()),
    path("order/batch/cancel", orders.CancelOrders.as_view()),
    path("orders/active", orders.ActiveOrders.as_view()),
    path("orders/history", orders.OrderHistory.as_view()),
    path("quotes", making.SetQuotes.as_view()),
    path("groups", making.Groups.as_view()),
    path("groups/reset", making.ResetGroup.as_view()),
    path("groups/trip", making.TripGroup.as_view()),
    path("groups/delete", making.DeleteGroup.as_view()),
    path("positions", positions.OpenPositionList.as_view()),
    path("positions/settled", positions.SettledPositionList.as_view()),
    path("volume/<str:date>", volumes.DailyVolume.as_view()),
    path("volume/<str:date>/hourly", volumes.HourlyVolumes.as_view()),
    path("metrics/volume", volumes.VolumeOfEvent.as_view()),
    path("roles", roles.Roles.as_view()),
    path("terms", terms.LatestTerms.as_view()),
    path("terms/status", terms.TermsStatus.as_view()),
    path("terms/accept", terms.AcceptTerms.as_view()),
]

urlpatterns = [
    path("v1/prediction-markets/", include(_prediction_markets)),
    path("v1/mytrades", exchange.MyTrades.as_view()),
    path("v1/order/status", exchange.StatusOfOrder.as_view()),
    path("v1/order/cancel/all", making.CancelEveryOrder.as_view()),
    path("v1/symbols", market.Symbols.as_view()),
    path("v1/symbols/details/<str:symbol>", market.SymbolDetail.as_view()),
    path("v1/pubticker/<str:symbol>", market.PublicTicker.as_view()),
    path("v2/candles/<str:symbol>/<str:time_frame>", market.Candles.as_view()),
    path("v1/book/<str:symbol>", market.OrderBook.as_view()),
    path("v1/trades/<str:symbol>", market.TradeTape.as_view()),
    path("v1/balances", balances.Balances.as_view()),
]
