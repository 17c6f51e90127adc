"""The trading rules restated as plainly as possible, in exact fractions of a dollar."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction

MICRO = Fraction(1, 10**6)


def rounded_down(dollars):
    return dollars // MICRO * MICRO


@dataclass
class Unwound:
    """What a void did to one account."""

    from_cash: Fraction
    from_refund: Fraction
    refund: Fraction
    fees_back: Fraction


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
        self.costs, self.realized, self.fees = (defaultdict(Fraction) for _ in range(3))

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
            if not left:
                break
            count = min(left, maker.left)
            maker.left, left = maker.left - count, left - count
            self._trade(account, symbol, is_bid, maker.price, count, self.rates[0])
            self._trade(maker.account, symbol, not is_bid, maker.price, count, self.rates[1])
        if limit and may_rest and time_in_force in ("GTC", "MOC") and not any(own):
            self.orders.append(Resting(number, account, symbol, is_bid, limit, left))
        self.orders = [each for each in self.orders if each.left]
        return wanted - left

    def auction(self, taker, maker, symbol, buys, price, left):
        """Returns how many contracts came from the book."""
        sign = 1 if buys else -1
        better = [
            each
            for each in self.orders
            if (each.symbol, each.is_bid) == (symbol, not buys)
            and sign * each.price < sign * price
            and each.account != taker
        ]
        better.sort(key=lambda each: (sign * each.price, each.number))
        for each in [*better, winner := Resting(0, maker, symbol, not buys, price, left)]:
            if count := min(left, each.left):
                each.left, left = each.left - count, left - count
                self._trade(taker, symbol, buys, each.price, count, self.rates[0])
                self._trade(each.account, symbol, not buys, each.price, count, self.rates[1])
        self.orders = [each for each in self.orders if each.left]
        return winner.left

    def _trade(self, account, symbol, buys, price, count, rate):
        place, cost = (account, symbol), price if buys else 1 - price
        fee = Fraction(math.ceil(rate * count * price * (1 - price) * 100), 100)
        self.cash[account] -= fee
        self.fees[account] += fee
        held = self.positions[place]
        closed = min(count, abs(held)) if (held < 0) == buys else 0
        if closed:
            self.cash[account] += closed * (1 - cost)
            entry_cost = rounded_down(self.costs[place] * closed / abs(held))
            self.costs[place] -= entry_cost
            self.realized[place] += closed * (1 - cost) - entry_cost
        self.cash[account] -= (count - closed) * cost
        self.costs[place] += (count - closed) * cost
        self.positions[place] += count if buys else -count

    def reversible_gain(self, account):
        own = [place for place in self.positions if place[0] == account]
        return sum(max(0, self.realized[place] - self.costs[place]) for place in own)

    def close(self, symbol):
        self.orders = [each for each in self.orders if each.symbol != symbol]

    def settle(self, symbol, value):
        for account, (held, _, _) in self._end(symbol).items():
            self.cash[account] += held * value if held > 0 else -held * (1 - value)

    def void(self, symbol, seen):
        """Checks what the venue did, then does the same. Returns what was cut from refunds.

        Who gets an odd micro-dollar, and how much cash was free, are the venue's to say.
        """
        rows = self._end(symbol)
        escrow = sum(held for held, _, _ in rows.values() if held > 0)
        difference = sum(cost for _, cost, _ in rows.values()) - escrow
        sharing = {who: gain for who, (_, _, gain) in rows.items() if gain * difference > 0}
        for account, (_, cost, _) in rows.items():
            share = (
                difference * sharing[account] / sum(sharing.values()) if account in sharing else 0
            )
            given = seen[account].from_cash + seen[account].from_refund
            is_out_of_money = 0 <= given < share and seen[account].from_refund == cost
            assert abs(given - share) < MICRO or is_out_of_money, (symbol, account, given, share)

        missing = difference - sum(seen[who].from_cash + seen[who].from_refund for who in rows)
        refunds = {who: cost - seen[who].from_refund for who, (_, cost, _) in rows.items()}
        for account, refund in refunds.items():
            cut = missing * refund / sum(refunds.values()) if missing else 0
            assert abs(seen[account].refund - (refund - cut)) < MICRO, (symbol, account)
            self.cash[account] += seen[account].refund - seen[account].from_cash
            self.cash[account] += seen[account].fees_back
            self.fees[account] -= seen[account].fees_back
            assert self.fees[account] >= 0
        assert sum(seen[who].refund - seen[who].from_cash for who in rows) == escrow
        return missing

    def _end(self, symbol):
        self.close(symbol)
        return {
            place[0]: (
                self.positions.pop(place),
                self.costs.pop(place),
                self.realized.pop(place, 0),
            )
            for place in list(self.positions)
            if place[1] == symbol
        }
