"""Everything that will happen in a run. The requests are the same with faults and without."""

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum
from random import Random

from django.conf import settings

from combos.core.money import DOLLAR
from rfs.demo.flow import Flow, Wish
from rfs.demo.maker import CENT
from rfs.demo.world import Market, World

_REQUESTS_PER_STEP = 5
_DRIFT = 0.5
# Sent while the bot is cut off. None is an auction, since no bot could get those back.
REQUESTS_PER_OUTAGE = 3


class PlannedFault(Enum):
    """Each one's value is how far into the run it comes."""

    HALT = 0.15
    DROP = 0.3
    RESUME = 0.45
    VOID = 0.6
    RESTART = 0.8

    def index(self, requests: int) -> int:
        """Of the request that it comes before."""
        return int(self.value * requests)


@dataclass(frozen=True)
class Script:
    seed: int
    world: World
    wishes: Sequence[Wish]
    legs_to_halt: Sequence[str]
    leg_to_void: str
    # What it is then worth in a combo, where void legs drop out.
    void_price: Decimal | None = None

    @property
    def digest(self) -> str:
        """The demo's symbols have dates in them, which must not make it differ from day to day."""
        names = {each: re.sub(r"-\d{6}-", "-", each) for each in self.world.symbols}
        undated = [
            replace(wish, legs=tuple((names[symbol], yes) for symbol, yes in wish.legs))
            for wish in self.wishes
        ]
        return hashlib.sha256(repr(undated).encode()).hexdigest()[:16]


def write_script(markets: Sequence[Market], seed: int, requests: int) -> Script:
    world = World(markets, seed, steps=math.ceil(requests / _REQUESTS_PER_STEP), drift=_DRIFT)
    tick = Decimal(settings.RFS_COMBO_TICK_MICROS) / DOLLAR
    flow = Flow(world, seed, most_legs=settings.RFS_MAX_LEGS, tick=tick)
    random, drops = Random(f"faults {seed}"), settings.RFS_VOID_LEGS == "drop"
    at = {fault: fault.index(requests) for fault in PlannedFault}
    outages = [
        range(at[f], at[f] + REQUESTS_PER_OUTAGE) for f in (PlannedFault.DROP, PlannedFault.RESTART)
    ]

    wishes: list[Wish] = []
    halted: list[str] = []
    voided: list[str] = []

    def lately_asked() -> list[str]:
        """A fault on one of these meets the bot's orders and positions."""
        return [symbol for symbol, _ in wishes[-1].legs] if wishes else world.symbols

    def to_void() -> str:
        """A void's price waits for the results of related contracts, which come only at the end."""
        alone = {symbol for each in markets if len(each.chances) == 1 for symbol in each.chances}
        asked = (symbol for wish in reversed(wishes) for symbol, _ in wish.legs)
        unrelated = next((each for each in asked if each in alone), None) if drops else None
        return unrelated or random.choice(lately_asked())

    for index in range(requests):
        if index == at[PlannedFault.HALT]:
            halted = lately_asked()[: 2 if len(markets) > 3 else 1]
        if index == at[PlannedFault.VOID]:
            voided = [to_void()]
        wishes.append(
            flow.draw(
                index // _REQUESTS_PER_STEP,
                avoid=voided + (halted if index < at[PlannedFault.RESUME] else []),
                may_auction=not any(index in each for each in outages),
            )
        )
    price = world.cents(at[PlannedFault.VOID] // _REQUESTS_PER_STEP)[voided[0]] * CENT
    return Script(seed, world, wishes, halted, voided[0], price if drops else None)
