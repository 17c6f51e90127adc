"""Statuses, results and tickets restated as plainly as possible, on top of the naive book.

A value is a fraction of a dollar, and None is a void.
"""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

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


class Round:
    """A few single contracts, of which `rivals` are mutually exclusive, and their combos."""

    def __init__(self, book: NaiveVenue, singles, rivals, settles_on_first_loss):
        self.book, self.singles, self.rivals = book, singles, rivals
        self.settles_on_first_loss = settles_on_first_loss
        # Each combo's legs: by symbol, whether it must be Yes.
        self.combos, self.tickets = {}, []
        self.halted, self.closed, self.pending, self.paid = set(), set(), {}, {}

    @property
    def unpaid(self):
        return [each for each in self.singles if each not in self.paid]

    def status(self, symbol):
        if symbol in self.paid:
            return "Voided" if self.paid[symbol] is None else "Settled"
        legs = self.combos.get(symbol, [symbol])
        if self.closed.intersection(legs):
            return "Closed"
        return "Halted" if self.halted.intersection(legs) else "Active"

    def given_to_rivals(self, besides=None):
        results = self.pending | self.paid
        return sum(results.get(each) or 0 for each in self.rivals if each != besides)

    def accepts(self, symbol, value):
        return symbol not in self.rivals or self.given_to_rivals(symbol) + (value or 0) <= 1

    def may_reopen(self, symbol):
        is_beaten = symbol in self.rivals and self.given_to_rivals() == 1
        return symbol not in self.pending and not is_beaten

    def close(self, *symbols):
        self.closed.update(symbols)
        for symbol in (*self.singles, *self.combos):
            if self.status(symbol) == "Closed":
                self.book.close(symbol)

    def record(self, symbol, value):
        self.pending[symbol] = value
        self.close(symbol, *(self.rivals if self.given_to_rivals() == 1 else ()))

    def pay(self, symbol, what_a_void_did):
        """Returns what was cut from refunds."""
        ended = {symbol: self.pending.pop(symbol)}
        self.paid |= ended
        for combo, legs in self.combos.items():
            known = {leg: self.paid[leg] for leg in legs if leg in self.paid}
            if combo in self.paid:
                continue
            if None in known.values():
                ended[combo] = None
            elif len(known) == len(legs):
                ended[combo] = rounded_down(self._worth(legs, known))
            elif self.settles_on_first_loss and self._worth(legs, known) == 0:
                ended[combo] = 0
        self.paid |= ended
        return sum(self._end(each, value, what_a_void_did) for each, value in ended.items())

    def worst_loss(self, maker):
        """Over every mix of 0, a half, all that is left and 1 for the contracts yet to be paid."""
        own = [each for each in self.tickets if each.maker == maker]
        paid = {each: self.paid[each] or 0 for each in self.singles if each in self.paid}
        left = 1 - sum(paid.get(each, 0) for each in self.rivals)
        choices = [
            (0, left / 2, left) if each in self.rivals else (0, HALF, 1) for each in self.unpaid
        ]
        worst = 0
        for mix in itertools.product(*choices) if own else ():
            values = paid | dict(zip(self.unpaid, map(Fraction, mix), strict=True))
            if sum(values[each] for each in self.rivals) <= 1:
                worths = (
                    rounded_down(self._worth(self.combos[each.combo], values)) for each in own
                )
                losses = map(Ticket.takers_profit, own, worths)
                worst = max(worst, sum(each for each in losses if each > 0))
        return worst

    def _worth(self, legs, values):
        """Of those of the legs that have a value."""
        known = {leg: is_yes for leg, is_yes in legs.items() if leg in values}
        apart = [
            values[leg] if is_yes else 1 - values[leg]
            for leg, is_yes in known.items()
            if leg not in self.rivals
        ]
        wanted = [values[leg] for leg in known if leg in self.rivals and known[leg]]
        unwanted = [values[leg] for leg in known if leg in self.rivals and not known[leg]]
        return math.prod(apart) * (wanted[0] if wanted else 1 - sum(unwanted))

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
