"""The trading rules restated as plainly as possible, in exact fractions of a dollar."""

import math
from collections import Counter, defaultdict
from copy import deepcopy
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import inf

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
class Group:
    account: int
    name: str
    # By what each counts: "contracts", "dollars" or "leg".
    limits: dict
    budget: Fraction | None = None
    spent: Fraction = Fraction()
    tripped_by: str | None = None
    counted: Counter = field(default_factory=Counter)

    @property
    def left(self):
        return (self.budget or 0) - self.spent

    def reset(self):
        self.spent, self.tripped_by, self.counted = Fraction(), None, Counter()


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
    time_in_force: str = "GTC"
    reduce_only: bool = False
    cancel_on_halt: bool = False
    cancels_resting: bool = False
    is_quote: bool = False
    group: Group | None = None

    @property
    def is_on_budget(self):
        return bool(self.group and self.group.budget and not self.reduce_only)

    @property
    def is_tripped(self):
        return bool(self.group and self.group.tripped_by)

    def cost_at(self, price):
        return price if self.is_bid else 1 - price


def _side_of(order):
    return order.account, order.symbol, order.is_bid


class NaiveVenue:
    def __init__(self, cash, taker_rate, maker_rate, fee_rounding="fill"):
        self.cash, self.taker_rate, self.maker_rate = cash, taker_rate, maker_rate
        self.rounds_once = fee_rounding == "order"
        # Those on the book, and those of accepted auctions. Each list is oldest first.
        self.orders, self.accepted, self.groups = [], [], []
        # Each one's legs, by symbol.
        self.combos = {}
        self.positions, self.seen = Counter(), Counter()
        self.costs, self.realized, self.fees = (defaultdict(Fraction) for _ in range(3))

    # Orders.

    def new_order(self, account, symbol, is_bid, price, count, **terms):
        """A reduce-only one is cut to the position, and so may have nothing left."""
        order = Order(account, symbol, is_bid, price, count, **terms)
        order.covered = 0 if order.is_on_budget else min(count, self._spare_cover(order))
        order.left = order.covered if order.reduce_only else count
        return order

    def needs(self, order, time_in_force, may_rest):
        """The cash, or the budget, without which it is refused."""
        fills, rests = self._match(order, time_in_force, may_rest)
        needed, after = self._try(order, fills)
        needed += self.need(after) if rests else 0
        if order.price and may_rest and time_in_force in ("GTC", "MOC"):
            return max(needed, (order.left - order.covered) * order.cost_at(order.price))
        return needed

    def refusal(self, order, time_in_force, may_rest, available):
        """For want of a position or of money."""
        if not order.left:
            return "NothingToReduce"
        needed = self.needs(order, time_in_force, may_rest)
        if order.is_on_budget:
            return "ExceedsBudget" if needed > order.group.left else None
        return "InsufficientFunds" if needed > available else None

    def is_killed(self, order, time_in_force):
        return time_in_force == "FOK" and not self._match(order, time_in_force, False)[0]

    def place(self, order, time_in_force, may_rest):
        """Returns how many contracts were filled."""
        fills, rests = self._match(order, time_in_force, may_rest)
        order.time_in_force, passed = time_in_force, []
        if fills or time_in_force not in ("FOK", "MOC") or rests:
            passed = self._sweep(order, self._crossing(order))[1]
        self.orders += [order] * rests
        self._tidy(passed)
        return sum(count for _, count in fills)

    def amend(self, order, price, left, available):
        """Returns whether it was accepted, which it is only if all of it fills or rests."""
        if price == order.price and left <= order.left:
            order.left, order.covered = left, min(left, order.covered)
            self._tidy()
            return True
        before, available = list(self.orders), available + self.hold(order)
        self.orders.remove(order)
        same = {k: v for k, v in vars(order).items() if k not in ("price", "left", "covered")}
        new = self.new_order(**same, price=price, count=left)
        fills, rests = self._match(new, order.time_in_force, True)
        is_whole = rests or sum(count for _, count in fills) == new.left
        if self.refusal(new, order.time_in_force, True, available) or not is_whole:
            self.orders = before
            return False
        vars(order).update(vars(new))
        self.place(order, order.time_in_force, True)
        return True

    def set_quote(self, account, symbol, bid, ask, group, available):
        """Each side is a price and a size, or None. Returns how many rest."""
        if bid and ask and bid[0] >= ask[0]:
            bid = ask = None
        own = (e for e in self.orders if e.is_quote and (e.account, e.symbol) == (account, symbol))
        old = {each.is_bid: each for each in own}
        is_rising = bid and (True not in old or not ask or bid[0] > old[True].price)
        resting = 0
        for is_bid in (False, True) if is_rising else (True, False):
            side, order = bid if is_bid else ask, old.get(is_bid)
            if order and side and order.group is group and self.amend(order, *side, available()):
                resting += 1
            elif order and (not side or order.group is group):
                self.orders.remove(order)
            elif side:
                self.cancel(lambda each, order=order: each is order)
                terms = {"group": group, "is_quote": True, "cancel_on_halt": True}
                new = self.new_order(account, symbol, is_bid, *side, **terms)
                if not self.refusal(new, "MOC", True, available()):
                    self.place(new, "MOC", True)
                resting += new in self.orders
        return resting

    def cancel(self, is_wanted):
        """Returns the orders that went."""
        gone = list(filter(is_wanted, self.orders))
        self.orders = [each for each in self.orders if each not in gone]
        return gone

    def depends_on(self, order, leg):
        return leg in self.combos.get(order.symbol, [order.symbol])

    def halt(self, leg):
        return self.cancel(lambda each: each.cancel_on_halt and self.depends_on(each, leg))

    def _match(self, order, time_in_force, may_rest):
        """Its fills, and whether what is left would rest. They are tried out on a copy."""
        fills, is_stopped = [], False
        if self._crossing(order):
            venue, twin = self._copy(order)
            fills, _, is_stopped = venue._sweep(twin, venue._crossing(twin))
        if time_in_force == "MOC" and fills:
            return [], False
        if time_in_force == "FOK" and sum(count for _, count in fills) < order.left:
            return [], False
        rests = order.price and may_rest and time_in_force in ("GTC", "MOC")
        return fills, bool(rests and not is_stopped)

    def _copy(self, *orders):
        return deepcopy((self, *orders), {id(self.seen): Counter(), id(self.combos): self.combos})

    def _sweep(self, taker, makers):
        """Trades. Returns the fills, the orders passed over, and whether something stopped it."""
        fills, passed = [], []
        for maker in makers:
            if not taker.left or taker.is_tripped:
                break
            is_own = maker.account == taker.account
            count = min(taker.left, maker.left, self._closable(maker) if maker.reduce_only else inf)
            if maker.is_tripped or not count or (is_own and taker.cancels_resting):
                passed.append(maker)
            elif is_own:
                return fills, passed, True
            else:
                self._trade(taker, maker.price, count, self.taker_rate)
                self._trade(maker, maker.price, count, self.maker_rate)
                fills.append((maker, count))
        return fills, passed, taker.is_tripped

    def _crossing(self, order):
        return [
            each
            for each in self._other_side(order)
            if order.price is None or order.cost_at(each.price) <= order.cost_at(order.price)
        ]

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

    def auction(self, order, maker, available, budget=inf, group=None):
        """Trades an accepted order. `available` is the taker's cash beside what that holds."""
        winner = Order(maker, order.symbol, not order.is_bid, order.price, order.left, group=group)
        venue, *twins = self._copy(order, winner)
        fills = venue._sweep(twins[0], [*venue._better_than(twins[0]), twins[1]])[0]
        is_affordable = self._try(order, fills)[0] <= self.auction_hold(order) + available
        is_whole = not twins[0].left and not (twins[1].is_on_budget and twins[1].group.left < 0)
        better = self._better_than(order)
        if (
            not (is_affordable and is_whole)
            or self._try(replace(order, covered=0), fills)[0] > budget
        ):
            better = []
            self.seen["auctions that passed over the book"] += 1
        self._sweep(order, [*better, winner])
        self._tidy()
        self.seen["auctions that took from the book"] += bool(winner.left)

    def _better_than(self, order):
        return [
            each
            for each in self._other_side(order)
            if order.cost_at(each.price) < order.cost_at(order.price)
            and each.account != order.account
        ]

    # Fees and holds.

    def held(self, account):
        resting = sum(self.hold(each) for each in self.orders if each.account == account)
        accepted = sum(self.auction_hold(e) for e in self.accepted if e.account == account)
        return resting + accepted + sum(e.left for e in self.groups if e.account == account)

    def hold(self, order):
        return 0 if order.is_on_budget else self.need(order)

    def need(self, order):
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
        side = _side_of(order)
        counted = sum(e.covered for e in (*self.orders, *self.accepted) if _side_of(e) == side)
        return self._closable(order) - counted

    def _closable(self, order):
        held = self.positions.get((order.account, order.symbol), 0)
        return max(0, -held if order.is_bid else held)

    # Trades.

    def _tidy(self, passed=()):
        """After a sweep. The newest orders are the first to lose their cover."""
        by_age = sorted(self.orders, key=lambda each: each.number)
        for each in reversed([*by_age, *self.accepted]):
            each.covered = max(0, each.covered + min(0, self._spare_cover(each)))
            if each.reduce_only:
                self.seen["reduce-only orders cut down"] += each.covered < each.left
                each.left = each.covered
        self.seen["own orders cancelled by a cross"] += sum(not e.is_tripped for e in passed)
        self.cancel(lambda each: not each.left or each.is_tripped or each in passed)

    def _count(self, order, count, cost, fee):
        """Towards its group's limits. The window is taken to be longer than the test."""
        group, legs = order.group, self.combos.get(order.symbol, [order.symbol])
        meters = [("contracts", "", count), ("dollars", "", cost)]
        for kind, leg, amount in (*meters, *(("leg", each, cost) for each in legs)):
            if kind in group.limits:
                group.counted[kind, leg] += amount
                if group.counted[kind, leg] >= group.limits[kind]:
                    group.tripped_by = group.tripped_by or kind
        if order.is_on_budget:
            group.spent += cost + fee
            if self.dearest_need(group) > group.left:
                group.tripped_by = group.tripped_by or "budget"
        self.seen[f"groups tripped by {group.tripped_by}"] += bool(group.tripped_by)

    def dearest_need(self, group):
        own = (each for each in self.orders if each.group is group and each.is_on_budget)
        return max(map(self.need, own), default=0)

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
        if order.group:
            self._count(order, count, count * cost, fee)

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
