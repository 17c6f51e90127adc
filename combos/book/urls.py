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
    path("v1/book/<str:symbol>", views.OrderBook.as_view()),
    path("v1/trades/<str:symbol>", views.TradeTape.as_view()),
]
