"""Orders, the trades between them, and the positions that they leave."""

from combos.book.models.groups import MeterReading, OrderGroup, TripCause
from combos.book.models.mass_cancels import MassCancel, OffBookQuote, unfinished_mass_cancels
from combos.book.models.orders import (
    LONGEST_CLIENT_ID,
    FormerClientId,
    Lease,
    Level,
    Order,
    OrderArithmetic,
    OrderStatus,
    Outcome,
    RemovedClientId,
    RestingCount,
    Side,
    TimeInForce,
    held_by_orders,
    open_orders,
    rank_of,
)
from combos.book.models.positions import Position, Unwinding, open_positions
from combos.book.models.trades import Fill, HourlyVolume, Trade

__all__ = [
    "LONGEST_CLIENT_ID",
    "Fill",
    "FormerClientId",
    "HourlyVolume",
    "Lease",
    "Level",
    "MassCancel",
    "MeterReading",
    "OffBookQuote",
    "Order",
    "OrderArithmetic",
    "OrderGroup",
    "OrderStatus",
    "Outcome",
    "Position",
    "RemovedClientId",
    "RestingCount",
    "Side",
    "TimeInForce",
    "Trade",
    "TripCause",
    "Unwinding",
    "held_by_orders",
    "open_orders",
    "open_positions",
    "rank_of",
    "unfinished_mass_cancels",
]
