"""What one order, batch or result may cost a turn, in rows read and turns taken."""

from decimal import Decimal

import pytest
from django.db import connection, transaction

from combos.accounts.models import Account, House
from combos.book import resting, settlement
from combos.book.cancelling import cancel_all, cancel_suspended_accounts_orders
from combos.book.changes import BookChanges
from combos.book.models import Order, Position, Trade, open_positions
from combos.book.placing import Instruction, Submission, place_orders
from combos.catalog.models import WindUp
from combos.catalog.results.resolving import resolve_contract
from combos.feed.writes import NoTurn, Write, batches
from combos.feed.writes import turns as turn_taking
from tests.support import factories
from tests.support.clients import ORDER
from tests.support.factories import order_body, place, rest
from tests.support.faults import no_follow_ups, wind_up_in_turns_of
from tests.support.observe import (
    assert_books_balance,
    gather_statistics,
    house,
    run,
    turns,
    work_done,
)

FOK, IOC = {"timeInForce": "fill-or-kill"}, {"timeInForce": "immediate-or-cancel"}


@pytest.fixture
def book(legs):
    return legs[0]


@pytest.fixture
def whale(db):
    return factories.trader("whale", maker=True, cash=10_000)


@pytest.fixture
def walked(monkeypatch):
    """The resting orders that have been read for matching."""
    seen, queue = [], resting.best_first

    def spy(*arguments, **options):
        for order in queue(*arguments, **options):
            seen.append(order.pk)
            yield order

    monkeypatch.setattr(resting, "best_first", spy)
    return seen


def market_buy(trader, book, quantity, time_in_force="IOC"):
    instruction = Instruction(book.symbol, "buy", "yes", time_in_force, Decimal(quantity), None)
    return place_orders(Submission(trader.account, [instruction]))[0]


def only_once(writing):
    allowed = iter([True])

    def once(**options):
        if not next(allowed, False):
            raise NoTurn
        return writing(**options)

    return once


def test_what_cannot_be_funded_or_filled_reads_one_resting_order_at_most(
    book, maker, whale, walked
):
    rest(maker, book, "sell", "0.60", 50)
    pauper = factories.trader("pauper")
    for terms, read in ((FOK, 1), (IOC, 1), ({}, 0)):
        refused = pauper.post(ORDER, order_body(book, "buy 50 yes 0.99", **terms))
        assert (refused.json()["error"], len(walked)) == ("InsufficientFunds", read)
        walked.clear()
    for words in ("buy 51 yes 0.99", "sell 51 no 0.01"):
        assert place(whale, book, words, **FOK)["reason"] == "FillOrKillWouldNotFill"
    assert market_buy(whale, book, 51, "FOK").order.cancel_reason == "FillOrKillWouldNotFill"
    assert place(maker, book, "buy 51 yes 0.99", **FOK)["reason"] == "SelfCrossPrevented"
    assert walked == []
    assert place(whale, book, "buy 50 yes 0.60", **FOK)["status"] == "filled"


def test_a_hopeless_fill_or_kill_does_not_read_its_owners_orders_either(book, maker, whale):
    # The worst case for PostgreSQL's planner, which last saw many pages and no row.
    with transaction.atomic():
        rest(whale, book, "buy", "0.01", 900)
        transaction.set_rollback(True)
    gather_statistics()
    rest(maker, book, "sell", "0.60", 200)
    rest(whale, book, "buy", "0.01", 300)

    def work():
        with work_done() as done:
            place(whale, book, "buy 9999 yes 0.60", **FOK)
        return done()

    work()
    before = work()
    rest(whale, book, "buy", "0.01", 600)
    # A unit is five of SQLite's steps.
    assert work() - before < (20 if connection.vendor == "sqlite" else 100)


def test_a_fill_or_kill_counts_what_its_own_batch_has_just_rested_or_taken(book, maker, whale):
    rest(maker, book, "buy", "0.40", 3)
    orders = [order_body(book, "sell 2 yes 0.40", **FOK)] * 2
    results = whale.post(f"{ORDER}/batch", {"orders": orders}).json()["results"]
    assert [each["order"]["status"] for each in results] == ["filled", "cancelled"]


def test_a_market_order_walks_only_as_far_as_its_cash(book, maker, walked):
    rest(maker, book, "sell", "0.60", 50)
    assert market_buy(factories.trader("short", cash=1), book, 50).error == "InsufficientFunds"
    assert len(walked) == 2


def test_an_order_fills_a_thousand_times_at_most(book, whale, walked):
    seller = factories.trader("seller", cash=1000)
    rest(seller, book, "sell", "0.61", 1700)
    rest(seller, book, "sell", "0.60", 301)
    killed = place(whale, book, "buy 1001 yes 0.99", **FOK)
    assert (killed["filledQuantity"], killed["reason"], len(set(walked))) == (
        "0",
        "TooManyFills",
        1001,
    )
    cut = place(whale, book, "buy 1001 yes 0.99")
    assert (cut["status"], cut["filledQuantity"], cut["reason"]) == (
        "cancelled",
        "1000",
        "TooManyFills",
    )
    makers = Trade.objects.order_by("pk").values_list("price_micros", "maker_order")
    assert list(makers) == sorted(makers)
    assert place(whale, book, "buy 1000 yes 0.99", **FOK)["status"] == "filled"
    assert_books_balance()


def test_a_light_batch_takes_one_turn_and_a_heavy_one_a_turn_an_order(book, maker, whale):
    rest(maker, book, "sell", "0.90", 600)
    with turns() as taken:
        whale.post(f"{ORDER}/batch", {"orders": [order_body(book, "buy 1 yes 0.10")] * 20})
    assert len(taken) == 1
    orders = [order_body(book, words) for words in ["buy 1 yes 0.10"] + ["buy 200 yes 0.90"] * 3]
    signed = whale.sign(f"{ORDER}/batch", {"orders": orders})
    with turns() as taken:
        results = whale.send("POST", f"{ORDER}/batch", None, signed).json()["results"]
    assert [each["order"]["filledQuantity"] for each in results] == ["0", "200", "200", "200"]
    assert len([events for events in taken if events]) == 4
    assert whale.send("POST", f"{ORDER}/batch", None, signed).json()["reason"] == "InvalidNonce"


def test_a_batch_cut_short_says_which_of_its_orders_stand(book, maker, whale, monkeypatch):
    rest(maker, book, "sell", "0.90", 400)
    monkeypatch.setattr(batches, "writing", only_once(batches.writing))
    body = {"orders": [order_body(book, f"buy {count} yes 0.90") for count in (1, 200)]}
    first, second = whale.post(f"{ORDER}/batch", body).json()["results"]
    assert (first["order"]["status"], second["error"]) == ("filled", "ServiceUnavailable")


def test_a_mass_cancel_is_spread_over_turns(book, maker):
    rest(maker, book, "buy", "0.10", 450)
    with turns() as taken:
        assert cancel_all(Order.objects.all(), "Requested") == 450
    assert (len(taken), maker.cash()[1]) == (3, "100.00")
    assert_books_balance()


def test_a_mass_cancel_cut_short_says_how_far_it_got(book, maker, monkeypatch):
    rest(maker, book, "buy", "0.10", 250)
    monkeypatch.setattr(turn_taking, "writing", only_once(turn_taking.writing))
    with pytest.raises(NoTurn, match="only 200 of 250"):
        cancel_all(Order.objects.all(), "Requested")


def test_an_order_that_cannot_be_cancelled_holds_up_no_other(book, maker, monkeypatch):
    rest(maker, book, "buy", "0.10", 9)
    bad, cancel = Order.objects.order_by("pk")[2], BookChanges.cancel
    monkeypatch.setattr(
        BookChanges,
        "cancel",
        lambda desk, order, why: cancel(desk, order, why) or 1 / (order != bad),
    )
    Account.objects.update(is_suspended=True)
    with pytest.raises(ZeroDivisionError):
        cancel_suspended_accounts_orders()
    assert list(Order.objects.filter(status="open")) == [bad]


def test_an_account_may_have_only_so_many_open_orders(book, maker, buyer, settings):
    settings.RFS_MAX_OPEN_ORDERS = 2
    body = {"orders": [order_body(book, "sell 1 yes 0.60")] * 3}
    *_, third = maker.post(f"{ORDER}/batch", body).json()["results"]
    assert third["error"] == "TooManyOpenOrders"
    place(buyer, book, "buy 1 yes 0.10")
    assert place(maker, book, "sell 1 yes 0.10")["status"] == "filled"
    place(buyer, book, "buy 1 yes 0.60")
    assert place(maker, book, "sell 1 yes 0.60")["status"] == "open"
    assert_books_balance()


def test_a_sweep_takes_cover_from_other_orders_once_and_not_at_each_fill(
    book, maker, whale, django_assert_max_num_queries
):
    place(whale, book, "sell 100 yes 0.10")
    place(maker, book, "buy 100 yes 0.10")
    rest(maker, book, "sell", "0.90", 100)
    rest(whale, book, "buy", "0.50", 120)
    with django_assert_max_num_queries(70):
        assert place(maker, book, "sell 120 yes 0.50")["status"] == "filled"
    assert not Order.objects.filter(covered__gt=0).exists()
    assert_books_balance()


def test_a_position_covers_only_so_many_resting_orders(book, maker, whale, settings):
    settings.RFS_MAX_COVERED_ORDERS = 3
    place(whale, book, "sell 10 yes 0.10")
    place(maker, book, "buy 10 yes 0.10")
    rest(maker, book, "sell", "0.90", 5)
    assert (Position.objects.get(account=maker.account).reserved, maker.cash()[1]) == (3, "98.80")
    assert_books_balance()


class TestPayingManyHolders:
    HOLDERS = 7

    @pytest.fixture(autouse=True)
    def _held(self, book, whale, monkeypatch):
        wind_up_in_turns_of(monkeypatch, 3)
        place(whale, book, "sell 100 yes 0.30")
        self.holders = [factories.trader(f"h{number}", cash=1) for number in range(self.HOLDERS)]
        for holder in self.holders:
            place(holder, book, "buy 2 yes 0.30")
        # A resale, so that a void's refunds differ from the escrow.
        place(self.holders[0], book, "sell 1 yes 0.20")
        place(self.holders[1], book, "buy 1 yes 0.20")

    @pytest.mark.parametrize(("result", "cash"), [("yes", "2.40"), ("void", "1.00")])
    def test_it_takes_turns_and_the_books_balance_after_each(self, book, monkeypatch, result, cash):
        unpaid, follow_up = [], Write.follow_up

        def check(write):
            assert_books_balance()
            unpaid.append(open_positions().count())
            follow_up(write)

        monkeypatch.setattr(Write, "follow_up", check)
        resolve_contract(book.symbol, result)
        assert sorted(set(unpaid), reverse=True) == [8, 5, 2, 0]
        assert (self.holders[-1].cash()[1], house(House.ESCROW)) == (cash, "0.00")
        assert not WindUp.objects.exists()

    @pytest.mark.parametrize("command", [["housekeep"], ["resolve", "GEMI-A-UP", "yes"]])
    def test_it_is_finished_after_a_crash(self, book, command):
        with no_follow_ups():
            resolve_contract(book.symbol, "yes")
        assert open_positions().count() == 8
        run(*command)
        assert (open_positions().count(), WindUp.objects.count()) == (0, 0)
        assert_books_balance()

    def test_a_holder_who_cannot_be_paid_holds_up_no_other(self, book, monkeypatch):
        bad, due_to = self.holders[2].account.pk, settlement.due_to
        with monkeypatch.context() as fault:
            fault.setattr(
                settlement, "due_to", lambda held: due_to(held) // (held.account_id != bad)
            )
            with pytest.raises(ZeroDivisionError):
                resolve_contract(book.symbol, "yes")
        assert [each.account_id for each in open_positions()] == [bad]
        run("housekeep")
        assert self.holders[2].cash()[1] == "2.40"
