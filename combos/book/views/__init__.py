"""The trading routes."""

from combos.book.views.exchange import MyTrades, StatusOfOrder
from combos.book.views.market import (
    Candles,
    OrderBook,
    PublicTicker,
    SymbolDetail,
    Symbols,
    TradeTape,
)
from combos.book.views.orders import (
    ActiveOrders,
    CancelOrder,
    CancelOrders,
    OrderHistory,
    PlaceOrder,
    PlaceOrders,
    TradingView,
)
from combos.book.views.positions import Positions, SettledPositions
from combos.book.views.volumes import DailyVolume, HourlyVolumes, VolumeOfEvent

__all__ = [
    "ActiveOrders",
    "CancelOrder",
    "CancelOrders",
    "Candles",
    "DailyVolume",
    "HourlyVolumes",
    "MyTrades",
    "OrderBook",
    "OrderHistory",
    "PlaceOrder",
    "PlaceOrders",
    "Positions",
    "PublicTicker",
    "SettledPositions",
    "StatusOfOrder",
    "SymbolDetail",
    "Symbols",
    "TradeTape",
    "TradingView",
    "VolumeOfEvent",
]
