"""Orders, the trades between them, and the positions that they leave."""

from combos.book.models.orders import (
    Lease,
    Level,
    Order,
    OrderArithmetic,
    OrderStatus,
    Outcome,
    RestingCount,
    Side,
    TimeInForce,
    held_by_orders,
    rank_of,
)
from combos.book.models.positions import Position, Unwinding, open_positions
from combos.book.models.trades import Fill, HourlyVolume, Trade

__all__ = [
    "Fill",
    "HourlyVolume",
    "Lease",
    "Level",
    "Order",
    "OrderArithmetic",
    "OrderStatus",
    "Outcome",
    "Position",
    "RestingCount",
    "Side",
    "TimeInForce",
    "Trade",
    "Unwinding",
    "held_by_orders",
    "open_positions",
    "rank_of",
]
