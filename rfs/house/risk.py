"""What the house could lose, against its limits. Pure, and in micro-dollars before fees.

Nothing is netted between combos. Each counts its worst loss towards its games and the total, its
loss if it wins towards each leg's outcome, and its loss if it does not towards the opposite ones.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from combos.core.money import DOLLAR
from rfs.house.config import LossLimits
from rfs.house.listings import Meaning, SlipLegs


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


class Tally(Enum):
    BETS = auto()
    BETS_AND_ORDERS = auto()


class Commitment(NamedTuple):
    firmness: Firmness
    is_ask: bool
    size: int
    # What each contract could lose.
    unit_cost: int


def unit_cost(is_ask: bool, price_micros: int) -> int:
    return DOLLAR - price_micros if is_ask else price_micros


class _Scopes(NamedTuple):
    of_asks: list[Scope]
    of_bids: list[Scope]
    of_both: list[Scope]

    @staticmethod
    def of(meaning: Meaning) -> "_Scopes":
        return _Scopes(
            [Scope("combo", (meaning.bet, True)), *(Scope("leg", each) for each in meaning.legs)],
            [Scope("combo", (meaning.bet, False)), *(Scope("leg", e) for e in meaning.opposites)],
            [TOTAL, *(Scope("game", each) for each in meaning.games)],
        )

    def of_side(self, is_ask: bool) -> list[Scope]:
        return self.of_asks if is_ask else self.of_bids


@dataclass(eq=False, slots=True)
class Involvement:
    """All that the house has in one combo or contract."""

    legs: SlipLegs
    scopes: _Scopes
    symbol: str = ""
    # Yes is positive.
    quantity: int = 0
    cost: int = 0
    commitments: dict[Hashable, Commitment] = field(default_factory=dict)
    # What it has added to each tally.
    shares: dict[Tally, dict[Scope, int]] = field(default_factory=lambda: {e: {} for e in Tally})

    def closable(self, is_ask: bool) -> int:
        return max(self.quantity if is_ask else -self.quantity, 0)

    def offered(self, is_ask: bool, tally: Tally) -> tuple[int, int]:
        """How many contracts could still trade, and the most that one of them could lose."""
        size = dearest = 0
        for firmness, side, own_size, cost in self.commitments.values():
            is_counted_order = firmness is Firmness.RESTING and tally is Tally.BETS_AND_ORDERS
            if side == is_ask and (is_counted_order or firmness is Firmness.ACCEPTED):
                size, dearest = size + own_size, max(dearest, cost)
        return size, dearest

    def loss(self, is_ask: bool, tally: Tally) -> int:
        """If all that side trades and the result goes against it. No fill can raise this."""
        size, dearest = self.offered(is_ask, tally)
        loss = max(size - self.closable(is_ask), 0) * dearest
        if is_ask:
            tickets = (e for e in self.commitments.values() if e.firmness is Firmness.TICKET)
            loss += sum(each.size * each.unit_cost for each in tickets)
        return loss + self.cost * bool(self.closable(not is_ask))

    def shares_now(self, tally: Tally) -> dict[Scope, int]:
        if_won, if_lost = self.loss(True, tally), self.loss(False, tally)
        of_asks, of_bids, of_both = self.scopes
        shares = dict.fromkeys(of_both, max(if_won, if_lost)) if if_won or if_lost else {}
        for scopes, loss in ((of_asks, if_won), (of_bids, if_lost)):
            shares |= dict.fromkeys(scopes if loss else (), loss)
        return shares


class Risk:
    def __init__(self, limits: LossLimits, meaning_of: Callable[[SlipLegs], Meaning]) -> None:
        kinds = ("combo", "leg", "game", "total")
        self.limits = {kind: int(getattr(limits, kind) * DOLLAR) for kind in kinds}
        self._meaning_of = meaning_of
        self._by_legs: dict[SlipLegs, Involvement] = {}
        self.by_symbol: dict[str, Involvement] = {}
        self._used = {each: Counter[Scope]() for each in Tally}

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

    def recount(self, contracts: set[str]) -> None:
        """These may now be of another game, or otherwise related."""
        for own in self._by_legs.values():
            if any(symbol in contracts for symbol, _ in own.legs):
                own.scopes = _Scopes.of(self._meaning_of(own.legs))
                self._count(own)

    def _keep(self, symbol: str, legs: SlipLegs) -> Involvement:
        if symbol not in self.by_symbol:
            own = self.by_symbol[symbol] = self._by_legs[legs] = self._of(legs)
            own.symbol = symbol
        return self.by_symbol[symbol]

    def _count(self, own: Involvement) -> None:
        for tally, used in self._used.items():
            old, new = own.shares[tally], own.shares_now(tally)
            for scope in old.keys() | new.keys() if old != new else ():
                used[scope] += new.get(scope, 0) - old.get(scope, 0)
                if not used[scope]:
                    del used[scope]
            own.shares[tally] = new
        if not (own.quantity or own.commitments):
            del self.by_symbol[own.symbol], self._by_legs[own.legs]

    # 2. Questions

    def at_risk(self, tally: Tally) -> int:
        return self._used[tally][TOTAL]

    def holds(self, symbol: str) -> bool:
        return symbol in self.by_symbol and self.by_symbol[symbol].quantity != 0

    def legs_in_use(self) -> set[str]:
        return {symbol for legs in self._by_legs for symbol, _ in legs}

    def used_share(self, legs: SlipLegs, is_ask: bool) -> float:
        """Of the fullest limit that only this side adds to."""
        used, scopes = self._used[Tally.BETS], self._of(legs).scopes.of_side(is_ask)
        return max(used[each] / self.limits[each.kind] for each in scopes)

    def room(self, legs: SlipLegs, is_ask: bool, tally: Tally) -> tuple[int, Scope]:
        """How much more that side may lose, and the limit that says so."""
        own, used = self._of(legs), self._used[tally]
        # What the other side could lose is already counted, and they cannot both lose.
        spare = own.shares[tally].get(TOTAL, 0) - own.loss(is_ask, tally)
        rooms = {each: self.limits[each.kind] - used[each] for each in own.scopes.of_side(is_ask)}
        rooms |= {each: self.limits[each.kind] - used[each] + spare for each in own.scopes.of_both}
        tightest = min(rooms, key=rooms.__getitem__)
        return max(rooms[tightest], 0), tightest

    def most_contracts(self, legs: SlipLegs, is_ask: bool, cost: int, tally: Tally) -> int:
        """That it may add on that side, if each could lose `cost`."""
        own = self._of(legs)
        size, dearest = own.offered(is_ask, tally)
        uncovered = size - own.closable(is_ask)
        allowed = max(uncovered, 0) * dearest + self.room(legs, is_ask, tally)[0]
        return max(allowed // max(dearest, cost) - uncovered, 0)

    def left_to_close(self, legs: SlipLegs, is_ask: bool) -> int:
        own = self._by_legs.get(legs)
        return max(own.closable(is_ask) - own.offered(is_ask, Tally.BETS)[0], 0) if own else 0

    def has_room_for(self, legs: SlipLegs, bet: Commitment) -> bool:
        """If its resting orders gave way."""
        if bet.firmness is Firmness.TICKET:
            return bet.size * bet.unit_cost <= self.room(legs, True, Tally.BETS)[0]
        return bet.size <= self.most_contracts(legs, bet.is_ask, bet.unit_cost, Tally.BETS)

    def excess(self, legs: SlipLegs) -> dict[Scope, int]:
        """By how much resting orders take it past each of this combo's limits."""
        bets, every = self._used[Tally.BETS], self._used[Tally.BETS_AND_ORDERS]
        over = {
            scope: every[scope] - max(self.limits[scope.kind], bets[scope])
            for scope in self._of(legs).shares[Tally.BETS_AND_ORDERS]
        }
        return {scope: micros for scope, micros in over.items() if micros > 0}

    def resting_share(self, legs: SlipLegs, scope: Scope) -> int:
        if (own := self._by_legs.get(legs)) is None:
            return 0
        every, bets = own.shares[Tally.BETS_AND_ORDERS], own.shares[Tally.BETS]
        return every.get(scope, 0) - bets.get(scope, 0)

    def _of(self, legs: SlipLegs) -> Involvement:
        return self._by_legs.get(legs) or Involvement(legs, _Scopes.of(self._meaning_of(legs)))
