"""Each race is run several times across two servers, and must end in exactly one outcome."""

from datetime import timedelta

import pytest
from websockets import ConnectionClosed

from combos.book.models import Position, Trade
from combos.catalog.results.resolving import resolve_contract
from combos.core import clock
from rfs.quotes.models import Auction
from tests.e2e.races import ROUNDS, accounts_on_two_servers, after
from tests.support import auctions, factories
from tests.support.auctions import PATIENT, confirm, state
from tests.support.observe import assert_books_balance, at_once, run
from tests.support.processes import adjusted, eventually

pytestmark = pytest.mark.postgres


@pytest.fixture
def both(auctions_on, start_server):
    yield accounts_on_two_servers(start_server, **PATIENT)
    assert_books_balance()


def assert_only_trades_cost(taker, maker):
    trades = Auction.objects.filter(status="executed").count()
    assert Trade.objects.count() == trades
    assert taker.cash() == (f"{1000 - 4 * trades}.00",) * 2
    assert maker.cash() == (f"{1000 - 6 * trades}.00",) * 2


def test_accept_against_expiry_and_against_itself(both, combo):
    (here, there), (maker, _) = both("taker", cash=1000), both("maker", maker=True, cash=1000)
    for turn in ROUNDS:
        ids = auctions.offered(here, maker, combo)
        expiry = clock.now() + timedelta(milliseconds=turn * 6)
        Auction.objects.filter(pk=ids["rfqId"]).update(expires_at=expiry)
        first, second = at_once(
            lambda: auctions.accept(here, ids), lambda: auctions.accept(there, ids)
        )
        outcome = first.status_code, second.status_code, confirm(maker, ids)["status"]
        assert (*outcome, state(here, ids["rfqId"])) in (
            (200, 200, 200, "FINALIZED"),
            (409, 409, 400, "EXPIRED"),
        )
    assert_only_trades_cost(here, maker)


def test_confirm_against_the_deadline_and_a_decline(both, combo):
    (taker, _), (here, there) = both("taker", cash=1000), both("maker", maker=True, cash=1000)
    for turn in ROUNDS:
        auctions.end_last_look(ids := auctions.won(taker, here, combo), in_ms=turn * 6)
        yes, no = at_once(
            lambda: confirm(here, ids), after(turn % 2 * 0.03, lambda: confirm(there, ids, False))
        )
        assert (yes["status"], no["status"], state(taker, ids["rfqId"])) in (
            (200, 400, "FINALIZED"),
            (400, 200, "FAILED"),
            (400, 400, "FAILED"),
        )
    assert_only_trades_cost(taker, here)


def test_confirm_against_a_halt(both, combo, legs):
    (taker, _), (maker, _) = both("taker", cash=1000), both("maker", maker=True, cash=1000)
    for turn in ROUNDS:
        ids = auctions.won(taker, maker, combo)
        reply, _ = at_once(
            after(turn * 0.008, lambda: confirm(maker, ids)), lambda: run("halt", legs[0].symbol)
        )
        outcome = reply["status"], state(taker, ids["rfqId"])
        assert outcome in ((200, "FINALIZED"), (400, "CANCELLED"))
        run("resume", legs[0].symbol)
    assert_only_trades_cost(taker, maker)


def test_confirm_against_a_legs_result(both, legs):
    (taker, _), (maker, _) = both("taker", cash=1000), both("maker", maker=True, cash=1000)
    for turn in ROUNDS:
        doomed = factories.contract(f"DOOMED{turn}")
        ids = auctions.won(taker, maker, factories.combo(doomed, legs[0]))
        reply, _ = at_once(
            after(turn * 0.005, lambda: confirm(maker, ids)),
            lambda: resolve_contract(doomed.symbol, "void"),
        )
        outcome = reply["status"], state(taker, ids["rfqId"])
        assert outcome in ((200, "FINALIZED"), (400, "CANCELLED"))
        assert taker.cash() == maker.cash() == ("1000.00", "1000.00")


def test_two_wins_on_a_makers_last_funds(both, combo):
    taker, _ = both("taker", cash=1000)
    for turn in ROUNDS:
        here, there = both(f"maker{turn}", maker=True, cash=6)
        first, second = (auctions.won(taker, each, combo) for each in (here, there))
        replies = at_once(lambda: confirm(here, first), lambda: confirm(there, second))
        assert sorted(reply["status"] for reply in replies) == [200, 400]
        assert (here.cash(), taker.cash()) == (("0.00",) * 2, (f"{996 - 4 * turn}.00",) * 2)


_DIE_INSTEAD_OF_TRADING = """
import os, signal
from combos.book.desk import Desk
Desk._trade = lambda *arguments: os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize(
    ("resting", "left_as", "ends_as", "bought"),
    [(1, "CONFIRMING", "FAILED", 0), (101, "FINALIZING", "FINALIZED", 200)],
    ids=["in one write", "in two"],
)
def test_a_kill_between_confirm_and_trade(
    auctions_on, combo, start_server, resting, left_as, ends_as, bought
):
    doomed = start_server(command=adjusted(_DIE_INSTEAD_OF_TRADING, "serve"), **PATIENT)
    taker, maker = (factories.trader(name, maker=True, cash=1000) for name in "ab")
    factories.rest(maker, combo, "sell", "0.30", resting)
    ids = auctions.won(taker.on(doomed), maker.on(doomed), combo, quantity=200)
    with pytest.raises(ConnectionClosed):
        confirm(maker.on(doomed), ids)
    assert (Auction.objects.get().state, Trade.objects.count()) == (left_as, 0)
    assert_books_balance()

    auctions.end_last_look(ids)
    start_server()
    eventually(lambda: Auction.objects.get().state == ends_as)
    assert sum(Position.objects.filter(quantity__gt=0).values_list("quantity", flat=True)) == bought
    assert taker.cash() == (("930.10",) * 2 if bought else ("1000.00",) * 2)
    assert_books_balance()
