"""A maker's terms over FIX, sent by QuickFIX, which checks each answer against its dictionary."""

from datetime import timedelta

import pytest

from combos.core import clock
from tests.fix.test_quickfix import engine, write_settings
from tests.support import factories
from tests.support.factories import place
from tests.support.fix import BUY, SELL, needs_quickfix, now, order
from tests.support.making import lift, resting, row, set_group
from tests.support.observe import run

pytestmark = needs_quickfix


@pytest.fixture
def quickfix(maker, venue, tmp_path):
    with engine(write_settings(tmp_path, venue.fix_port), {554: maker.issued.token}) as running:
        running.until("logon")
        yield running


def ask(quickfix, kind, fields, answer="8"):
    quickfix.send(kind, fields)
    return quickfix.until(answer)


def in_seconds(seconds):
    return f"{clock.now() + timedelta(seconds=seconds):%Y%m%d-%H:%M:%S.%f}"[:-3]


def test_a_replacement_keeps_the_order_and_takes_a_new_name(quickfix, taker, combo):
    number = ask(quickfix, "D", order("a", combo.symbol, SELL, 10, "0.40") | {18: "6"})[37]
    lift(taker, combo, 4)
    quickfix.until("8")
    new = order("b", combo.symbol, SELL, 8, "0.45") | {41: "a"}
    report = ask(quickfix, "G", new)
    assert report.pick(150, 39, 37, 11, 41, 44, 151) == ("5", "1", number, "b", "a", "0.45", "4")
    assert ask(quickfix, "G", new).pick(150, 11) == ("I", "b")

    for changes, code, why in [
        ({38: 3}, "99", "QuantityBelowFilled"),
        ({11: "a", 38: 9}, "6", "DuplicateOrder"),
        ({41: "unknown"}, "1", "OrderNotFound"),
        ({54: BUY}, "99", "Unsupported: A replacement cannot change Side (54)."),
        ({55: "OTHER"}, "99", "Unsupported: A replacement cannot change Symbol (55)."),
        ({18: "6 K"}, "99", "Unsupported: A replacement cannot change ExecInst (18)."),
        ({9002: "g"}, "99", "Unsupported: A replacement cannot change GroupID (9002)."),
    ]:
        reject = ask(quickfix, "G", new | {11: "c", 41: "b"} | changes, "9")
        assert reject.pick(434, 102) == ("2", code) and reject[58].startswith(why)
    assert resting(combo) == ["sell 4 0.45"]
    assert ask(quickfix, "H", {11: "a", 54: SELL}).pick(37, 11) == (number, "b")
    assert ask(quickfix, "G", new | {11: "d", 41: "b", 38: 4}).pick(150, 11, 41) == ("4", "d", "b")


def test_an_order_for_no_is_replaced_in_yes_terms_and_its_expiry_lifted(quickfix, maker, combo):
    placed = place(maker, combo, "buy 5 no 0.70", expiresAt="2999-01-01T00:00:00Z")
    quickfix.until("8")
    new = order("a", combo.symbol, SELL, 5, "0.35") | {37: placed["orderId"], 41: "none"}
    assert ask(quickfix, "G", new)[44] == "0.35"
    assert (row(placed).price_micros, row(placed).expires_at.year) == (650_000, 2999)
    ask(quickfix, "G", new | {11: "b", 59: 1})
    assert row(placed).expires_at is None


def test_each_further_term_has_a_tag(quickfix, maker, taker, rival, legs, combo):
    def sell(name, terms, book=combo):
        return ask(quickfix, "D", order(name, book.symbol, SELL, 10, "0.40") | terms)

    assert sell("expires", {59: 6, 126: in_seconds(1.5)})[150] == "0"
    assert quickfix.until("8").pick(150, 39, 151, 58) == ("C", "C", "0", "Expired")

    sell("timid", {18: "6 K"}, legs[4])
    run("halt", legs[4].symbol)
    assert quickfix.until("8").pick(150, 58) == ("4", "Halted")

    sell("old", {})
    ask(quickfix, "D", order("new", combo.symbol, BUY, 6, "0.40") | {2964: 2})
    assert quickfix.until("8").pick(11, 58) == ("old", "SelfCrossPrevented")
    place(rival, combo, "sell 6 yes 0.40")
    quickfix.until("8")

    assert sell("reduces", {18: "E", 44: "0.90"})[38] == "6"
    set_group(maker, maxContracts=2)
    sell("grouped", {9002: "g"})
    lift(taker, combo, 2)
    reports = [quickfix.until("8").pick(11, 150, 151) for _ in range(3)]
    assert reports == [("grouped", "F", "8"), ("reduces", "D", "4"), ("grouped", "4", "0")]


def test_a_mass_cancel_by_leg_event_or_group(quickfix, maker, legs, combo):
    set_group(maker)
    for book in (legs[0], combo, factories.combo(*legs[1:3]), legs[3]):
        place(maker, book, "sell 1 yes 0.40")
    place(maker, legs[4], "sell 1 yes 0.40", groupId="g")

    def cancel(fields):
        return ask(quickfix, "q", {11: "m", 60: now()} | fields, "r")

    assert cancel({530: 2, 311: legs[0].symbol}).pick(531, 311, 533) == ("2", legs[0].symbol, "2")
    assert cancel({530: 7, 9003: legs[2].event.ticker, 9005: "Y"})[533] == "1"
    assert cancel({530: 7, 9002: "g"})[533] == "1"
    for fields in ({530: 2}, {530: 2, 311: "NOTHING"}, {530: 7, 9004: "none"}, {530: 7, 9005: "?"}):
        assert cancel(fields)[531] == "0"
    assert resting(legs[3]) == ["sell 1 0.40"]
