"""A range of chances, and the reasons for having none."""

import math
from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple


class Worth(NamedTuple):
    least: float
    most: float


def independent(parts: Collection[Worth]) -> Worth:
    return Worth(math.prod(each.least for each in parts), math.prod(each.most for each in parts))


class Why(StrEnum):
    """Why it does not quote, or does not confirm."""

    NO_PRICE = "no_price"
    STALE = "stale"
    STARTED = "started"
    NOT_TRADING = "not_trading"
    MISFIT = "misfit"
    NO_CHANCE = "no_chance"
    OFF_THE_SCALE = "off_the_scale"
    LIMIT = "limit"
    NO_CASH = "no_cash"
    PAUSED = "paused"
    BUSY = "busy"
    MOVED = "moved"


class NoQuote(Exception):
    def __init__(self, reason: str, detail: str) -> None:
        """The reason is a `Why`, or the venue's own."""
        super().__init__(detail)
        self.reason = reason
