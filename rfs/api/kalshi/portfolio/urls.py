from django.urls import path

from rfs.api.kalshi.portfolio import cash, history, positions

urlpatterns = [
    path("portfolio/balance", cash.Balance.as_view()),
    path("portfolio/deposits", cash.Deposits.as_view()),
    path("portfolio/withdrawals", cash.Withdrawals.as_view()),
    path("portfolio/summary/total_resting_order_value", cash.RestingValue.as_view()),
    path("portfolio/positions", positions.Positions.as_view()),
    path("portfolio/fills", history.Fills.as_view()),
    path("portfolio/settlements", history.Settlements.as_view()),
]
