"""Statuses, results and tickets restated as plainly as possible, on top of the naive book.

A value is a fraction of a dollar, and None is a void.
"""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

from tests.book.naive import MICRO, NaiveVenue, rounded_down

HALF = Fraction(1, 2)
TICKET_FEE_RATE = Fraction(1, 100)
_WAITING = object()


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
    """The single contracts of a `Card`, and their combos.

    `venue` is asked only what the rules leave to it: see `checks.VenuesSay`.
    """

    def __init__(self, book: NaiveVenue, rules, card, venue):
        self.book, self.rules, self.card, self._venue = book, rules, card, venue
        self.singles, self.line, self.seen = [*card.main, *card.padding], card.line, book.seen
        # Each combo's legs: by symbol, whether it must be Yes.
        self.combos, self.tickets, self.requested = {}, [], set()
        book.combos = self.combos
        self.halted, self.closed, self.started = set(), set(), set()
        self.pending, self.paid = {}, {}
        # Fair prices: as they are, as at the start, and as at the start or the last stop.
        self.fair, self._fair_at_start, self._stood = {}, {}, {}
        # Of voids: those given with a pending one, those of paid ones, and whether each fits.
        self._given, self.void_prices, self.fits = {}, {}, {}

    @property
    def unpaid(self):
        return [each for each in self.singles if each not in self.paid]

    @property
    def results(self):
        return self.pending | self.paid

    @property
    def is_over(self):
        return self.paid.keys() >= {*self.singles, *self.combos}

    def may_be_removed(self, symbol):
        """The end of history takes a combo only if it has ended without a trade."""
        has_traded = any(symbol == traded for _, traded in self.book.realized)
        return symbol in self.combos and symbol in self.paid and not has_traded

    # What trades.

    def status(self, symbol):
        if symbol in self.paid:
            return "Voided" if self.paid[symbol] is None else "Settled"
        legs = self.combos.get(symbol, {symbol: True})
        if ended := self.closed.intersection(legs):
            if symbol not in self.combos or not self.rules.cash_out:
                return "Closed"
            values = self.leg_values(symbol)
            if 0 in values.values() or self._has_a_misfit(legs):
                return "Closed"
            if ended != values.keys():
                return "Halted"
            if ended == legs.keys():
                return "Closed"
        if symbol in self.combos and not self.can_win(legs):
            return "Closed"
        return "Halted" if self.halted.intersection(legs) - ended else "Active"

    def leg_values(self, combo):
        values, legs = self._values(), self.combos[combo]
        return {e: values[e] if legs[e] else 1 - values[e] for e in legs if e in values}

    def is_part_settled(self, symbol):
        has_ended_leg = self.closed.intersection(self.combos.get(symbol, ()))
        return bool(has_ended_leg) and self.status(symbol) == "Active"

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
        ending = set(symbols) - self.closed
        self.closed |= ending
        for symbol in (*self.singles, *self.combos):
            if self.status(symbol) == "Closed" or ending.intersection(self.combos.get(symbol, ())):
                self.book.close(symbol)
                self.requested.discard(symbol)

    def start(self, symbols):
        self.started.update(symbols)
        if self.rules.at_start == "close":
            self.close(*symbols)
        elif self.rules.at_start == "clear":
            for symbol in (*self.singles, *self.combos):
                if set(symbols).intersection(self.combos.get(symbol, [symbol])):
                    self.book.close(symbol)

    # A void's price.

    def note_fair_prices(self):
        """After each move."""
        for symbol in self.card.main:
            if symbol not in self.started:
                self._fair_at_start[symbol] = self.fair.get(symbol)
            if self.status(symbol) == "Active":
                self._stood[symbol] = self._fair_at_start[symbol]

    def unpriced_voids(self):
        """Those that were paid with neither a price nor a fair price."""
        voids = (each for each in self.card.main if self.paid.get(each, 0) is None)
        return [e for e in voids if e not in self.void_prices and not self._stood.get(e)]

    def give_price(self, symbol, price):
        """To a paid void that has none. Returns what was cut from refunds."""
        self.void_prices[symbol] = price
        return self._end_combos()

    def _usual_price(self, symbol):
        price, rivals = self._stood.get(symbol), [self._stood.get(e) for e in self.card.rivals]
        self.seen["voids whose fair price moved too late"] += price != self.fair.get(symbol)
        if symbol not in self.card.rivals or None in rivals:
            return price
        if sum(rivals) <= 1 and not self.card.is_complete:
            return price
        self.seen["voids at a scaled price"] += sum(rivals) != 1
        scaled = self._venue.void_price(symbol)
        assert abs(scaled - price / sum(rivals)) < MICRO, symbol
        return scaled

    def _drops_out(self, symbol):
        return self.rules.drops_voids and any(symbol in each for each in self.combos.values())

    def _judge_void_prices(self):
        voids = {e for e in self.singles if self.paid.get(e, 0) is None and self._drops_out(e)}
        related = {each for each in voids if each in self.line}
        self.fits |= dict.fromkeys((voids - related) & self.void_prices.keys(), True)

        is_all_paid = not any(each in self.line for each in self.unpaid)
        if is_all_paid and related - self.fits.keys() and related <= self.void_prices.keys():
            prices = {each: self.void_prices[each] for each in related}
            is_open = self.line.is_on_a_measure and self.line.leaves_a_choice(self.paid)
            fits = not is_open and bool(self.line.extremes(self.paid | prices))
            self.fits |= dict.fromkeys(prices, fits)
            self.seen[f"related voids that {'fit' if fits else 'do not fit'}"] += 1

    def _has_a_misfit(self, legs):
        return any(self.fits.get(each) is False for each in legs)

    def _real_values(self):
        return {each: self.paid[each] for each in self.singles if self.paid.get(each) is not None}

    def _values(self):
        return self._real_values() | {e: self.void_prices[e] for e in self.fits if self.fits[e]}

    # Results.

    def record(self, symbol, value, void_price=None):
        self.pending[symbol], self._given[symbol] = value, void_price
        self.close(symbol, *self.decided())

    def pay(self, symbol):
        """Returns what was cut from refunds."""
        value = self.paid[symbol] = self.pending.pop(symbol)
        if value is None:
            given = self._given[symbol]
            takes_usual = given is None and self._drops_out(symbol)
            price = self._usual_price(symbol) if takes_usual else given
            if price is not None:
                self.void_prices[symbol] = price
            how = "no price" if price is None else "a fair price" if given is None else "a price"
            self.seen[f"void legs with {how}"] += self.rules.drops_voids and any(
                symbol in legs for each, legs in self.combos.items() if each not in self.paid
            )
        return self._end(symbol, value) + self._end_combos()

    def _end_combos(self):
        self._judge_void_prices()
        values = {each: self._value_of(each) for each in self.combos if each not in self.paid}
        ended = {each: value for each, value in values.items() if value is not _WAITING}
        self.paid |= ended
        for combo, value in ended.items():
            has_void = any(self.paid.get(leg, 0) is None for leg in self.combos[combo])
            has_ticket = any(each.combo == combo for each in self.tickets)
            self.seen["combos paid without a void leg"] += bool(has_void and value)
            self.seen["tickets paid without a void leg"] += bool(has_void and value and has_ticket)
            self.seen["combos lost despite a void leg"] += has_void and value == 0
            self.seen["long combos paid"] += bool(value) and len(self.combos[combo]) > 6
        return sum(self._end(each, value) for each, value in ended.items())

    def _value_of(self, combo):
        legs, real = self.combos[combo], self._real_values()
        voids = [each for each in legs if each in self.paid and each not in real]
        is_whole = self.paid.keys() >= legs.keys()
        if voids and not self.rules.drops_voids:
            return None
        if self._worths(legs, real) == {0} and (is_whole or self.rules.settles_on_first_loss):
            return 0
        if not is_whole:
            return _WAITING
        if len(voids) == len(legs) or self._has_a_misfit(legs):
            return None
        if not all(each in self.fits for each in voids):
            return _WAITING
        worths = self._worths(legs, self._values())
        if len(worths) == 1:
            return rounded_down(worths.pop())
        if any(each in self.line for each in self.unpaid):
            return _WAITING
        value = self._venue.fixed_value(combo)
        assert rounded_down(min(worths)) <= value <= max(worths), combo
        return value

    def worst_loss(self, maker):
        """Over the extreme distributions and their middle, and 0, a half and 1 for the others.

        A void that has yet to drop out may take any price. Padding is only ever bet on to win.
        """
        own = [e for e in self.tickets if e.maker == maker]
        own = [e for e in own if not self._has_a_misfit(self.combos[e.combo])]
        known = dict.fromkeys(self.card.padding, 1) | self._values()
        extremes = self.line.extremes(known)
        middle = [sum(weights) / len(extremes) for weights in zip(*extremes, strict=True)]
        apart = [each for each in self.singles if each not in known and each not in self.line]
        mixes = itertools.product([*extremes, middle], *[(0, HALF, 1)] * len(apart))
        worst = 0
        for distribution, *mix in mixes if own else ():
            values = known | dict(zip(apart, mix, strict=True))
            worths = (self._worth(self.combos[each.combo], values, distribution) for each in own)
            losses = map(Ticket.takers_profit, own, map(rounded_down, worths))
            worst = max(worst, sum(each for each in losses if each > 0))
        return worst

    def _worths(self, legs, values):
        """Of those legs that have a value, in each extreme distribution."""
        valued = {leg: is_yes for leg, is_yes in legs.items() if leg in values}
        return {self._worth(valued, values, each) for each in self.line.extremes(values)}

    def _worth(self, legs, values, distribution):
        apart = (
            values[leg] if is_yes else 1 - values[leg]
            for leg, is_yes in legs.items()
            if leg not in self.line
        )
        return math.prod(apart) * self.line.chance(legs, distribution)

    def _end(self, symbol, value):
        ending = [each for each in self.tickets if each.combo == symbol]
        self.tickets = [each for each in self.tickets if each.combo != symbol]
        if value is None:
            return self.book.void(symbol, self._venue.void(symbol))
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
