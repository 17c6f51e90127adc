from django.urls import path

from rfs.api.kalshi.market import books, collection, events, exchange, markets, series

urlpatterns = [
    path("exchange/status", exchange.ExchangeStatus.as_view()),
    path("markets", markets.Markets.as_view()),
    path("markets/orderbooks", books.Books.as_view()),
    path("markets/trades", books.Trades.as_view()),
    path("markets/<str:ticker>", markets.OneMarket.as_view()),
    path("markets/<str:ticker>/orderbook", books.OneBook.as_view()),
    path("events", events.Events.as_view()),
    path("events/multivariate", events.ComboEvents.as_view()),
    path("events/<str:ticker>", events.OneEvent.as_view()),
    path("series", series.SeriesList.as_view()),
    path("series/<str:ticker>", series.OneSeries.as_view()),
    path("multivariate_event_collections", collection.Collections.as_view()),
    path("multivariate_event_collections/<str:ticker>", collection.OneCollection.as_view()),
]
