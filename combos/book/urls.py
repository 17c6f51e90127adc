from django.urls import path

from combos.book import views

urlpatterns = [
    path("v1/prediction-markets/order", views.PlaceOrder.as_view()),
    path("v1/prediction-markets/order/cancel", views.CancelOrder.as_view()),
    path("v1/prediction-markets/order/batch", views.PlaceOrders.as_view()),
    path("v1/prediction-markets/order/batch/cancel", views.CancelOrders.as_view()),
    path("v1/prediction-markets/orders/active", views.ActiveOrders.as_view()),
    path("v1/prediction-markets/orders/history", views.OrderHistory.as_view()),
    path("v1/prediction-markets/positions", views.Positions.as_view()),
    path("v1/prediction-markets/positions/settled", views.SettledPositions.as_view()),
    path("v1/prediction-markets/volume/<str:date>", views.DailyVolume.as_view()),
    path("v1/prediction-markets/volume/<str:date>/hourly", views.HourlyVolumes.as_view()),
    path("v1/prediction-markets/metrics/volume", views.VolumeOfEvent.as_view()),
    path("v1/mytrades", views.MyTrades.as_view()),
    path("v1/order/status", views.StatusOfOrder.as_view()),
    path("v1/symbols", views.Symbols.as_view()),
    path("v1/symbols/details/<str:symbol>", views.SymbolDetail.as_view()),
    path("v1/pubticker/<str:symbol>", views.PublicTicker.as_view()),
    path("v2/candles/<str:symbol>/<str:time_frame>", views.Candles.as_view()),
    path("v1/book/<str:symbol>", views.OrderBook.as_view()),
    path("v1/trades/<str:symbol>", views.TradeTape.as_view()),
]
