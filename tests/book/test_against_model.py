from decimal import Decimal
from fractions import Fraction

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
from tests.book.naive import NaiveVenue
from tests.support import factories
from tests.support.observe import assert_books_balance, unwound

ORDERS = st.tuples(
    st.sampled_from([0, 0, 0, 1]),
    st.sampled_from(["buy", "sell"]),
    st.sampled_from(["yes", "no"]),
    st.sampled_from(["GTC"] * 5 + ["IOC", "FOK", "MOC"]),
    st.integers(1, 9),
    st.sampled_from([None, 1, 35, 45, 50, 55, 65, 99]),
)


def test_random_trading_ends_as_the_naive_venues_does(legs, settings):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500
    a, b = legs[:2]
    books = [factories.combo(a, (b, "No")), a]
    funds = [60, 12, 6, 60]
    accounts = [
        factories.trader(f"t{n}", maker=n < 3, cash=cash).account for n, cash in enumerate(funds)
    ]
    seen = set()

    class Trading(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.savepoint = transaction.savepoint()
            cash = {each.pk: Fraction(amount) for each, amount in zip(accounts, funds, strict=True)}
            self.model = NaiveVenue(cash, Fraction(7, 100), Fraction(175, 10_000))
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
                        cents and Decimal(cents) / 100,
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
            if refusal == "InsufficientFunds":
                # No contract holds more than $1, so this many could not have been refused.
                resting = sum(each.left for each in self.model.orders if each.account == account.pk)
                assert self.model.cash[account.pk] < resting + count
            if refusal is None:
                limit = cents and Fraction(cents if outcome == "yes" else 100 - cents, 100)
                is_bid, may_rest = (
                    (side == "buy") == (outcome == "yes"),
                    account.is_maker or book == 1,
                )
                filled = self.model.place(
                    result.order.pk,
                    account.pk,
                    books[book].symbol,
                    is_bid,
                    limit,
                    count,
                    tif,
                    may_rest,
                )
                assert result.order.filled == filled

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
            assert {
                pk: Fraction(wallet_of(pk).balance_micros, 10**6) for pk in model.cash
            } == model.cash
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

    run_state_machine_as_test(Trading, settings=examples(max_examples=12, stateful_step_count=24))
    assert seen >= {
        "filled",
        "open",
        "InsufficientFunds",
        "SelfCrossPrevented",
        "MarketNotOpen",
        "void",
    }
