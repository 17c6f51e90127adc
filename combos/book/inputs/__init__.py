"""What the trading routes and socket methods take."""

from combos.book.inputs.orders import (
    MOST_PER_BATCH,
    OUTCOMES,
    REST_TIMES,
    SIDES,
    Amount,
    NewOrder,
    NewOrders,
    OrderId,
    OrderIds,
    SocketOrder,
)
from combos.book.inputs.queries import (
    ActiveQuery,
    BookQuery,
    DepthParams,
    EventVolumeQuery,
    FillQuery,
    HistoryQuery,
    OrderStatusQuery,
    PositionQuery,
    SettledQuery,
    TradeQuery,
)

__all__ = [
    "MOST_PER_BATCH",
    "OUTCOMES",
    "REST_TIMES",
    "SIDES",
    "ActiveQuery",
    "Amount",
    "BookQuery",
    "DepthParams",
    "EventVolumeQuery",
    "FillQuery",
    "HistoryQuery",
    "NewOrder",
    "NewOrders",
    "OrderId",
    "OrderIds",
    "OrderStatusQuery",
    "PositionQuery",
    "SettledQuery",
    "SocketOrder",
    "TradeQuery",
]
