"""What the house could lose, against its limits. Pure, and in micro-dollars before fees.

Nothing is netted between combos. Each counts its worst loss towards its games and the total, its
loss if it wins towards each leg's outcome, and its loss if it does not towards the opposite ones.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from combos.core.money import DOLLAR
from rfs.house.config import LossLimits
from rfs.house.market import SlipLegs


class Scope(NamedTuple):
    # The name of its limit.
    kind: str
    name: Hashable = ""


TOTAL = Scope("total")


class Firmness(Enum):
    # An order, which can give way to a bet.
    RESTING = auto()
    # A quote that has won an auction.
    ACCEPTED = auto()
    # It never closes a position, and lasts until its combo settles.
    TICKET = auto()


class Commitment(NamedTuple):
    firmness: Firmness
    is_ask: bool
    size: int
    # What each contract could lose.
    unit_cost: int


def unit_cost(is_ask: bool, price_micros: int) -> int:
    return DOLLAR - price_micros if is_ask else price_micros


@dataclass(eq=False)
class Involvement:
    """All that the house has in one combo or contract."""

    legs: SlipLegs
    symbol: str = ""
    # Yes is positive.
    quantity: int = 0
    cost: int = 0
    commitments: dict[Hashable, Commitment] = field(default_factory=dict)
    # What it has added to each tally: without its resting orders, and with them.
    shares: tuple[dict[Scope, int], dict[Scope, int]] = field(default_factory=lambda: ({}, {}))

    def closable(self, is_ask: bool) -> int:
        return max(self.quantity if is_ask else -self.quantity, 0)

    def offered(self, is_ask: bool, *, with_resting: bool) -> tuple[int, int]:
        """How many contracts could still trade, and the most that one of them could lose."""
        size = dearest = 0
        for firmness, side, own_size, cost in self.commitments.values():
            if side == is_ask and (
                firmness is Firmness.ACCEPTED or (with_resting and firmness is Firmness.RESTING)
            ):
                size, dearest = size + own_size, max(dearest, cost)
        return size, dearest

    def loss(self, is_ask: bool, *, with_resting: bool) -> int:
        """If all that side trades and the result goes against it. No fill can raise this."""
        size, dearest = self.offered(is_ask, with_resting=with_resting)
        loss = max(size - self.closable(is_ask), 0) * dearest
        if is_ask:
            tickets = (e for e in self.commitments.values() if e.firmness is Firmness.TICKET)
            loss += sum(each.size * each.unit_cost for each in tickets)
        return loss + self.cost * bool(self.closable(not is_ask))


class Risk:
    def __init__(self, limits: LossLimits, game_of: Callable[[str], str]) -> None:
        kinds = ("combo", "leg", "game", "total")
        self.limits = {kind: int(getattr(limits, kind) * DOLLAR) for kind in kinds}
        self._game_of = game_of
        self._by_legs: dict[SlipLegs, Involvement] = {}
        self.by_symbol: dict[str, Involvement] = {}
        # Without resting orders, and with them.
        self._used = Counter[Scope](), Counter[Scope]()

    # 1. Changes

    def hold(self, symbol: str, legs: SlipLegs, quantity: int, cost: int) -> None:
        own = self._keep(symbol, legs)
        own.quantity, own.cost = quantity, cost
        self._count(own)

    def commit(self, symbol: str, legs: SlipLegs, key: Hashable, commitment: Commitment) -> None:
        (own := self._keep(symbol, legs)).commitments[key] = commitment
        self._count(own)

    def release(self, symbol: str, key: Hashable) -> None:
        if (own := self.by_symbol.get(symbol)) and own.commitments.pop(key, None):
            self._count(own)

    def fill(self, symbol: str, is_ask: bool, size: int, price_micros: int) -> None:
        own = self.by_symbol[symbol]
        if closed := min(size, own.closable(is_ask)):
            own.cost -= own.cost * closed // abs(own.quantity)
        own.cost += (size - closed) * unit_cost(is_ask, price_micros)
        own.quantity += -size if is_ask else size
        self._count(own)

    def settle(self, symbol: str) -> None:
        if own := self.by_symbol.get(symbol):
            own.quantity, own.commitments = 0, {}
            self._count(own)

    def recount(self, legs: set[str]) -> None:
        """These may now be of another game."""
        for own in list(self._by_legs.values()):
            if any(symbol in legs for symbol, _ in own.legs):
                self._count(own)

    def _keep(self, symbol: str, legs: SlipLegs) -> Involvement:
        if symbol not in self.by_symbol:
            self.by_symbol[symbol] = self._by_legs[legs] = Involvement(legs, symbol)
        return self.by_symbol[symbol]

    def _count(self, own: Involvement) -> None:
        shares = self._shares(own, with_resting=False), self._shares(own, with_resting=True)
        for used, old, new in zip(self._used, own.shares, shares, strict=True):
            for scope in old.keys() | new.keys() if old != new else ():
                used[scope] += new.get(scope, 0) - old.get(scope, 0)
                if not used[scope]:
                    del used[scope]
        own.shares = shares
        if not (own.quantity or own.commitments):
            del self.by_symbol[own.symbol], self._by_legs[own.legs]

    def _shares(self, own: Involvement, *, with_resting: bool) -> dict[Scope, int]:
        losses = {side: own.loss(side, with_resting=with_resting) for side in (True, False)}
        if not (worst := max(losses.values())):
            return {}
        shares = dict.fromkeys(self._shared_scopes(own.legs), worst)
        for is_ask, loss in losses.items():
            shares |= dict.fromkeys(_scopes_of_side(own.legs, is_ask) if loss else (), loss)
        return shares

    def _shared_scopes(self, legs: SlipLegs) -> list[Scope]:
        return [TOTAL, *(Scope("game", self._game_of(symbol)) for symbol, _ in legs)]

    # 2. Questions

    def at_risk(self, *, with_resting: bool) -> int:
        return self._used[with_resting][TOTAL]

    def room_in_total(self) -> int:
        return self.limits["total"] - self.at_risk(with_resting=False)

    def holds(self, symbol: str) -> bool:
        return symbol in self.by_symbol and self.by_symbol[symbol].quantity != 0

    def legs_in_use(self) -> set[str]:
        return {symbol for legs in self._by_legs for symbol, _ in legs}

    def used_share(self, legs: SlipLegs, is_ask: bool) -> float:
        """Of the fullest limit that only this side adds to, by bets alone."""
        used = self._used[False]
        return max(used[each] / self.limits[each.kind] for each in _scopes_of_side(legs, is_ask))

    def room(self, legs: SlipLegs, is_ask: bool, *, with_resting: bool) -> tuple[int, Scope]:
        """How much more that side may lose, and the limit that says so."""
        own, used = self._of(legs), self._used[with_resting]
        # What the other side could lose is already counted, and they cannot both lose.
        spare = own.shares[with_resting].get(TOTAL, 0) - own.loss(is_ask, with_resting=with_resting)
        rooms = [(-used[each], each) for each in _scopes_of_side(legs, is_ask)]
        rooms += [(spare - used[each], each) for each in self._shared_scopes(legs)]
        room, scope = min(((self.limits[s.kind] + n, s) for n, s in rooms), key=lambda e: e[0])
        return max(room, 0), scope

    def most_contracts(self, legs: SlipLegs, is_ask: bool, cost: int, *, with_resting: bool) -> int:
        """That it may add on that side, if each could lose `cost`."""
        own = self._of(legs)
        size, dearest = own.offered(is_ask, with_resting=with_resting)
        uncovered = size - own.closable(is_ask)
        allowed = (
            max(uncovered, 0) * dearest + self.room(legs, is_ask, with_resting=with_resting)[0]
        )
        return max(allowed // max(dearest, cost) - uncovered, 0)

    def left_to_close(self, legs: SlipLegs, is_ask: bool) -> int:
        own = self._of(legs)
        return max(own.closable(is_ask) - own.offered(is_ask, with_resting=False)[0], 0)

    def has_room_for(self, legs: SlipLegs, bet: Commitment) -> bool:
        """If its resting orders gave way."""
        if bet.firmness is Firmness.TICKET:
            return bet.size * bet.unit_cost <= self.room(legs, True, with_resting=False)[0]
        return bet.size <= self.most_contracts(legs, bet.is_ask, bet.unit_cost, with_resting=False)

    def excess(self, legs: SlipLegs) -> dict[Scope, int]:
        """By how much resting orders take it past each of this combo's limits."""
        firm, every = self._used
        over = {
            scope: every[scope] - max(self.limits[scope.kind], firm[scope])
            for scope in self._of(legs).shares[True]
        }
        return {scope: micros for scope, micros in over.items() if micros > 0}

    def resting_share(self, legs: SlipLegs, scope: Scope) -> int:
        firm, every = self._of(legs).shares
        return every.get(scope, 0) - firm.get(scope, 0)

    def _of(self, legs: SlipLegs) -> Involvement:
        return self._by_legs.get(legs) or Involvement(legs)


def _scopes_of_side(legs: SlipLegs, is_ask: bool) -> Iterator[Scope]:
    yield Scope("combo", (legs, is_ask))
    for symbol, is_yes in legs:
        yield Scope("leg", (symbol, is_yes == is_ask))
