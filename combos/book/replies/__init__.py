"""What the trading routes return."""

from combos.book.replies.market import BookEntry, BookReply, PublicTrade
from combos.book.replies.orders import (
    BatchReply,
    BatchResult,
    Cancelled,
    OrderPage,
    OrderPagination,
    OrderReply,
)
from combos.book.replies.positions import (
    OpenPosition,
    OpenPositions,
    SettledPosition,
    SettledPositions,
    holding,
)

__all__ = [
    "BatchReply",
    "BatchResult",
    "BookEntry",
    "BookReply",
    "Cancelled",
    "OpenPosition",
    "OpenPositions",
    "OrderPage",
    "OrderPagination",
    "OrderReply",
    "PublicTrade",
    "SettledPosition",
    "SettledPositions",
    "holding",
]
