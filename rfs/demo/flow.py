"""What the takers of a made-up world ask for. It follows from the seed, whatever the makers do."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations
from random import Random

from combos.core.refusals import Invalid
from rfs.demo.world import World

# The legs' books show the world as it was this many steps ago.
LAG_STEPS = 2

_LEG_COUNTS = {2: 45, 3: 35, 4: 14, 5: 4, 6: 2}
_SHARE_OF_YES_LEGS = 0.75
_SHARE_OF_RELATED_LEGS = 0.25
_SHARE_OF_AUCTIONS = 0.3
_SHARE_IN_DOLLARS = 0.8
_SHARE_OF_SALES = 0.15
_SHARE_INFORMED = 0.15
# Outside these a whole cent is too coarse a tick.
_WORTH_ASKING = (0.04, 0.9)
_COMBOS_THAT_THE_INFORMED_COMPARE = 6
_TRIES = 200

Combo = tuple[tuple[str, bool], ...]


@dataclass(frozen=True)
class Wish:
    """One taker's request, and the worst price at which it will trade."""

    legs: Combo
    step: int
    is_auction: bool
    is_buy: bool
    # It knows the true probability, and trades only at a profit.
    is_informed: bool
    limit_cents: int
    # None where it asks for a number of contracts instead.
    dollars: int | None
    # For dollars, what they come to at the limit.
    contracts: int


def booked_step(step: int) -> int:
    return max(step - LAG_STEPS, 0)


class Flow:
    def __init__(self, world: World, seed: int | str, *, most_legs: int = 6) -> None:
        self._world, self._random = world, Random(f"flow {seed}")
        self._leg_counts = {count: n for count, n in _LEG_COUNTS.items() if count <= most_legs}
        self._cents = [world.cents(step) for step in range(world.steps)]
        self._asked: set[frozenset[tuple[str, bool]]] = set()

    def draw(self, step: int = 0, *, avoid: Collection[str] = (), may_auction: bool = True) -> Wish:
        random = self._random
        if is_informed := random.random() < _SHARE_INFORMED:
            choices = [self._combo(step, avoid) for _ in range(_COMBOS_THAT_THE_INFORMED_COMPARE)]
            legs = max(choices, key=lambda each: abs(self._mispricing(each, step)))
            is_buy, margin = self._mispricing(legs, step) > 0, -0.005
        else:
            legs = self._combo(step, avoid)
            is_buy, margin = random.random() > _SHARE_OF_SALES, random.uniform(0, 0.07)
        self._asked.add(frozenset(legs))

        # Everyone else has a rough idea, and will pay something over it.
        belief = self._world.probability(legs, step if is_informed else booked_step(step))
        limit = (
            math.floor(100 * (belief + margin)) if is_buy else math.ceil(100 * (belief - margin))
        )
        limit = min(max(limit, 1), 99)
        stake = min(max(round(random.lognormvariate(math.log(20), 0.9)), 1), 500)
        stake *= 2 if is_informed else 1
        in_dollars = is_buy and random.random() < _SHARE_IN_DOLLARS / (1 - _SHARE_OF_SALES)
        return Wish(
            legs,
            step,
            is_auction=random.random() < _SHARE_OF_AUCTIONS and may_auction,
            is_buy=is_buy,
            is_informed=is_informed,
            limit_cents=limit,
            dollars=stake if in_dollars else None,
            contracts=100 * stake // limit if is_buy else 5 * stake,
        )

    def _mispricing(self, legs: Combo, step: int) -> float:
        """How much more it is worth than the product of its legs' books."""
        cents = self._cents[booked_step(step)]
        product = math.prod((cents[each] if yes else 100 - cents[each]) / 100 for each, yes in legs)
        return self._world.probability(legs, step) - product

    def _combo(self, step: int, avoid: Collection[str]) -> Combo:
        """A small catalogue may have no combo without a flaw, and then the least flawed will do."""
        flawed = {}
        for _ in range(_TRIES):
            legs = self._any_legs()
            if len(legs) > 1 and (chance := self._world.probability(legs, step)):
                flawed[legs] = (
                    any(symbol in avoid for symbol, _ in legs),
                    frozenset(legs) in self._asked,
                    not _WORTH_ASKING[0] <= chance <= _WORTH_ASKING[1],
                    # One leg follows from the others.
                    any(
                        math.isclose(self._world.probability(fewer, step), chance)
                        for fewer in combinations(legs, len(legs) - 1)
                    ),
                )
                if not any(flawed[legs]):
                    return legs
        if not flawed:
            raise Invalid("The catalogue has no two open contracts that can be combined.")
        return min(flawed, key=flawed.__getitem__)

    def _any_legs(self) -> Combo:
        random, markets = self._random, self._world.markets
        (count,) = random.choices(list(self._leg_counts), list(self._leg_counts.values()))
        symbols: list[str] = []
        for market in random.sample(markets, min(count, len(markets))):
            is_related = random.random() < _SHARE_OF_RELATED_LEGS or len(markets) == 1
            wanted = 2 if is_related and not market.ladder else 1
            symbols += random.sample(list(market.chances), min(wanted, len(market.chances)))
        return tuple((each, random.random() < _SHARE_OF_YES_LEGS) for each in symbols[:count])
