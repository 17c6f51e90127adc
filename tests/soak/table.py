"""Four accounts and their own contracts. Each random move goes to the venue and to the model.

`doors` carries the calls, so the same moves serve the property test and the soak. Every call is
safe to send again, since the soak's faults leave some unanswered.
"""

import itertools
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from uuid import UUID

from django.db.models import Q

from combos.accounts.models import Account, Wallet
from combos.book.models import Order, open_positions
from combos.catalog.models import Contract, Halt, PendingResult, RefusedResult, Sweep, WindUp
from combos.core.money import format_micros
from rfs.quotes.models import IN_FLIGHT, TAKING_QUOTES, Auction, Exposure, Rfq
from rfs.quotes.models import Ticket as StoredTicket
from tests.book.naive import MICRO, NaiveVenue
from tests.soak.model import HALF, Round, Ticket
from tests.soak.shapes import SHAPES
from tests.support import factories
from tests.support.clients import AUCTIONS, ORDER, RFS
from tests.support.observe import unwound
from tests.support.processes import eventually

_CENTS = [1, 10, 35, 50, 65, 90, 99]
_VALUES = [1, 1, 0, *[None] * 4, HALF, HALF, Fraction(35, 100), 333_333 * MICRO]
_TIMES = {"GTC": "good-til-cancel", "IOC": "immediate-or-cancel", "FOK": "fill-or-kill"}
_STARTING_CASH = 60
_AN_HOUR = 3600


@dataclass(frozen=True)
class Rules:
    holds_gains: bool
    settles_on_first_loss: bool
    taker_rate: Fraction
    maker_rate: Fraction

    @staticmethod
    def of(seed):
        """Eight seeds in a row give every combination."""
        rates = (0, 0) if seed & 4 else (Fraction(7, 100), Fraction(175, 10_000))
        return Rules(bool(seed & 1), bool(seed & 2), *rates)


def dollars(amount):
    return format_micros(int(amount / MICRO))


class Table:
    def __init__(self, name, seed, rules, doors, *, moves_before_results):
        self.name, self.rules, self.doors = name, rules, doors
        self.chance = random.Random(f"{seed}/{name}")
        self.seen, self.moves, self.net_deposits = Counter(), 0, 0
        # A move is one or more steps, each a call to the API or the admin.
        self.steps = 0
        self._moves_before_results = moves_before_results
        self.traders = [factories.trader(f"{name}-{n}", maker=n < 3) for n in range(4)]
        cash = {each.account.pk: Fraction() for each in self.traders}
        self.book = NaiveVenue(cash, rules.taker_rate, rules.maker_rate)
        self.round, self._order_numbers = None, itertools.count()

    def move(self):
        self.moves += 1
        if self.round is None or not self.round.unpaid:
            self._begin_round()
        is_late = self.moves - self._began > self._moves_before_results
        is_open = len(self.round.closed) < len(self.round.singles)
        weights = {
            self._order: 2 + 8 * (len(self.round.singles) - len(self.round.closed)) * (not is_late),
            self._resell: 15 * bool(self._open_positions()),
            self._spend: 3 * is_open * any(map(self.book.reversible_gain, self.book.cash)),
            self._cancel: 5 * bool(self.book.orders),
            self._request: 5 if len(self.round.combos) > 1 else 50 * is_open,
            self._ticket: 5 * bool(self.round.combos),
            self._auction: 6 * bool(self.round.combos),
            self._withdraw: 2,
            self._deposit: 1,
            self._halt_or_resume: (0.5 + 6 * len(self.round.halted)) * is_open,
            self._resolve: 15 if is_late else 0.2,
            self._decide_pending: 10 * bool(self.round.pending),
            self._reopen: 3 * bool(self.round.closed.intersection(self.round.unpaid)),
        }
        (action,) = self.chance.choices(list(weights), list(weights.values()))
        self.seen[f"moves: {action.__name__.strip('_').replace('_', ' ')}"] += 1
        action()
        self._check_money()

    def _begin_round(self):
        prefix, self._began = f"{self.name}-{self.moves}".upper(), self.moves
        self._shape = self.chance.choice(list(SHAPES))
        listed, line = SHAPES[self._shape].list_contracts(prefix)
        self.ids = {each.symbol: each.pk for each in listed}
        self.round = Round(self.book, list(self.ids), line, self.rules.settles_on_first_loss)
        for account, cash in list(self.book.cash.items()):
            if cash != _STARTING_CASH:
                self._move_cash(account, _STARTING_CASH - cash)

    def _call(self, *call):
        self.steps += 1
        return self.doors.call(*call)

    def _ask(self, *call):
        self.steps += 1
        self.doors.ask(*call)

    def _staff(self, *call, **form):
        self.steps += 1
        self.doors.staff(*call, **form)

    # What customers do.

    def _order(self):
        chance, symbols = self.chance, [*self.round.singles[2:4], *self.round.combos][:4]
        symbol = chance.choice(symbols if chance.random() < 0.9 else self.round.singles)
        terms = self._random_terms()
        time_in_force = chance.choice(["GTC"] * 4 + [*_TIMES])
        self._place(chance.choice(self.traders), symbol, *terms, time_in_force)

    def _random_terms(self):
        return self.chance.random() < 0.5, self.chance.choice(_CENTS), self.chance.randint(1, 12)

    def _resell(self):
        """Someone closes all or part of a position, mostly at a good price that a maker names."""
        (account, symbol), count = self.chance.choice(self._open_positions())
        maker = self.chance.choice(
            [each for each in self.traders[:3] if each.account.pk != account]
        )
        part = self.chance.choice([abs(count), self.chance.randint(1, abs(count))])
        for order in [each for each in self.book.orders if each.symbol == symbol]:
            self._cancel(order)
        cents = (max if count > 0 else min)(self.chance.choices(_CENTS, k=2))
        self._place(maker, symbol, count > 0, cents, part, "GTC")
        self._place(self._trader(account), symbol, count < 0, cents, part, "IOC")

    def _open_positions(self):
        held = self.book.positions.items()
        return [each for each in held if each[1] and self.round.status(each[0][1]) == "Active"]

    def _spend(self):
        """Whoever has the largest gain tries to put every cent on something else."""
        account = max(self.book.cash, key=self.book.reversible_gain)
        symbol = self.chance.choice(self.round.singles)
        for leaving_gains in (False, True):
            if (count := self._free(account, leaving_gains=leaving_gains) // Fraction(6, 100)) > 0:
                cents = 5 if self.rules.maker_rate else 6
                self._place(self._trader(account), symbol, True, cents, count, "GTC")

    def _trader(self, account):
        return next(each for each in self.traders if each.account.pk == account)

    def _place(self, trader, symbol, is_bid, cents, count, time_in_force):
        account, limit = trader.account, Fraction(cents, 100)
        outcome = self.chance.choice(["yes", "no"])
        body = {
            "symbol": symbol,
            "orderType": "limit",
            "side": "buy" if is_bid == (outcome == "yes") else "sell",
            "outcome": outcome,
            "quantity": str(count),
            "price": dollars(limit if outcome == "yes" else 1 - limit),
            "timeInForce": _TIMES[time_in_force],
            "clientOrderId": str(next(self._order_numbers)),
        }
        reply = self._call(trader, ORDER, body)
        is_open = self.round.status(symbol) == "Active"
        assert (reply.get("error") == "MarketNotOpen") != is_open, (body, reply)
        if reply.get("error") == "InsufficientFunds":
            # No contract holds more than $1.
            assert self._free(account.pk, leaving_gains=self.rules.holds_gains) < count, body
        elif is_open:
            may_rest = account.is_maker or symbol in self.round.singles
            terms = symbol, is_bid, limit, count, time_in_force, may_rest
            filled = self.book.place(reply["orderId"], account.pk, *terms)
            assert int(reply["filledQuantity"]) == filled, (body, reply)
            self.seen["orders that traded"] += bool(filled)

    def _cancel(self, order=None):
        order = order or self.chance.choice(self.book.orders)
        self._call(self._trader(order.account), f"{ORDER}/cancel", {"orderId": order.number})
        self.book.orders.remove(order)
        assert Order.objects.get(pk=order.number).cancel_reason == "Requested"

    def _request(self):
        if len(self.round.combos) < 4:
            picked = self.chance.sample(self.round.singles, self.chance.randint(2, 4))
            legs = {each: self.chance.random() < 0.5 for each in picked}
        else:
            legs = self.chance.choice(list(self.round.combos.values()))
        named = [
            {"instrumentSymbol": leg, "direction": "Yes" if is_yes else "No"}
            for leg, is_yes in legs.items()
        ]
        reply = self._call(self.chance.choice(self.traders), RFS, {"legs": named})
        is_possible = self.round.can_win(legs)
        is_open = {self.round.status(each) for each in legs} == {"Active"}
        assert ("request" in reply) == (is_possible and is_open), (legs, reply)
        if "request" in reply:
            self.round.combos[reply["request"]["comboSymbol"]] = legs

    def _ticket(self):
        combo, legs = self.chance.choice(list(self.round.combos.items()))
        maker = self.chance.choice(self.traders[:3])
        taker = self.chance.choice([each for each in self.traders if each is not maker])
        named = [
            {"market_ticker": leg, "side": "yes" if yes else "no"} for leg, yes in legs.items()
        ]
        bet, odds = self.chance.randint(1, 5), self.chance.choice(["1.25", "3", "7.77"])
        reply = self._call(taker, "/v1/rfqs", {"legs": named, "bet_amount": bet})
        assert ("data" in reply) == (self.round.status(combo) == "Active"), reply
        if "error" in reply:
            return
        rfq = reply["data"]["rfq"]["id"]
        reply = self._call(maker, f"/v1/mm/rfqs/{rfq}/quotes", {"payout_odds": float(odds)})
        if quote := reply.get("data", {}).get("quote", {}).get("id"):
            self._call(taker, f"/v1/rfqs/{rfq}/quotes/{quote}/accept")
            self._call(maker, f"/v1/mm/quotes/{quote}/confirm")
        eventually(lambda: not Rfq.objects.filter(pk=rfq, status__in=IN_FLIGHT).exists())
        if StoredTicket.objects.filter(rfq=rfq).exists():
            parties = taker.account.pk, maker.account.pk
            self.round.tickets.append(Ticket(combo, *parties, bet, bet * Fraction(odds)))
            self.seen["tickets written"] += 1
            self._check_locks()

    def _auction(self):
        """A fault may make any step late, so the rows say how it ended and the model follows."""
        chance, taker = self.chance, self.chance.choice(self.traders)
        combo, buys = chance.choice(list(self.round.combos)), chance.random() < 0.5
        size = chance.choice([{"quantity": chance.randint(1, 15)}, {"notional": "2.50"}])
        if chance.random() < 0.3:
            self._place(self.traders[0], combo, not buys, 10 if buys else 90, 3, "GTC")
        body = size | {
            "comboSymbol": combo,
            "side": "Buy" if buys else "Sell",
            "limitPrice": "0.99" if buys else "0.01",
            "clientRequestId": str(next(self._order_numbers)),
        }
        reply = self._call(taker, AUCTIONS, body)
        assert ("rfq" in reply) == (self.round.status(combo) == "Active"), reply
        if "error" in reply:
            return
        rows = Auction.objects.filter(pk=(rfq_id := reply["rfq"]["rfqId"]))
        makers = {each.account.pk: each for each in self.traders[:3] if each is not taker}
        prices = {pk: Fraction(chance.choice(_CENTS), 100) for pk in makers}
        for pk, maker in makers.items():
            terms = {"rfqId": rfq_id, "price": dollars(prices[pk]), "quantity": "250"}
            self._ask(maker, "rfq.submit_quote", terms)
        self.doors.wait_for(lambda: not rows.filter(status__in=TAKING_QUOTES).exists())

        if win := rows.get().accepted_quote:
            # The hold must stand up to whatever else happens during the last look.
            if chance.random() < 0.4:
                self._place(taker, combo, *self._random_terms(), "IOC")
            if (answer := chance.choice([True] * 6 + [False, None])) is not None:
                ids = {"rfqId": rfq_id, "quoteId": str(win.pk)}
                self._ask(makers[win.maker_id], "rfq.confirm_quote", ids | {"confirm": answer})
        self.doors.wait_for(lambda: not rows.filter(ended_at=None).exists())
        self.seen[f"auctions {(state := rows.get().state).lower()}"] += 1
        if state == "FINALIZED":
            quoted = [prices[pk] for pk in rows.values_list("quotes__maker", flat=True)]
            price = prices[win.maker_id]
            assert price == (min if buys else max)(quoted)
            count = size.get("quantity") or Fraction(size["notional"]) // price
            terms = taker.account.pk, win.maker_id, combo, buys, price, count
            self.seen["auctions that took from the book"] += bool(self.book.auction(*terms))

    # What staff do.

    def _deposit(self):
        self._move_cash(self.chance.choice(list(self.book.cash)), self.chance.randint(1, 40))

    def _withdraw(self):
        account = max(self.chance.sample(list(self.book.cash), 2), key=self.book.reversible_gain)
        if gain := self.book.reversible_gain(account):
            too_much = max(0, self.book.cash[account] - gain) + MICRO
            self._staff(Account, "withdraw", account, **self._cash_form(too_much))
            self.seen["withdrawals of a gain refused"] += 1
        if (everything := self._free(account, leaving_gains=True)) > 0:
            self._move_cash(account, -everything)

    def _move_cash(self, account, amount):
        self.book.cash[account] += amount
        self.net_deposits += amount
        moved = Wallet.objects.filter(
            pk=account, balance_micros=int(self.book.cash[account] / MICRO)
        )
        action = "deposit" if amount > 0 else "withdraw"
        self._staff(Account, action, account, moved.exists, **self._cash_form(abs(amount)))

    def _cash_form(self, amount):
        return {"amount": dollars(amount), "once_key": UUID(int=self.chance.getrandbits(128))}

    def _halt_or_resume(self):
        live = [each for each in self.round.singles if each not in self.round.closed]
        symbol = self.chance.choice(sorted(self.round.halted) or live)
        halts = Halt.objects.filter(contract=self.ids[symbol], lifted_at=None)
        if symbol in self.round.halted:
            self._act("resume", symbol, lambda: not halts.exists())
        else:
            self._act("halt", symbol, halts.exists, reason="data_integrity")
        self.round.halted ^= {symbol}
        self._check_all()

    def _resolve(self, symbol=None):
        symbol, value = symbol or self.chance.choice(self.round.unpaid), self.chance.choice(_VALUES)
        if self.chance.random() < 0.5:
            value = self.round.decided().get(symbol, value)
        if self.round.pending.get(symbol, "none") == value:
            return
        text = {1: "yes", 0: "no", None: "void"}.get(value) or dollars(value)
        form = {"resolution": text} if text.isalpha() else {"resolution": "price", "price": text}
        (delay,) = self.chance.choices([0, 1, _AN_HOUR], [12, 1, 7])
        own = {"contract": self.ids[symbol], "text": text}
        if not self.round.accepts(symbol, value):
            refused = RefusedResult.objects.filter(**own, is_dismissed=False)
            self._act("resolve", symbol, refused.exists, **form)
            self.round.close(symbol)
            self.seen["results refused"] += 1
        else:
            pending = PendingResult.objects.filter(**own)
            self.seen["results replaced"] += symbol in self.round.pending
            self._act(
                "resolve",
                symbol,
                lambda: pending.exists() or self._is_paid(symbol),
                delay_seconds=delay,
                **form,
            )
            self.round.record(symbol, value)
            if delay == 1:
                self.doors.let_a_second_pass()
                eventually(lambda: self._is_paid(symbol))
            if delay != _AN_HOUR:
                self._follow_payment(symbol)
        self._check_all()

    def _decide_pending(self):
        symbol = self.chance.choice(list(self.round.pending))
        decision = self.chance.choice(["replace", "withdraw", "pay"])
        if decision == "replace":
            self._resolve(symbol)
            return
        if decision == "withdraw":
            pending = PendingResult.objects.filter(contract=self.ids[symbol])
            self._act("withdraw_result", symbol, lambda: not pending.exists())
            del self.round.pending[symbol]
            self.seen["results withdrawn"] += 1
        else:
            self._act("pay_now", symbol, lambda: self._is_paid(symbol))
            self._follow_payment(symbol)
        self._check_all()

    def _reopen(self):
        symbol = self.chance.choice(sorted(self.round.closed.intersection(self.round.unpaid)))
        if self.round.may_reopen(symbol):
            closed = Contract.objects.filter(pk=self.ids[symbol], status="Closed")
            self._act("reopen", symbol, lambda: not closed.exists())
            self.round.closed.remove(symbol)
            self.seen["contracts reopened"] += 1
        else:
            self._act("reopen", symbol)
        self._check_all()

    def _act(self, action, symbol, is_done=None, **form):
        self._staff(Contract, action, self.ids[symbol], is_done, **form)

    def _is_paid(self, symbol):
        return Contract.objects.filter(pk=self.ids[symbol]).exclude(resolution="").exists()

    def _follow_payment(self, symbol):
        def what_a_void_did(voided):
            done = unwound(voided)
            for name, field in (("reversed", "from_cash"), ("bore fees", "fees_back")):
                self.seen[f"voids that {name}"] += any(getattr(e, field) for e in done.values())
            return done

        def value_of(combo):
            self.seen["combos valued by the fixed distribution"] += 1
            return Contract.objects.get(key=combo).value_micros * MICRO

        self._wait_until_quiet()
        value = self.round.pending[symbol]
        self.seen["voids" if value is None else "prices" if 0 < value < 1 else "yes or no"] += 1
        self.seen[f"prices on {self._shape}"] += symbol in self.round.line and 0 < (value or 0) < 1
        if self.round.pay(symbol, what_a_void_did, value_of):
            assert not self.rules.holds_gains, f"a refund was cut when {symbol} was voided"
            self.seen["voids with a cut"] += 1

    # What must be true.

    def _free(self, account, *, leaving_gains=False):
        held = Wallet.objects.filter(pk=account).values_list("held_micros", flat=True).first() or 0
        gain = self.book.reversible_gain(account) if leaving_gains else 0
        return self.book.cash[account] - held * MICRO - gain

    def _wait_until_quiet(self):
        """After a crash it is a duty that finishes the work."""
        own = Q(key__in=[*self.round.singles, *self.round.combos])
        ids = list(Contract.objects.filter(own).values_list("pk", flat=True))
        work = (
            Sweep.objects.filter(leg__in=ids),
            WindUp.objects.filter(pk__in=ids),
            Exposure.objects.filter(maker__in=self.book.cash, is_stale=True),
        )
        eventually(lambda: not any(each.exists() for each in work), 60)

    def _check_money(self):
        wallets = Wallet.objects.filter(pk__in=self.book.cash)
        for account, *amounts in wallets.values_list(
            "pk", "balance_micros", "held_micros", "gain_micros"
        ):
            balance, held, gain = (each * MICRO for each in amounts)
            assert balance == self.book.cash[account], f"account {account}'s balance"
            assert gain == self.book.reversible_gain(account), f"account {account}'s gain"
            assert 0 <= held <= balance
        escrow = sum(each for each in self.book.positions.values() if each > 0)
        fees = sum(self.book.fees.values())
        assert sum(self.book.cash.values()) + escrow + fees == self.net_deposits

    def _check_locks(self):
        locks = Exposure.objects.filter(maker__in=self.book.cash)
        for maker, locked in locks.values_list("maker", "locked_micros"):
            assert locked * MICRO >= self.round.worst_loss(maker), f"maker {maker}'s lock"

    def _check_all(self):
        self._wait_until_quiet()
        symbols, accounts = [*self.round.singles, *self.round.combos], list(self.book.cash)
        stored = {each.key: each for each in Contract.objects.filter(key__in=symbols)}
        for symbol in symbols:
            value = self.round.paid.get(symbol)
            expected = self.round.status(symbol), None if value is None else value / MICRO
            assert (stored[symbol].status, stored[symbol].value_micros) == expected, symbol
        own = open_positions().filter(account__in=accounts, contract__in=stored.values())
        held = own.values_list("account", "contract__symbol", "quantity")
        assert {(who, what): count for who, what, count in held} == {
            place: count for place, count in self.book.positions.items() if count
        }
        resting = Order.objects.filter(account__in=accounts, ended_at=None)
        assert {each.pk: each.remaining for each in resting} == {
            each.number: each.left for each in self.book.orders
        }
        self._check_locks()
