from decimal import Decimal
from fractions import Fraction

import pytest
from django.db import transaction
from hypothesis import settings as examples
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from combos.accounts.ledger import wallet_of
from combos.book.cancelling import cancel_orders
from combos.book.models import Order, open_positions
from combos.book.placing import Instruction, Rejected, Submission, place_orders
from combos.catalog.halts import place_halt, resume_trading
from combos.catalog.models import Prices
from combos.catalog.results.resolving import resolve_contract
from tests.book.naive import MICRO, NaiveVenue
from tests.support import factories
from tests.support.observe import assert_books_balance, unwound

ORDERS = st.tuples(
    st.sampled_from([0, 0, 0, 1]),
    st.sampled_from(["buy", "sell"]),
    st.sampled_from(["yes", "no"]),
    st.sampled_from(["GTC"] * 5 + ["IOC", "FOK", "MOC"]),
    st.integers(1, 9),
    # In cents. Where the tick is finer, the first and last go as far out as it allows.
    st.sampled_from([None, 1, 35, 45, 50, 55, 65, 99]),
)


@pytest.mark.parametrize(("rounding", "tick_micros"), [("fill", 10_000), ("order", 100)])
def test_random_trading_ends_as_the_naive_venues_does(legs, settings, rounding, tick_micros):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500
    a, b = legs[:2]
    settings.RFS_COMBO_TICK_MICROS, settings.RFS_FEE_ROUNDING = tick_micros, rounding
    books = [factories.combo(a, (b, "No")), a]
    funds = [60, 12, 6, 60]
    accounts = [
        factories.trader(f"t{n}", maker=n < 3, cash=cash).account for n, cash in enumerate(funds)
    ]
    seen = set()

    def price_of(book, cents):
        tick = Decimal(books[book].tick_micros) / 10**6
        return cents and {1: tick, 99: 1 - tick}.get(cents, Decimal(cents) / 100)

    class Trading(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.savepoint = transaction.savepoint()
            cash = {each.pk: Fraction(amount) for each, amount in zip(accounts, funds, strict=True)}
            self.model = NaiveVenue(cash, Fraction(7, 100), Fraction(175, 10_000), rounding)
            self.halted, self.results, self.steps = set(), {}, 0

        def teardown(self):
            transaction.savepoint_rollback(self.savepoint)

        @rule(
            turns=st.lists(
                st.tuples(st.sampled_from(accounts), st.lists(ORDERS, min_size=1, max_size=3)),
                min_size=1,
                max_size=4,
            )
        )
        def place(self, turns):
            self.steps += 1
            for account, orders in turns:
                instructions = [
                    Instruction(
                        books[book].symbol,
                        side,
                        outcome,
                        tif,
                        Decimal(count),
                        price_of(book, cents),
                    )
                    for book, side, outcome, tif, count, cents in orders
                ]
                for order, result in zip(
                    orders, place_orders(Submission(account, instructions)), strict=True
                ):
                    self.mirror(account, order, result)

        def mirror(self, account, order, result):
            book, side, outcome, tif, count, cents = order
            stopped = {*self.halted, *self.results} & ({a, b} if book == 0 else {a})
            refusal = result.error if isinstance(result, Rejected) else None
            seen.add(refusal or result.order.cancel_reason or result.order.status)
            assert (refusal == "MarketNotOpen") == bool(stopped)
            if stopped:
                return
            model, price = self.model, cents and Fraction(price_of(book, cents))
            limit = price and (price if outcome == "yes" else 1 - price)
            is_bid = (side == "buy") == (outcome == "yes")
            new = model.new_order(account.pk, books[book].symbol, is_bid, limit, count)
            terms = new, tif, account.is_maker or book == 1
            is_short = model.needs(*terms) > model.cash[account.pk] - model.held(account.pk)
            assert (refusal == "InsufficientFunds") == is_short or model.is_killed(new, tif)
            if refusal is None:
                new.number = result.order.pk
                assert result.order.filled == model.place(*terms)

        @precondition(lambda self: self.model.orders)
        @rule(data=st.data(), account=st.sampled_from(accounts))
        def cancel(self, data, account):
            order = data.draw(st.sampled_from(self.model.orders))
            (refusal,) = cancel_orders(account, [order.number])
            assert (refusal is None) == (order.account == account.pk)
            if refusal is None:
                self.model.orders.remove(order)

        @precondition(lambda self: self.steps > 2 and not self.results)
        @rule(leg=st.sampled_from([a, b]))
        def halt_or_resume(self, leg):
            if leg in self.halted:
                resume_trading(leg)
            else:
                place_halt(leg, "data_integrity", placed_by="test")
            self.halted ^= {leg}

        @precondition(lambda self: self.steps > 5 and len(self.results) < 2)
        @rule(leg=st.sampled_from([a, b]), result=st.sampled_from(["yes", "no", "void"]))
        def resolve(self, leg, result):
            resolve_contract(leg.symbol, self.results.setdefault(leg, result))
            seen.add(self.results[leg])
            if a in self.results:
                self.end(a.symbol, self.results[a])
            decided = (
                "yes" if self.results == {a: "yes", b: "no"} else "no" * (len(self.results) == 2)
            )
            self.end(books[0].symbol, "void" if "void" in self.results.values() else decided)

        def end(self, symbol, result):
            self.model.close(symbol)
            if result == "void":
                self.model.void(symbol, unwound(symbol))
            elif result:
                self.model.settle(symbol, int(result == "yes"))

        @invariant()
        def agrees(self):
            model = self.model
            for pk, cash in model.cash.items():
                wallet = wallet_of(pk)
                assert wallet.balance_micros * MICRO == cash
                assert wallet.held_micros * MICRO == model.held(pk)
            held = open_positions().values_list("account", "contract__symbol", "quantity")
            assert {(who, what): count for who, what, count in held} == {
                k: v for k, v in model.positions.items() if v
            }
            resting = {each.pk: each.remaining for each in Order.objects.filter(status="open")}
            assert resting == {each.number: each.left for each in model.orders}
            for book in books:
                own = [each for each in model.orders if each.symbol == book.symbol]
                bid = max((each.price * 10**6 for each in own if each.is_bid), default=None)
                ask = min((each.price * 10**6 for each in own if not each.is_bid), default=None)
                top = Prices.objects.filter(contract=book).first() or Prices()
                assert (top.best_bid_micros, top.best_ask_micros) == (bid, ask)
            assert_books_balance()

    run_state_machine_as_test(Trading, settings=examples(max_examples=7, stateful_step_count=24))
    assert seen >= {
        "filled",
        "open",
        "InsufficientFunds",
        "SelfCrossPrevented",
        "MarketNotOpen",
        "void",
    }
