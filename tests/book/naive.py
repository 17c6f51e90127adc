"""The trading rules restated as plainly as possible, in exact fractions of a dollar."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import takewhile

MICRO, CENT = Fraction(1, 10**6), Fraction(1, 100)


def rounded_down(dollars):
    return dollars // MICRO * MICRO


def rounded_up(dollars):
    return math.ceil(dollars / CENT) * CENT


@dataclass
class Unwound:
    """What a void did to one account."""

    from_cash: Fraction
    from_refund: Fraction
    refund: Fraction
    fees_back: Fraction


@dataclass(eq=False)
class Order:
    account: int
    symbol: str
    is_bid: bool
    # Of YES. A market order has none.
    price: Fraction | None
    left: int
    number: int = 0
    # How many of those left would close a position that no other order counts on.
    covered: int = 0
    exact_fees: Fraction = Fraction()
    paid_fees: Fraction = Fraction()

    def cost_at(self, price):
        return price if self.is_bid else 1 - price


def _side_of(order):
    return order.account, order.symbol, order.is_bid


def _share_out(wanted, orders):
    fills = []
    for each in orders:
        if count := min(wanted, each.left):
            fills.append((each, count))
            wanted -= count
    return fills


class NaiveVenue:
    def __init__(self, cash, taker_rate, maker_rate, fee_rounding="fill"):
        self.cash, self.taker_rate, self.maker_rate = cash, taker_rate, maker_rate
        self.rounds_once = fee_rounding == "order"
        # Those on the book, and those of accepted auctions. Each list is oldest first.
        self.orders, self.accepted = [], []
        self.positions, self.seen = Counter(), Counter()
        self.costs, self.realized, self.fees = (defaultdict(Fraction) for _ in range(3))

    # Orders.

    def new_order(self, account, symbol, is_bid, price, count):
        order = Order(account, symbol, is_bid, price, count)
        order.covered = min(count, self._spare_cover(order))
        return order

    def needs(self, order, time_in_force, may_rest):
        """The cash without which it is refused."""
        fills, rests = self._match(order, time_in_force, may_rest)
        needed, after = self._try(order, fills)
        needed += self.hold(after) if rests else 0
        if order.price and may_rest and time_in_force in ("GTC", "MOC"):
            return max(needed, (order.left - order.covered) * order.cost_at(order.price))
        return needed

    def is_killed(self, order, time_in_force):
        return time_in_force == "FOK" and not self._match(order, time_in_force, False)[0]

    def place(self, order, time_in_force, may_rest):
        """Returns how many contracts were filled."""
        fills, rests = self._match(order, time_in_force, may_rest)
        self.orders += [order] * rests
        self._execute(order, fills)
        return sum(count for _, count in fills)

    def _match(self, order, time_in_force, may_rest):
        """Its fills, and whether what is left would rest."""
        crossing = [
            each
            for each in self._other_side(order)
            if order.price is None or order.cost_at(each.price) <= order.cost_at(order.price)
        ]
        reachable = list(takewhile(lambda each: each.account != order.account, crossing))
        if time_in_force == "MOC" and crossing:
            return [], False
        if time_in_force == "FOK" and sum(each.left for each in reachable) < order.left:
            return [], False
        rests = order.price and may_rest and time_in_force in ("GTC", "MOC")
        return _share_out(order.left, reachable), bool(rests and reachable == crossing)

    def _other_side(self, order):
        side = order.symbol, not order.is_bid
        resting = (each for each in self.orders if (each.symbol, each.is_bid) == side)
        return sorted(resting, key=lambda each: order.cost_at(each.price))

    # Auctions.

    def most_for(self, notional, price):
        """How many contracts it buys, with the taker's fee."""
        order = Order(0, "", True, price, notional // price)
        while self.auction_hold(order) > notional:
            order.left -= 1
        return order.left

    def auction(self, order, maker, available, budget=math.inf):
        """Trades an accepted order. `available` is the taker's cash beside what that holds."""
        winner = Order(maker, order.symbol, not order.is_bid, order.price, order.left)
        better = [
            each
            for each in self._other_side(order)
            if order.cost_at(each.price) < order.cost_at(order.price)
            and each.account != order.account
        ]
        fills = _share_out(order.left, [*better, winner])
        is_affordable = self._try(order, fills)[0] <= self.auction_hold(order) + available
        if not is_affordable or self._try(replace(order, covered=0), fills)[0] > budget:
            fills = [(winner, order.left)]
            self.seen["auctions that passed over the book"] += 1
        self._execute(order, fills)
        self.seen["auctions that took from the book"] += bool(winner.left)

    # Fees and holds.

    def held(self, account):
        resting = sum(self.hold(each) for each in self.orders if each.account == account)
        return resting + sum(self.auction_hold(e) for e in self.accepted if e.account == account)

    def hold(self, order):
        if self.rounds_once:
            return self._hold_for_one_fill(order, self.maker_rate)
        fee = self._charge(replace(order), order.price, 1, self.maker_rate)
        return (order.left - order.covered) * (order.cost_at(order.price) + fee)

    def auction_hold(self, order):
        return self._hold_for_one_fill(order, self.taker_rate)

    def _hold_for_one_fill(self, order, rate):
        cost = order.cost_at(order.price)
        fee = self._charge(replace(order), order.price, order.left, rate)
        return (order.left - order.covered) * cost + max(0, fee - order.covered * (1 - cost))

    def _charge(self, order, price, count, rate):
        """Notes a fill on the order, and returns its fee."""
        exact = rate * count * price * (1 - price)
        order.exact_fees += exact
        due = rounded_up(order.exact_fees) - order.paid_fees
        fee = min(
            due if self.rounds_once else rounded_up(exact), count * (1 - order.cost_at(price))
        )
        order.paid_fees += fee
        order.left, order.covered = order.left - count, max(0, order.covered - count)
        return fee

    def _try(self, order, fills):
        """What these fills would cost a taker, less what its cover brings in, and it after them."""
        after = replace(order)
        spent = sum(
            count * order.cost_at(each.price)
            + self._charge(after, each.price, count, self.taker_rate)
            for each, count in fills
        )
        return spent - (order.covered - after.covered), after

    def _spare_cover(self, order):
        """Below 0 if orders on its side count on more of a position than there is."""
        held, side = self.positions.get((order.account, order.symbol), 0), _side_of(order)
        counted = sum(e.covered for e in (*self.orders, *self.accepted) if _side_of(e) == side)
        return max(0, -held if order.is_bid else held) - counted

    # Trades.

    def _execute(self, taker, fills):
        for maker, count in fills:
            self._trade(taker, maker.price, count, self.taker_rate)
            self._trade(maker, maker.price, count, self.maker_rate)
        self.orders = [each for each in self.orders if each.left]
        # The newest are the first to lose their cover.
        for each in reversed([*self.orders, *self.accepted]):
            each.covered = max(0, each.covered + min(0, self._spare_cover(each)))

    def _trade(self, order, price, count, rate):
        account, buys = order.account, order.is_bid
        place, cost = (account, order.symbol), order.cost_at(price)
        fee = self._charge(order, price, count, rate)
        self.seen["fills below the cent"] += bool(price % CENT)
        if fee < rounded_up(rate * count * price * (1 - price)):
            self.seen["fees capped" if fee == count * (1 - cost) else "fees rounded once"] += 1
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

    # Results.

    def reversible_gain(self, account):
        own = [place for place in self.positions if place[0] == account]
        return sum(max(0, self.realized[place] - self.costs[place]) for place in own)

    def close(self, symbol):
        self.orders = [each for each in self.orders if each.symbol != symbol]
        self.accepted = [each for each in self.accepted if each.symbol != symbol]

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
