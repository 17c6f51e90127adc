"""From what a slip is worth to a bid and an ask, in micro-dollars on a tick. None is no price."""

import math
from typing import Annotated

from msgspec import Meta, Struct

from combos.core.money import DOLLAR
from rfs.house.pricing.slips import Appraisal

# So that a product of floats which is just on a tick counts as on it.
_ROUNDING = 1e-9


class Margin(Struct, frozen=True):
    per_leg: Annotated[float, Meta(ge=0, le=1)]
    floor_ticks: Annotated[int, Meta(ge=0, le=1000)]
    lean: Annotated[float, Meta(ge=0, le=100)]

    def ask(self, slip: Appraisal, tick: int, used: float = 0) -> int | None:
        """`used` is the share of its limits that the house has filled on that side."""
        most = slip.worth.most
        # A share of a price near 1 would leave a bettor nothing to win.
        price = min(most * self._factor(slip, used), (1 + most) / 2)
        ticks = max(price * DOLLAR / tick, most * DOLLAR / tick + self.floor_ticks)
        micros = max(math.ceil(ticks - _ROUNDING), 1) * tick
        return micros if micros < DOLLAR else None

    def bid(self, slip: Appraisal, tick: int, used: float = 0) -> int | None:
        least = slip.worth.least * DOLLAR / tick
        ticks = min(least / self._factor(slip, used), least - self.floor_ticks)
        # With no margin at all, it would meet the ask.
        ticks = min(math.floor(ticks + _ROUNDING), math.ceil(least - _ROUNDING) - 1)
        return ticks * tick if ticks > 0 else None

    def _factor(self, slip: Appraisal, used: float) -> float:
        return (1 + self.per_leg * (1 + self.lean * min(used, 1))) ** slip.open_legs
