from decimal import Decimal
from importlib import import_module

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from combos.accounts import ledger
from combos.accounts.models import Transfer
from combos.accounts.public_keys import KeyScope
from combos.book.models import Order, Position
from combos.catalog.results.corrections import withdraw_result
from combos.catalog.results.resolving import pay_result, resolve_contract
from combos.core.money import DOLLAR
from tests.kalshi.trading import READ, create, cross, every_page, some_of
from tests.support import factories, kalshi
from tests.support.kalshi import refusal
from tests.support.observe import assert_books_balance

POSITIONS, FILLS, SETTLEMENTS = "/portfolio/positions", "/portfolio/fills", "/portfolio/settlements"
HELD = "position_fp", "market_exposure_dollars", "realized_pnl_dollars"


@pytest.fixture
def ann(db):
    return kalshi.bot("ann", maker=True, cash=100)


@pytest.fixture
def bob(db):
    return kalshi.bot("bob", cash=100)


@pytest.fixture
def cat(db):
    return kalshi.bot("cat", cash=100)


@pytest.fixture
def fees(settings):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500


def positions(bot, **query):
    return every_page(bot, POSITIONS, "market_positions", **query)


def assert_agrees_with_the_ledger(*bots):
    """Each market's profit, less its exposure and fees, is the cash that it has moved."""
    for bot in bots:
        moved = {}
        for entry in Transfer.objects.exclude(symbol=""):
            sign = (entry.target_id == bot.account.pk) - (entry.source_id == bot.account.pk)
            if sign:
                moved[entry.symbol] = moved.get(entry.symbol, 0) + sign * entry.micros
        assert moved == {
            each["ticker"]: (profit - exposure - paid) * DOLLAR
            for each in positions(bot, settlement_status="all")
            for exposure, profit, paid in [
                map(Decimal, some_of(each, *HELD[1:], "fees_paid_dollars"))
            ]
        }
    assert_books_balance()


def test_an_ask_closes_yes_before_it_opens_no(fees, ann, bob, legs):
    cross(ann, bob, legs[0], 10, "0.40")
    assert some_of(*positions(bob), *HELD) == ("10.00", "4.0000", "0.0000")
    assert some_of(*positions(ann), *HELD) == ("-10.00", "6.0000", "0.0000")
    cross(bob, ann, legs[0], 15, "0.70")
    (held,) = positions(bob)
    assert some_of(held, *HELD) == ("-5.00", "1.5000", "3.0000")
    assert some_of(held, "total_traded_dollars", "fees_paid_dollars") == ("8.5000", "0.2300")
    assert some_of(*positions(ann), *HELD) == ("5.00", "3.5000", "-3.0000")
    balance = bob.read("/portfolio/balance")
    assert some_of(balance, "balance", "balance_dollars", "portfolio_value") == (
        10127,
        "101.2700",
        150,
    )
    assert ann.read("/portfolio/balance")["portfolio_value"] == 350
    assert_agrees_with_the_ledger(ann, bob)


def test_the_balance_is_what_is_free_rounded_down_and_has_a_scope_of_its_own(bob, legs):
    ledger.deposit(bob.account, 9_999, note="dust")
    create(bob, legs[0], "bid 10 0.40")
    create(bob, legs[0], "ask 10 0.90")
    watcher = kalshi.bot_of(bob.trader, scopes=[KeyScope.READ_BALANCE])
    shown = some_of(
        watcher.read("/portfolio/balance"), "balance", "balance_dollars", "portfolio_value"
    )
    assert shown == (9500, "95.009999", 0)
    assert refusal(watcher.get(POSITIONS)) == (403, "forbidden")
    resting = bob.read("/portfolio/summary/total_resting_order_value")
    assert resting["total_resting_order_value"] == 500


@pytest.mark.parametrize(
    ("result", "word", "value", "revenues"),
    [
        ("yes", "yes", 100, (400, 0)),
        ("no", "no", 0, (0, 1000)),
        ("0.125", "scalar", 12, (50, 875)),
    ],
)
def test_settlements_and_profits_after_a_resale(
    fees, ann, bob, cat, legs, result, word, value, revenues
):
    cross(ann, bob, legs[0], 10, "0.40")
    cross(bob, cat, legs[0], 6, "0.70")
    resolve_contract(legs[0].symbol, result)
    (yes,), (no,) = (each.read(SETTLEMENTS)["settlements"] for each in (bob, ann))
    assert (yes["revenue"], no["revenue"]) == revenues
    assert {some_of(each, "market_result", "value") for each in (yes, no)} == {(word, value)}
    sides = "yes_count_fp", "yes_total_cost_dollars", "no_count_fp", "no_total_cost_dollars"
    assert some_of(yes, *sides, "fee_cost") == ("4.00", "1.6000", "0.00", "0.0000", "0.2000")
    assert some_of(no, *sides) == ("0.00", "0.0000", "10.00", "6.0000")
    assert positions(bob) == []
    assert some_of(*positions(bob, settlement_status="settled"), *HELD[:2]) == ("0.00", "0.0000")
    assert_agrees_with_the_ledger(ann, bob, cat)


def test_a_void_is_a_scalar_whose_value_would_have_paid_the_refund(fees, ann, bob, cat, legs):
    cross(ann, bob, legs[0], 10, "0.40")
    cross(bob, cat, legs[0], 10, "0.70")
    assert some_of(*positions(bob), *HELD) == ("0.00", "0.0000", "3.0000")
    resolve_contract(legs[0].symbol, "void")
    paid = [
        [
            some_of(e, "market_result", "revenue", "value")
            for e in who.read(SETTLEMENTS)["settlements"]
        ]
        for who in (ann, bob, cat)
    ]
    assert paid == [[("scalar", 600, 40)], [], [("scalar", 700, 70)]]
    assert positions(bob) == []
    assert positions(bob, settlement_status="settled")[0]["realized_pnl_dollars"] == "0.0000"
    assert_agrees_with_the_ledger(ann, bob, cat)


def _void_that_gives_back_a_fee(ann, cat, contract, settings):
    settings.RFS_HOLD_RESALE_GAINS = True
    poor = kalshi.bot("poor", cash="0.11")
    cross(ann, poor, contract, 10, "0.01")
    create(cat, contract, "bid 10 0.50")
    create(poor, contract, "ask 10 0.50")
    return poor


def test_a_void_takes_what_a_reseller_cannot_pay_from_the_refunds(
    fees, ann, bob, cat, legs, settings
):
    settings.RFS_HOLD_RESALE_GAINS = False
    cross(ann, bob, legs[0], 10, "0.10")
    cross(bob, cat, legs[0], 10, "0.90")
    create(bob, legs[1], "bid 200 0.52")
    resolve_contract(legs[0].symbol, "void")
    assert cat.read(SETTLEMENTS)["settlements"][0]["revenue"] < 900
    assert_agrees_with_the_ledger(ann, bob, cat)


def test_only_the_result_that_was_paid_is_a_settlement(ann, bob, legs):
    cross(ann, bob, legs[0], 10, "0.40")
    resolve_contract(legs[0].symbol, "no", delay_seconds=600)
    withdraw_result(legs[0].symbol)
    resolve_contract(legs[0].symbol, "yes", delay_seconds=600)
    assert (bob.read(SETTLEMENTS)["settlements"], len(positions(bob))) == ([], 1)
    pay_result(legs[0].symbol)
    (paid,) = bob.read(SETTLEMENTS)["settlements"]
    assert some_of(paid, "market_result", "revenue") == ("yes", 1000)
    assert_agrees_with_the_ledger(ann, bob)


def test_settlements_filter_and_page_newest_first(frozen, ann, bob, legs, combo):
    start = frozen.go_to_midnight() // 1000
    for contract in (*legs[:2], combo):
        cross(ann, bob, contract, 1, "0.40")
    for contract in legs[:2]:
        resolve_contract(contract.symbol, "yes")
        frozen.advance(seconds=5)

    def found(**query):
        rows = every_page(bob, SETTLEMENTS, "settlements", limit=1, **query)
        return [each["event_ticker"] for each in rows]

    first, second = (each.event.ticker for each in legs[:2])
    assert found() == [combo.symbol, second, first]
    assert (
        found(max_ts=start) == found(ticker=legs[0].symbol) == found(event_ticker=first) == [first]
    )
    assert found(min_ts=start + 1) == [combo.symbol, second]


def test_positions_filter_and_each_page_has_its_events_whole(ann, bob, race, combo):
    for contract in (*race, combo):
        cross(ann, bob, contract, 2, "0.20")
    cross(bob, ann, race[0], 2, "0.30")

    def found(**query):
        return [each["ticker"] for each in positions(bob, limit=1, **query)]

    assert sorted(found()) == sorted(found(count_filter="position,total_traded"))
    assert set(found()) - set(found(count_filter="position")) == {"HARE"}
    assert found(event_ticker="RACE") == ["TORTOISE", "SNAIL", "HARE"]
    assert found(ticker=combo.symbol) == found(event_ticker=combo.symbol) == [combo.symbol]
    assert found(ticker="NOWHERE") == found(settlement_status="settled") == []
    assert bob.read(POSITIONS, event_ticker="RACE", limit=1)["event_positions"] == [
        {
            "event_ticker": "RACE",
            "total_cost_dollars": "2.6000",
            "total_cost_shares_fp": "8.00",
            "event_exposure_dollars": "0.8000",
            "realized_pnl_dollars": "0.2000",
            "fees_paid_dollars": "0.0000",
        }
    ]
    for bad in ({"count_filter": "resting"}, {"settlement_status": "open"}):
        assert refusal(bob.get(POSITIONS, **bad)) == (400, "bad_request")


def test_both_parties_see_one_trade_and_fills_filter(frozen, fees, ann, bob, legs):
    start, orders = frozen.go_to_midnight() // 1000, []
    for number, contract in enumerate((legs[0], legs[1], legs[2], legs[0]), 1):
        orders.append(cross(ann, bob, contract, number, "0.40")[1]["order_id"])
        frozen.advance(seconds=1.2)
    sold, bought = (each.read(FILLS)["fills"][0] for each in (ann, bob))
    assert sold["trade_id"] == bought["trade_id"] == bought["fill_id"]
    shown = "outcome_side", "book_side", "is_taker", "yes_price_dollars", "fee_cost"
    assert some_of(sold, *shown) == ("no", "ask", False, "0.4000", "0.0200")
    assert some_of(bought, *shown) == ("yes", "bid", True, "0.4000", "0.0700")

    def found(who=bob, **query):
        return "".join(e["count_fp"][0] for e in every_page(who, FILLS, "fills", limit=1, **query))

    assert (found(), found(ticker=legs[0].symbol)) == ("4321", "41")
    assert found(ticker=f"{legs[0].symbol},{legs[2].symbol}") == "431"
    assert (found(order_id=orders[1]), found(min_ts=start + 1, max_ts=start + 2)) == ("2", "32")
    assert found(ann, order_id=orders[1]) == found(order_id="x") == found(ticker="NOWHERE") == ""


def test_deposits_and_withdrawals_are_ones_own_and_no_trade(ann, bob, legs):
    cross(ann, bob, legs[0], 1, "0.40")
    ledger.deposit(bob.account, 2_500_000, note="test")
    ledger.withdraw(bob.account, DOLLAR, note="test")
    for name, cents in (("deposits", [250, 10_000]), ("withdrawals", [100])):
        rows = every_page(bob, f"/portfolio/{name}", name, limit=1)
        assert [each["amount_cents"] for each in rows] == cents
        assert bob.get(f"/portfolio/{name}", limit=501).status_code == 400


def test_no_list_queries_once_for_each_row(ann, bob, legs):
    def queries():
        with CaptureQueriesContext(connection) as made:
            for path in (READ, FILLS, SETTLEMENTS, f"{POSITIONS}?settlement_status=all"):
                bob.read(path)
        return len([each for each in made if '"book_' in each["sql"]])

    counts = []
    for some in (legs[:1], legs[1:]):
        for contract in some:
            cross(ann, bob, contract, 1, "0.40")
            resolve_contract(contract.symbol, "yes")
        counts.append(queries())
    assert counts[0] == counts[1] > 0


def test_a_fee_that_a_void_gives_back_is_no_longer_paid(fees, ann, cat, legs, settings):
    poor = _void_that_gives_back_a_fee(ann, cat, legs[0], settings)
    assert positions(poor)[0]["fees_paid_dollars"] == "0.1900"
    resolve_contract(legs[0].symbol, "void")
    assert Transfer.objects.filter(target=poor.account.pk, purpose="fee").exists()
    assert_agrees_with_the_ledger(ann, poor, cat)


def test_an_upgrade_works_out_the_totals_that_trading_keeps(fees, ann, bob, cat, legs, settings):
    _void_that_gives_back_a_fee(ann, cat, legs[0], settings)
    resolve_contract(legs[0].symbol, "void")
    factories.place(ann.trader, legs[1], "buy 5 no 0.70")
    create(bob, legs[1], "bid 9 0.35")
    factories.place(cat.trader, legs[1], "buy 3 no 0.70")

    def rows():
        return [list(model.objects.order_by("pk").values()) for model in (Order, Position)]

    kept = rows()
    Order.objects.update(taker_cost_micros=0, taker_fees_micros=0, maker_fees_micros=0)
    Position.objects.update(traded_micros=0, fees_micros=0, traded_at=None)
    migration = import_module("combos.book.migrations.0012_running_totals").Migration
    for statement in migration.operations[-1].sql:
        connection.cursor().execute(statement)
    assert rows() == kept
