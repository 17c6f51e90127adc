"""Statuses, results and tickets restated as plainly as possible, on top of the naive book.

A value is a fraction of a dollar, and None is a void.
"""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from tests.book.naive import NaiveVenue, rounded_down

HALF = Fraction(1, 2)
TICKET_FEE_RATE = Fraction(1, 100)


@dataclass
class Ticket:
    combo: str
    taker: int
    maker: int
    stake: Fraction
    payout: Fraction

    def takers_profit(self, value):
        return rounded_down(value * self.payout) - self.stake


@dataclass(frozen=True)
class Line:
    """Related contracts. The world ends in one of some cells, and each wins in a run of them."""

    cells: int
    # By contract: its first cell, and the one after its last.
    runs: tuple[tuple[str, int, int], ...]

    def __contains__(self, symbol):
        return any(symbol == name for name, *_ in self.runs)

    def chances(self, legs, results):
        """That these legs all hold, in each extreme distribution that fits the results."""
        return [self.chance(legs, each) for each in self.extremes(results)]

    def chance(self, legs, distribution):
        own = [(legs[name], start, end) for name, start, end in self.runs if name in legs]
        return sum(
            weight
            for cell, weight in enumerate(distribution)
            if all(is_yes == (start <= cell < end) for is_yes, start, end in own)
        )

    def extremes(self, results):
        valued = ((start, end, results.get(name)) for name, start, end in self.runs)
        return _extremes(self.cells, tuple(each for each in valued if each[2] is not None))


@cache
def _extremes(cells, valued_runs):
    """Each is settled by the results, once some of the cells are taken to have no chance."""
    found = set()
    for empty in itertools.product([True, False], repeat=cells):
        gaps = [*valued_runs, *((n, n + 1, 0) for n in range(cells) if empty[n]), (0, cells, 1)]
        # The chance of ending before each cell.
        before = {0: Fraction()}
        for _, (start, end, gap) in itertools.product(range(cells), gaps):
            if start in before:
                before.setdefault(end, before[start] + gap)
            elif end in before:
                before[start] = before[end] - gap
        if len(before) > cells and all(
            before[end] - before[start] == gap for start, end, gap in gaps
        ):
            found.add(tuple(before[n + 1] - before[n] for n in range(cells)))
    return sorted(each for each in found if min(each) >= 0)


class Round:
    """A few single contracts, of which those on `line` are related, and their combos."""

    def __init__(self, book: NaiveVenue, singles, line, settles_on_first_loss):
        self.book, self.singles, self.line = book, singles, line
        self.settles_on_first_loss = settles_on_first_loss
        # Each combo's legs: by symbol, whether it must be Yes.
        self.combos, self.tickets = {}, []
        self.halted, self.closed, self.pending, self.paid = set(), set(), {}, {}

    @property
    def unpaid(self):
        return [each for each in self.singles if each not in self.paid]

    @property
    def results(self):
        return self.pending | self.paid

    def status(self, symbol):
        if symbol in self.paid:
            return "Voided" if self.paid[symbol] is None else "Settled"
        legs = self.combos.get(symbol, [symbol])
        if self.closed.intersection(legs) or (symbol in self.combos and not self.can_win(legs)):
            return "Closed"
        return "Halted" if self.halted.intersection(legs) else "Active"

    def can_win(self, legs):
        return any(self.line.chances(legs, self.results))

    def accepts(self, symbol, value):
        return bool(self.line.extremes(self.results | {symbol: value}))

    def decided(self):
        """The value of each related contract with no result, if the others leave it no choice."""
        waiting = (each for each in self.singles if each in self.line and each not in self.results)
        values = {each: set(self.line.chances({each: True}, self.results)) for each in waiting}
        return {each: own.pop() for each, own in values.items() if len(own) == 1}

    def may_reopen(self, symbol):
        return symbol not in self.pending and symbol not in self.decided()

    def close(self, *symbols):
        self.closed.update(symbols)
        for symbol in (*self.singles, *self.combos):
            if self.status(symbol) == "Closed":
                self.book.close(symbol)

    def record(self, symbol, value):
        self.pending[symbol] = value
        self.close(symbol, *self.decided())

    def pay(self, symbol, what_a_void_did, value_of):
        """Returns what was cut from refunds. `value_of` is for where results leave a choice."""
        ended = {symbol: self.pending.pop(symbol)}
        self.paid |= ended
        for combo, legs in self.combos.items():
            known = {leg: self.paid[leg] for leg in legs if leg in self.paid}
            if combo in self.paid:
                continue
            if None in known.values():
                ended[combo] = None
                continue
            decided = {leg: legs[leg] for leg in known}
            worths = {self._worth(decided, known, each) for each in self.line.extremes(self.paid)}
            if worths == {0} and self.settles_on_first_loss:
                ended[combo] = 0
            elif len(known) == len(legs) and len(worths) == 1:
                ended[combo] = rounded_down(worths.pop())
            elif len(known) == len(legs) and not any(each in self.line for each in self.unpaid):
                ended[combo] = value_of(combo)
                assert rounded_down(min(worths)) <= ended[combo] <= max(worths), combo
        self.paid |= ended
        return sum(self._end(each, value, what_a_void_did) for each, value in ended.items())

    def worst_loss(self, maker):
        """Over the extreme distributions and their middle, and 0, a half and 1 for the others."""
        own, extremes = [e for e in self.tickets if e.maker == maker], self.line.extremes(self.paid)
        middle = [sum(weights) / len(extremes) for weights in zip(*extremes, strict=True)]
        paid = {each: self.paid[each] or 0 for each in self.singles if each in self.paid}
        apart = [each for each in self.unpaid if each not in self.line]
        mixes = itertools.product([*extremes, middle], *[(0, HALF, 1)] * len(apart))
        worst = 0
        for distribution, *mix in mixes if own else ():
            values = paid | dict(zip(apart, mix, strict=True))
            worths = (self._worth(self.combos[each.combo], values, distribution) for each in own)
            losses = map(Ticket.takers_profit, own, map(rounded_down, worths))
            worst = max(worst, sum(each for each in losses if each > 0))
        return worst

    def _worth(self, legs, values, distribution):
        apart = (
            values[leg] if is_yes else 1 - values[leg]
            for leg, is_yes in legs.items()
            if leg not in self.line
        )
        return math.prod(apart) * self.line.chance(legs, distribution)

    def _end(self, symbol, value, what_a_void_did):
        ending = [each for each in self.tickets if each.combo == symbol]
        self.tickets = [each for each in self.tickets if each.combo != symbol]
        if value is None:
            return self.book.void(symbol, what_a_void_did(symbol))
        self.book.settle(symbol, value)
        for ticket in ending:
            profit = ticket.takers_profit(value)
            winner = ticket.taker if profit > 0 else ticket.maker
            fee = rounded_down(abs(profit) * TICKET_FEE_RATE)
            self.book.cash[ticket.taker] += profit
            self.book.cash[ticket.maker] -= profit
            self.book.cash[winner] -= fee
            self.book.fees[winner] += fee
        return 0
