"""What the takers of a made-up world ask for. It follows from the seed, whatever the makers do."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from random import Random

from combos.core.refusals import Invalid
from rfs.demo.maker import CENT, LONG_SHOT
from rfs.demo.world import World

# The legs' books show the world as it was this many steps ago.
LAG_STEPS = 2
SHORT_SLIP_LEGS = 6

_LEG_COUNTS = {2: 45, 3: 35, 4: 14, 5: 4, 6: 2}
# Where longer slips are allowed. These weights put 19% of all slips over 10 legs.
_SHARE_OF_LONG_SLIPS = 0.46
_LONG_LEG_COUNTS = {7: 8, 8: 7, 9: 6, 10: 6} | {11 + more: 3.8 * 0.8**more for more in range(30)}
# Or hardly any long slip would be worth a tick.
_SHARE_OF_FAVOURITES = 0.9
_SHARE_OF_YES_LEGS = 0.75
_SHARE_OF_RELATED_LEGS = 0.25
_SHARE_OF_AUCTIONS = 0.3
_SHARE_IN_DOLLARS = 0.8
_SHARE_OF_SALES = 0.15
_SHARE_INFORMED = 0.15
# The most that an ordinary taker gives away, and the least that an informed one must gain.
_MOST_GIVEN, _LEAST_GAINED = 0.07, 0.005
# Outside these the tick is too coarse.
_FEWEST_TICKS, _MOST_CHANCE = 4, 0.9
_COMBOS_THAT_THE_INFORMED_COMPARE = 6
_TRIES, _TRIES_IF_LONG = 200, 10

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
    # A fraction only on a tick below a cent.
    limit_cents: int | Decimal
    # None where it asks for a number of contracts instead.
    dollars: int | None
    # For dollars, what they come to at the limit.
    contracts: int
    # It chose legs for how they bear on each other. It is informed too.
    exploits_relations: bool = False
    # The place in the run of an earlier wish. It sells whatever that one bought, and no more.
    cashes_out: int | None = None


def booked_step(step: int) -> int:
    return max(step - LAG_STEPS, 0)


class Flow:
    def __init__(
        self,
        world: World,
        seed: int | str,
        *,
        most_legs: int = SHORT_SLIP_LEGS,
        tick: Decimal = CENT,
    ) -> None:
        self.most_legs, self._tick = most_legs, tick
        self._world, self._random = world, Random(f"flow {seed}")
        self._leg_counts = {count: n for count, n in _LEG_COUNTS.items() if count <= most_legs}
        self._cents = [world.cents(step) for step in range(world.steps)]
        self._asked: set[frozenset[tuple[str, bool]]] = set()

    def draw(self, step: int = 0, *, avoid: Collection[str] = (), may_auction: bool = True) -> Wish:
        random = self._random
        pick = partial(self._combo, step, avoid, self._length_if_long())
        if is_informed := random.random() < _SHARE_INFORMED:
            choices = [pick() for _ in range(_COMBOS_THAT_THE_INFORMED_COMPARE)]
            legs = max(choices, key=lambda each: abs(self._mispricing(each, step)))
            is_buy = self._mispricing(legs, step) > 0
        else:
            legs, is_buy = pick(), random.random() > _SHARE_OF_SALES
        return self.wish_for(
            legs, step, is_buy=is_buy, is_informed=is_informed, may_auction=may_auction
        )

    def wish_for(
        self, legs: Combo, step: int, *, is_buy: bool, is_informed: bool, may_auction: bool
    ) -> Wish:
        """Gives a taker who has chosen these legs its limit, its size and its way to trade."""
        random = self._random
        margin = -_LEAST_GAINED if is_informed else random.uniform(0, _MOST_GIVEN)
        self._asked.add(frozenset(legs))

        # Everyone else has a rough idea, and will pay something over it.
        belief = self._world.probability(legs, step if is_informed else booked_step(step))
        if self._tick < CENT or len(legs) > SHORT_SLIP_LEGS:
            # On a long shot that is a share of the price.
            margin *= min(belief / float(LONG_SHOT), 1)
            # The lowest price would be a loss.
            is_buy &= not (is_informed and belief + margin < self._tick)
        limit = self._limit_cents(belief + margin if is_buy else belief - margin, is_buy=is_buy)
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
            contracts=int(100 * stake // limit) if is_buy else 5 * stake,
        )

    def was_asked(self, legs: Combo) -> bool:
        return frozenset(legs) in self._asked

    def suits_the_tick(self, chance: float) -> bool:
        return float(_FEWEST_TICKS * self._tick) <= chance <= _MOST_CHANCE

    def _length_if_long(self) -> int | None:
        if self.most_legs <= SHORT_SLIP_LEGS or self._random.random() >= _SHARE_OF_LONG_SLIPS:
            return None
        (count,) = self._random.choices(list(_LONG_LEG_COUNTS), list(_LONG_LEG_COUNTS.values()))
        return min(count, self.most_legs)

    def _limit_cents(self, price: float, *, is_buy: bool) -> int | Decimal:
        per_dollar = int(1 / self._tick)
        ticks = math.floor(per_dollar * price) if is_buy else math.ceil(per_dollar * price)
        ticks = min(max(ticks, 1), per_dollar - 1)
        return ticks if self._tick == CENT else ticks * self._tick / CENT

    def _mispricing(self, legs: Combo, step: int) -> float:
        """How much more it is worth than the product of its legs' books."""
        cents = self._cents[booked_step(step)]
        product = math.prod((cents[each] if yes else 100 - cents[each]) / 100 for each, yes in legs)
        return self._world.probability(legs, step) - product

    def _combo(self, step: int, avoid: Collection[str], length: int | None) -> Combo:
        """A small catalogue may have no combo without a flaw, and then the least flawed will do."""
        flawed = {}
        for _ in range(_TRIES_IF_LONG if length else _TRIES):
            legs = self._long_slip(length, step, avoid) if length else self._any_legs()
            if len(legs) > 1 and (chance := self._world.probability(legs, step)):
                flawed[legs] = (
                    any(symbol in avoid for symbol, _ in legs),
                    self.was_asked(legs),
                    not self.suits_the_tick(chance),
                    self._world.has_implied(legs, step),
                )
                if not any(flawed[legs]):
                    return legs
        if length and not flawed:
            return self._combo(step, avoid, None)
        if not flawed:
            raise Invalid("The catalogue has no two open contracts that can be combined.")
        return min(flawed, key=flawed.__getitem__)

    def _long_slip(self, length: int, step: int, avoid: Collection[str]) -> Combo:
        """One leg a market, so a small catalogue makes it shorter."""
        random, cents = self._random, self._cents[booked_step(step)]
        offered = [[s for s in each.chances if s not in avoid] for each in self._world.markets]
        offered = list(filter(None, offered))
        symbols = map(random.choice, random.sample(offered, min(length, len(offered))))
        return tuple(
            (each, (cents[each] >= 50) == (random.random() < _SHARE_OF_FAVOURITES))
            for each in symbols
        )

    def _any_legs(self) -> Combo:
        random, markets = self._random, self._world.markets
        (count,) = random.choices(list(self._leg_counts), list(self._leg_counts.values()))
        symbols: list[str] = []
        for market in random.sample(markets, min(count, len(markets))):
            is_related = random.random() < _SHARE_OF_RELATED_LEGS or len(markets) == 1
            wanted = 2 if is_related and not market.ladder else 1
            symbols += random.sample(list(market.chances), min(wanted, len(market.chances)))
        return tuple((each, random.random() < _SHARE_OF_YES_LEGS) for each in symbols[:count])
