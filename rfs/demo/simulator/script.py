"""Everything that will happen in a run. The requests are the same with faults and without."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum
from random import Random

from django.conf import settings

from combos.core.money import DOLLAR
from rfs.demo.flow import Flow, Wish
from rfs.demo.maker import CENT
from rfs.demo.simulator.sharps import SharperFlow
from rfs.demo.world import Market, World

_REQUESTS_PER_STEP = 5
_DRIFT = 0.5
# Sent while the bot is cut off. None is an auction, since no bot could get those back.
REQUESTS_PER_OUTAGE = 3
# How far into the run each comes, where combos trade on after a leg's result.
_EARLY_RESULTS = (0.35, 0.5, 0.72)
_FEWEST_MARKETS_TO_END_SOME = 8


class PlannedFault(Enum):
    """Each one's value is how far into the run it comes."""

    HALT = 0.15
    DROP = 0.3
    RESUME = 0.45
    VOID = 0.6
    KILL_HOUSE = 0.66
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
    # These two are by the place of the request that each comes before. A snipe is an order on
    # the book of an earlier request, and sends none of its own.
    snipes: Mapping[int, Sequence[Wish]] = field(default_factory=dict)
    early_results: Mapping[int, str] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        """The demo's symbols have dates in them, which must not make it differ from day to day."""
        flow = repr((self.wishes, self.snipes, self.early_results))
        return hashlib.sha256(re.sub(r"-\d{6}-", "-", flow).encode()).hexdigest()[:16]


def write_script(markets: Sequence[Market], seed: int, requests: int) -> Script:
    world = World(markets, seed, steps=math.ceil(requests / _REQUESTS_PER_STEP), drift=_DRIFT)
    tick = Decimal(settings.RFS_COMBO_TICK_MICROS) / DOLLAR
    flow = Flow(world, seed, most_legs=settings.RFS_MAX_LEGS, tick=tick)
    sharps = SharperFlow(world, flow, seed)
    random, drops = Random(f"faults {seed}"), settings.RFS_VOID_LEGS == "drop"
    at = {fault: fault.index(requests) for fault in PlannedFault}
    outages = [
        range(at[f], at[f] + REQUESTS_PER_OUTAGE) for f in (PlannedFault.DROP, PlannedFault.RESTART)
    ]
    has_early_results = settings.RFS_CASH_OUT and len(markets) >= _FEWEST_MARKETS_TO_END_SOME
    results_at = {int(each * requests) for each in _EARLY_RESULTS if has_early_results}
    # The end of one of these says nothing of any other contract.
    alone = {symbol for each in markets if len(each.chances) == 1 for symbol in each.chances}

    halted: list[str] = []
    voided: list[str] = []
    snipes: dict[int, list[Wish]] = {}
    results: dict[int, str] = {}

    def lately_asked() -> list[str]:
        """A fault on one of these meets the bot's orders and positions."""
        legs = sharps.wishes[-1].legs if sharps.wishes else ()
        live = [symbol for symbol in world.symbols if symbol not in results.values()]
        return [symbol for symbol, _ in legs if symbol in live] or live

    def to_void() -> str:
        """A void's price waits for the results of related contracts, which come only at the end."""
        asked = (symbol for wish in reversed(sharps.wishes) for symbol, _ in wish.legs)
        live = alone.difference(results.values())
        unrelated = next((each for each in asked if each in live), None) if drops else None
        return unrelated or random.choice(lately_asked())

    for index in range(requests):
        step, place = divmod(index, _REQUESTS_PER_STEP)
        if index == at[PlannedFault.HALT]:
            halted = lately_asked()[: 2 if len(markets) > 3 else 1]
        if index == at[PlannedFault.VOID]:
            voided = [to_void()]
        stopped = voided + (halted if index < at[PlannedFault.RESUME] else [])
        if index in results_at and (leg := sharps.end_a_leg(alone.difference(stopped))):
            results[index] = leg
        # Not as the step begins, so that a maker has time to move its quotes.
        if place == _REQUESTS_PER_STEP // 2:
            snipes[index] = sharps.snipes(step, avoid=stopped)
        sharps.draw(step, avoid=stopped, may_auction=not any(index in each for each in outages))
    cents = world.cents(at[PlannedFault.VOID] // _REQUESTS_PER_STEP)[voided[0]]
    price = cents * CENT if drops else None
    return Script(seed, world, sharps.wishes, halted, voided[0], price, snipes, results)
