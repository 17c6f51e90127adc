"""Why the book turns an order away, or takes one off."""

from combos.core.refusals import Refusal

BY_OWNER = "Requested"
BY_RESTORE = "VenueRestored"
BY_SUSPENSION = "AccountSuspended"
EXPIRED = "Expired"
GROUP_TRIPPED = "GroupTripped"
HALTED = "Halted"
NOTHING_TO_REDUCE = "NothingToReduce"


class Rejected(Refusal):
    status = 422

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message, code=reason)
        self.error = reason


class MarketNotOpen(Rejected):
    def __init__(self, symbol: str, status: str) -> None:
        super().__init__("MarketNotOpen", f"{symbol} is {status.lower()}.")
        self.market_status = status


class NeedsOwnTurn(Exception):
    """The order would meet more resting ones than it may in a shared turn."""
