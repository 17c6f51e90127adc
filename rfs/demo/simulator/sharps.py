"""A flow with sharper takers mixed in. They look back on earlier wishes, but never on a fill."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from random import Random

from rfs.demo.flow import Combo, Flow, Wish, booked_step
from rfs.demo.world import World

_SHARE_EXPLOITING = 0.1
_SHARE_CASHING_OUT = 0.1
# Of cash-outs, once there are slips with a leg that has come in.
_SHARE_AFTER_A_WIN = 0.7
_SHARE_WITH_AN_EXTRA_LEG = 0.3
_MOST_RELATED_LEGS = 3
# A smaller error is not worth a request.
_LEAST_MISPRICING = 0.02
_SLIPS_THAT_AN_EXPLOITER_COMPARES, _TRIES = 3, 60
_BOOKS_THAT_A_SNIPER_COMPARES = 8
_WISHES_REMEMBERED = 100
_REQUESTS_BEFORE_CASHING_OUT = 10


class SharperFlow:
    def __init__(self, world: World, flow: Flow, seed: int) -> None:
        self._world, self._flow, self._random = world, flow, Random(f"sharps {seed}")
        self.wishes: list[Wish] = []
        self._cashed_out: set[int] = set()
        # By symbol, whether each contract that has ended early came true.
        self._results: dict[str, bool] = {}

    def draw(self, step: int, *, avoid: Collection[str], may_auction: bool) -> None:
        """Adds one to `wishes`. It is an ordinary one if a sharper taker finds nothing to do."""
        chance, unlisted, wish = self._random.random(), {*avoid, *self._results}, None
        if chance < _SHARE_EXPLOITING:
            wish = self._exploit(step, unlisted, may_auction=may_auction)
        elif chance < _SHARE_EXPLOITING + _SHARE_CASHING_OUT:
            wish = self._cash_out(step, avoid, may_auction=may_auction)
        self.wishes.append(wish or self._flow.draw(step, avoid=unlisted, may_auction=may_auction))

    def snipes(self, step: int, *, avoid: Collection[str]) -> list[Wish]:
        """One is for a maker that never moved its quotes, and one for a maker that moves late."""
        unlisted = {*avoid, *self._results}
        books = [
            each
            for each in self.wishes[-_WISHES_REMEMBERED:]
            if each.step < step and not each.is_auction and unlisted.isdisjoint(dict(each.legs))
        ]
        books = self._random.sample(books, min(len(books), _BOOKS_THAT_A_SNIPER_COMPARES))
        as_asked = {each.legs: booked_step(each.step) for each in books}
        as_booked = dict.fromkeys(as_asked, booked_step(step))
        return [wish for each in (as_asked, as_booked) if (wish := self._snipe(each, step))]

    def end_a_leg(self, candidates: Collection[str]) -> str | None:
        """The one on most slips that are still held. Its result plays no part in the choice."""
        slips = (self.wishes[index].legs for index in self._held())
        live = (symbol for legs in slips for symbol, _ in legs if symbol not in self._results)
        for symbol, _ in Counter(each for each in live if each in candidates).most_common(1):
            self._results[symbol] = self._world.result(symbol) == "yes"
            return symbol
        return None

    def _snipe(self, priced_at: dict[Combo, int], step: int) -> Wish | None:
        """On the combo that has moved most since the step at which it was priced."""
        moves = {
            legs: now - self._world.probability(legs, then)
            for legs, then in priced_at.items()
            if self._flow.suits_the_tick(now := self._world.probability(legs, step))
        }
        if not moves:
            return None
        legs = max(moves, key=lambda each: abs(moves[each]))
        is_buy = moves[legs] > 0
        return self._flow.wish_for(legs, step, is_buy=is_buy, is_informed=True, may_auction=False)

    def _exploit(self, step: int, avoid: Collection[str], *, may_auction: bool) -> Wish | None:
        """On a slip that is worth far more or less than the product of its legs' true chances."""
        world, flow = self._world, self._flow
        errors: dict[Combo, float] = {}
        for _ in range(_TRIES):
            legs = self._related_legs(avoid)
            worth = world.probability(legs, step)
            error = worth - math.prod(world.probability([each], step) for each in legs)
            is_new = not flow.was_asked(legs)
            if is_new and abs(error) >= _LEAST_MISPRICING and flow.suits_the_tick(worth):
                errors[legs] = error
            if len(errors) == _SLIPS_THAT_AN_EXPLOITER_COMPARES:
                break
        if not errors:
            return None
        legs = max(errors, key=lambda each: abs(errors[each]))
        is_buy = errors[legs] > 0
        wish = flow.wish_for(legs, step, is_buy=is_buy, is_informed=True, may_auction=may_auction)
        return replace(wish, exploits_relations=True)

    def _related_legs(self, avoid: Collection[str]) -> Combo:
        """Some of one market, perhaps with one of another. There are none if no market has two."""
        random, markets, most_legs = self._random, self._world.markets, self._flow.most_legs
        # The venue refuses two legs of a market that is a `ladder`.
        offered = [
            [s for s in each.chances if s not in avoid] for each in markets if not each.ladder
        ]
        if not (families := [each for each in offered if len(each) > 1]):
            return ()
        family = random.choice(families)
        count = random.randint(2, min(len(family), _MOST_RELATED_LEGS, most_legs))
        symbols = random.sample(family, count)
        others = [symbol for each in offered if each is not family for symbol in each]
        if others and count < most_legs and random.random() < _SHARE_WITH_AN_EXTRA_LEG:
            symbols.append(random.choice(others))
        return tuple((each, random.random() < 0.5) for each in symbols)

    def _cash_out(self, step: int, avoid: Collection[str], *, may_auction: bool) -> Wish | None:
        latest = len(self.wishes) - _REQUESTS_BEFORE_CASHING_OUT
        slips = {index: dict(self.wishes[index].legs) for index in self._held() if index <= latest}
        sellable = [index for index, legs in slips.items() if legs.keys().isdisjoint(avoid)]
        part_won = [index for index in sellable if slips[index].keys() & self._results.keys()]
        if not sellable:
            return None
        prefers_a_win = part_won and self._random.random() < _SHARE_AFTER_A_WIN
        index = self._random.choice(part_won if prefers_a_win else sellable)
        self._cashed_out.add(index)
        bought = self.wishes[index]
        live = tuple(leg for leg in bought.legs if leg[0] not in self._results)
        sale = self._flow.wish_for(
            live, step, is_buy=False, is_informed=False, may_auction=may_auction
        )
        return replace(sale, legs=bought.legs, contracts=bought.contracts, cashes_out=index)

    def _held(self) -> list[int]:
        """The places of ordinary takers' purchases that have been neither sold nor decided."""
        count, results = len(self.wishes), self._results
        return [
            index
            for index in range(max(count - _WISHES_REMEMBERED, 0), count)
            if (wish := self.wishes[index]).is_buy
            and not (wish.is_informed or index in self._cashed_out)
            and all(results.get(symbol, is_yes) == is_yes for symbol, is_yes in wish.legs)
            and any(symbol not in results for symbol, _ in wish.legs)
        ]
