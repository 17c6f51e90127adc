"""Four accounts and their own contracts. Each random move goes to the venue and to the model.

`doors` carries the calls, so the same moves serve the property test and the soak. Every call is
safe to send again, since the soak's faults leave some unanswered.
"""

import itertools
import random
from copy import deepcopy
from fractions import Fraction

from tests.book.naive import NaiveVenue
from tests.soak import checks, making, open_auctions, orders, quotes, results, staffing
from tests.soak.model import Round
from tests.soak.shapes import SHAPES
from tests.support import factories, kalshi

_STARTING_CASH = 60
_THE_MODEL = ("book", "round", "net_deposits", "shape", "ids", "_began")


class Table:
    def __init__(self, name, seed, rules, doors, *, moves_before_results, makes_markets=True):
        self.name, self.rules, self.doors = name, rules, doors
        self.chance = random.Random(f"{seed}/{name}")
        # Whether it uses amendments, groups, mass quotes and an order's further terms.
        self.makes_markets = makes_markets
        self.moves, self.net_deposits = 0, 0
        # A move is one or more steps, each a call to the API or the admin.
        self.steps = 0
        self._moves_before_results = moves_before_results
        self.book = NaiveVenue({}, rules.taker_rate, rules.maker_rate, rules.fee_rounding)
        self._by_account, self._bots = {}, {}
        self.traders = [self._open_account(maker=n < 3) for n in range(4)]
        self.round, self.seen, self._client_ids = None, self.book.seen, itertools.count()

    @property
    def makers(self):
        return self.traders[:3]

    def _open_account(self, *, maker):
        trader = factories.trader(f"{self.name}-{len(self._by_account)}", maker=maker)
        self._by_account[trader.account.pk] = trader
        self._bots[trader.account.pk] = kalshi.bot_of(trader)
        self.book.cash[trader.account.pk] = Fraction()
        return trader

    def seat_a_newcomer(self):
        """In the place of a maker, who keeps what it holds."""
        self.traders[2] = self._open_account(maker=True)
        staffing.move_cash(self, self.traders[2].account.pk, _STARTING_CASH)
        self.seen["accounts opened after a restore"] += 1

    def move(self):
        self.moves += 1
        if self.round is None or self.round.is_over:
            self._begin_round()
        weights = self._weights()
        (action,) = self.chance.choices(list(weights), list(weights.values()))
        self.seen[f"moves: {action.__name__.replace('_', ' ')}"] += 1
        action(self)
        self.round.note_fair_prices()
        checks.check_money(self)

    def remember(self):
        """Between two moves. Returns what puts the model back as a restore would the venue."""
        shared = {id(each): each for each in (self.seen, self.rules, self.round.card)}
        then = deepcopy({name: getattr(self, name) for name in _THE_MODEL}, shared)

        def go_back():
            vars(self).update(then)
            self.book.orders.clear()

        return go_back

    def _weights(self):
        book, now, main = self.book, self.round, set(self.round.card.main)
        is_late = self.moves - self._began > self._moves_before_results
        live, unpaid = len(main - now.closed), main.intersection(now.unpaid)
        is_open, can_cash_out = bool(live), any(map(now.is_part_settled, now.combos))
        assert now.unpaid or now.unpriced_voids(), "a combo waits for nothing"
        return {
            orders.order: 2 + 7 * live * (not is_late) + 12 * can_cash_out,
            orders.resell: 15 * bool(orders.open_positions(self)),
            orders.spend: 3 * is_open * any(map(book.reversible_gain, book.cash)),
            orders.cancel: 4 * bool(book.orders),
            quotes.request: 4 + 4 * can_cash_out if len(now.combos) > 2 else 50 * (live > 1),
            quotes.ticket: (2 if is_late else 9) * bool(now.combos),
            quotes.auction: (2 if is_late else 8) * bool(now.combos) + 10 * can_cash_out,
            open_auctions.open_auction: (1 if is_late else 5) * bool(self.doors.signed),
            staffing.withdraw: 2,
            staffing.deposit: 1,
            staffing.halt_or_resume: (0.5 + 6 * len(now.halted)) * is_open,
            staffing.move_fair_price: 2 * bool(unpaid),
            staffing.start: 0.8 * bool(main - now.closed - now.started),
            results.resolve: (15 if is_late else 0.2) * bool(unpaid),
            results.resolve_padding: 25 * is_late * bool(set(now.unpaid) - main),
            results.price_void: (1.5 if unpaid else 30) * bool(now.unpriced_voids()),
            results.decide_pending: 10 * bool(now.pending),
            results.reopen: 3 * bool(now.closed & unpaid),
        } | (making.weights(self, is_late) if self.makes_markets and is_open else {})

    def _begin_round(self):
        prefix, self._began = f"{self.name}-{self.moves}".upper(), self.moves
        for group in list(self.book.groups):
            making.delete_group(self, group)
        self.shape = self.chance.choice(list(SHAPES))
        # With two more legs, a combo is as long as it may be.
        padding = self.rules.max_legs - 2 if self.chance.random() < 0.35 else 0
        card = SHAPES[self.shape].list_contracts(prefix, padding)
        self.ids = {symbol: each.pk for symbol, each in card.contracts.items()}
        self.round = Round(self.book, self.rules, card, checks.VenuesSay(self.seen))
        staffing.set_first_fair_prices(self)
        self.round.note_fair_prices()
        for account, cash in list(self.book.cash.items()):
            if cash != _STARTING_CASH:
                staffing.move_cash(self, account, _STARTING_CASH - cash)

    def call(self, *call):
        self.steps += 1
        return self.doors.call(*call)

    def ask(self, *call):
        self.steps += 1
        self.doors.ask(*call)

    def send_fix(self, *call):
        """Returns the reason for any refusal."""
        self.steps += 1
        self.seen["FIX messages"] += 1
        return self.doors.fix(*call)

    def uses_fix(self):
        return self.doors.fix is not None and self.chance.random() < 0.3

    def send_signed(self, trader, *call):
        self.steps += 1
        self.seen["calls at Kalshi's door"] += 1
        return self.doors.signed(self._bots[trader.account.pk], *call)

    def uses_kalshi(self):
        return self.doors.signed is not None and self.chance.random() < 0.3

    def staff(self, *call, **form):
        self.steps += 1
        self.doors.staff(*call, **form)

    def trader(self, account):
        return self._by_account[account]

    def client_id(self):
        return str(next(self._client_ids))

    def pick(self, symbols):
        """A combo that trades on after a leg is paid does so for few moves, so it comes first."""
        part_settled = list(filter(self.round.is_part_settled, symbols))
        return self.chance.choice(self.chance.choice([symbols, *[part_settled or symbols] * 3]))
