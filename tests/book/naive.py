"""The trading rules restated as plainly as possible, in exact fractions of a dollar."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction


@dataclass
class Resting:
    number: int
    account: int
    symbol: str
    is_bid: bool
    price: Fraction
    left: int


class NaiveVenue:
    def __init__(self, cash, taker_rate, maker_rate):
        self.cash, self.rates = cash, (taker_rate, maker_rate)
        self.orders = []
        self.positions = Counter()
        self.costs = defaultdict(Fraction)

    def place(self, number, account, symbol, is_bid, limit, left, time_in_force, may_rest):
        """Returns how many contracts were filled."""
        crossing = [
            each
            for each in self.orders
            if (each.symbol, each.is_bid) == (symbol, not is_bid)
            and (limit is None or (each.price <= limit if is_bid else each.price >= limit))
        ]
        crossing.sort(key=lambda each: (each.price if is_bid else -each.price, each.number))
        own = [each.account == account for each in crossing]
        reachable = crossing[: own.index(True)] if any(own) else crossing
        if time_in_force == "MOC" and crossing:
            return 0
        if time_in_force == "FOK" and sum(each.left for each in reachable) < left:
            return 0
        wanted = left
        for maker in reachable:
            count = min(left, maker.left)
            maker.left, left = maker.left - count, left - count
            self._trade(account, symbol, is_bid, maker.price, count, self.rates[0])
            self._trade(maker.account, symbol, not is_bid, maker.price, count, self.rates[1])
        if limit and may_rest and time_in_force in ("GTC", "MOC") and not any(own):
            self.orders.append(Resting(number, account, symbol, is_bid, limit, left))
        self.orders = [each for each in self.orders if each.left]
        return wanted - left

    def _trade(self, account, symbol, buys, price, count, rate):
        place, cost = (account, symbol), price if buys else 1 - price
        self.cash[account] -= Fraction(math.ceil(rate * count * price * (1 - price) * 100), 100)
        held = self.positions[place]
        closed = min(count, abs(held)) if (held < 0) == buys else 0
        if closed:
            self.cash[account] += closed * (1 - cost)
            self.costs[place] -= Fraction(
                int(self.costs[place] * closed / abs(held) * 10**6), 10**6
            )
        self.cash[account] -= (count - closed) * cost
        self.costs[place] += (count - closed) * cost
        self.positions[place] += count if buys else -count

    def close(self, symbol, result=None):
        self.orders = [each for each in self.orders if each.symbol != symbol]
        for place, held in list(self.positions.items()):
            if result and place[1] == symbol:
                won = abs(held) * ((held > 0) == (result == "yes"))
                self.cash[place[0]] += self.costs[place] if result == "void" else won
                del self.positions[place], self.costs[place]
