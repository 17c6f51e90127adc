"""A combo trades on after a leg is paid, but never at a price from before."""

from datetime import timedelta

import pytest

from combos.book.models import Order
from combos.catalog import statuses, winding
from combos.catalog.contracts import close_contract, close_expired_contracts
from combos.catalog.models import Contract, WindUp
from combos.feed.models import LogEntry
from rfs.api.fix.requests import QuoteRequests
from rfs.filters import Filter
from rfs.quotes.models import Auction, Draft
from tests.catalog.importing import named
from tests.parlays.books import outcome
from tests.support import auctions, deals, factories
from tests.support.clients import AUCTIONS, COMBOS, MARKETS, ORDER, RFS
from tests.support.factories import combo_body, order_body, place, rfs_body, trade
from tests.support.faults import no_follow_ups, wind_up_in_turns_of
from tests.support.observe import assert_books_balance, fresh, logged, run, turns


@pytest.fixture
def abc(sportsbook, frozen):
    return [factories.contract(name) for name in "ABC"]


@pytest.fixture
def treble(abc, taker, rich_maker):
    listed = factories.combo(*abc)
    trade(rich_maker, taker, listed, 40, "0.125")
    return listed


def sell(taker, combo, price="0.01"):
    body = order_body(combo, f"sell 40 yes {price}", timeInForce="immediate-or-cancel")
    reply = taker.post(ORDER, body).json()
    return reply.get("error") or reply["status"]


def test_a_holder_sells_after_one_leg_wins_and_another_drops_out(treble, taker, rich_maker):
    run("resolve", "A", "yes")
    run("resolve", "B", "void", "--at", "0.5")
    (held,) = taker.post(f"{MARKETS}/positions", {"withLegs": True}).json()["positions"]
    assert [leg.get("legValue") for leg in held["legs"]] == ["1.00", "0.50", None]
    assert (held["isLive"], held["rules"]["cashOut"]) == (True, True)

    sale = auctions.trade(taker, rich_maker, treble, "0.24", side="Sell", quantity=40)
    assert [leg.get("legValue") for leg in sale["legs"]] == ["1.00", "0.50", None]
    assert [leg.get("v") for leg in logged("requestForQuote@sell")[0]["l"]][1:] == ["0.50", None]
    run("resolve", "C", "no")
    assert (taker.cash(), rich_maker.cash()) == (("1004.60",) * 2, ("995.40",) * 2)
    assert_books_balance()


@pytest.mark.parametrize(
    ("commands", "status"),
    [
        ("resolve A yes", "Active"),
        ("resolve A 0.5, resolve B yes", "Active"),
        ("resolve A yes, halt B", "Halted"),
        ("resolve A yes --delay 60", "Halted"),
        ("resolve A no --delay 60", "Halted"),
        ("resolve A no --delay 60, resolve A --withdraw, reopen A", "Active"),
        ("resolve A yes --delay 60, resolve A --pay-now", "Active"),
        ("resolve A void", "Halted"),
        ("resolve A void, resolve A void --at 0.4", "Active"),
        ("resolve A void --at 0", "Closed"),
        ("resolve A no", "Closed"),
        ("resolve A yes, resolve B yes, resolve C yes", "1.00"),
    ],
)
def test_it_trades_while_every_ended_leg_is_paid_and_none_is_lost(settings, abc, commands, status):
    settings.RFS_SETTLE_ON_FIRST_LOSS = False
    treble = factories.combo(*abc)
    for command in commands.split(", "):
        run(*command.split())
    assert outcome(treble) == status


def expire(frozen):
    Contract.objects.filter(symbol="A").update(expires_at=frozen.now + timedelta(milliseconds=1))
    frozen.advance(milliseconds=2)
    close_expired_contracts()


@pytest.mark.parametrize("rows_per_turn", [200, 1])
@pytest.mark.parametrize("end", [expire, lambda _: run("resolve", "A", "yes")])
def test_every_earlier_price_ends_with_a_leg(
    abc, treble, taker, rich_maker, frozen, monkeypatch, end, rows_per_turn
):
    maker = rich_maker
    wind_up_in_turns_of(monkeypatch, rows_per_turn)
    for words in ("buy 40 yes 0.11", "sell 40 yes 0.14"):
        place(maker, treble, words)
    request = taker.post(RFS, rfs_body(*abc)).json()["request"]["rfsId"]
    won, shown = (step(taker, maker, treble, "0.13") for step in (auctions.won, auctions.offered))
    deals.quote(maker, draft := deals.request(taker, *abc), 8)
    quote_id = deals.quote_rfq(maker, rfq_id := deals.open_rfq(taker, *abc), 8)
    accepted = deals.accepted(taker, maker, *abc)

    def take_them_all():
        assert sell(taker, treble) != "filled"
        assert deals.commit(taker, draft).status_code == 409
        assert taker.post(f"/v1/rfqs/{rfq_id}/quotes/{quote_id}/accept").status_code == 409
        assert deals.answer(maker, accepted).status_code == 409

    with no_follow_ups():
        end(frozen)
        assert fresh(treble).status == "Active"
        take_them_all()
        assert auctions.confirm(maker, won)["status"] != 200
        statuses.finish_sweep(abc[0].pk)
        take_them_all()
    winding.finish_winding_up(list(WindUp.objects.values_list("pk", flat=True)))
    run("resolve", "A", "yes")

    assert (outcome(treble), auctions.accept(taker, shown).status_code) == ("Active", 409)
    take_them_all()
    assert {each.reason for each in Auction.objects.all()} == {"LegEnded"}
    reasons = Order.objects.filter(account=maker.account, filled=0).values_list("cancel_reason")
    assert list(reasons) == [("LegEnded",)] * 2
    assert taker.get(f"{RFS}/{request}").json()["request"]["state"] == "RFS_STATE_CLOSED"
    assert Draft.objects.get(pk=draft["id"]).status == deals.statuses(taker, rfq_id)[0] == "expired"
    assert (taker.cash(), maker.cash()) == (("995.00",) * 2, ("965.00",) * 2)
    assert_books_balance()
    place(maker, treble, "buy 40 yes 0.24")
    assert sell(taker, treble) == "filled"


def test_a_reopened_leg_brings_back_no_old_price(treble, taker, rich_maker):
    place(rich_maker, treble, "buy 40 yes 0.11")
    with no_follow_ups():
        run("resolve", "A", "no", "--delay", "60")
        run("resolve", "A", "--withdraw")
    run("reopen", "A")
    assert (outcome(treble), sell(taker, treble)) == ("Active", "cancelled")


def test_prices_made_since_a_result_outlast_its_repeat_and_other_voids(treble, taker, rich_maker):
    run("resolve", "A", "void", "--at", "0.5")
    place(taker, other := factories.contract("OTHER"), "buy 10 yes 0.50")
    place(rich_maker, other, "sell 10 yes 0.50")
    trade(third := factories.trader("third", cash=10), rich_maker, other, 10, "0.10")
    place(rich_maker, treble, "buy 40 yes 0.11")
    run("resolve", "A", "void")
    run("resolve", "OTHER", "void")
    assert (third.cash()[0], sell(taker, treble)) == ("10.00", "filled")


def test_a_request_names_it_by_symbol_or_by_legs(abc, treble, taker):
    run("resolve", "A", "0.5")
    by_legs = taker.post(RFS, rfs_body(*abc, side="Sell")).json()["request"]
    by_symbol = taker.post(RFS, {"comboSymbol": treble.symbol, "side": "Sell"}).json()["request"]
    assert by_legs == by_symbol
    assert [leg.get("legValue") for leg in by_legs["legs"]] == ["0.50", None, None]
    assert [leg.get("v") for leg in logged("requestForStream")[-1]["l"]] == ["0.50", None, None]
    (over_fix,) = QuoteRequests(Filter(), has_cursor=False).frames_of(LogEntry.objects.all())
    assert b"600=A\x01253=0.50\x01623=1" in over_fix
    assert taker.post(AUCTIONS, rfs_body(*abc, quantity=1)).status_code == 201
    assert taker.post(COMBOS, combo_body(*abc)).json()["alreadyExisted"]


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"comboSymbol": "NOPE"}, 404, "No combo has the symbol"),
        ({}, 400, "required"),
        (rfs_body(Contract(symbol="A"), Contract(symbol="B"), comboSymbol="X"), 400, "either legs"),
    ],
)
def test_a_request_needs_one_name_for_its_combo(abc, taker, body, status, cause):
    refused = taker.post(RFS, body)
    assert (refused.status_code, cause in refused.json()["message"]) == (status, True)


def test_a_resolved_leg_starts_nothing_new(abc, treble, taker):
    delisted = factories.combo(*abc[:2])
    Contract.objects.filter(pk=delisted.pk).update(status="Delisted")
    run("resolve", "A", "yes")
    for path, body in (
        (RFS, rfs_body(abc[0], abc[2])),
        (RFS, rfs_body(*abc[:2])),
        (RFS, {"comboSymbol": delisted.symbol}),
        ("/v1/rfqs", deals.wager(*abc)),
    ):
        assert "Label A is settled" in taker.post(path, body).text


def test_staff_reopen_one_that_they_closed(treble):
    close_contract(treble.symbol)
    run("resolve", "A", "yes")
    assert outcome(treble) == "Closed"
    run("reopen", treble.symbol)
    assert outcome(treble) == "Active"


def test_resuming_says_what_it_still_waits_for(treble):
    run("resolve", "A", "void")
    assert "waits for the value of A." in run("resume", treble.symbol)


def test_many_combos_are_cleared_in_bounded_turns(abc, rich_maker):
    others = [factories.contract(f"OTHER-{n}") for n in range(120)]
    for other in others:
        factories.rest(rich_maker, factories.combo(abc[0], other), "sell", "0.99", 6)
    with turns() as sizes:
        run("resolve", "A", "yes")
    assert max(sizes) < 600
    assert not Order.objects.filter(ended_at=None).exists()
    assert set(named("A").uses.values_list("combo__status", flat=True)) == {"Active"}


def test_it_closes_when_no_leg_trades_even_if_its_value_waits_on_another_contract(sportsbook):
    bands = {"A": ">=0 <2", "B": ">=1 <3", "BOTH": ">=1 <2"}
    a, b, _ = (factories.contract(name, measure="M", bounds=bands[name]) for name in bands)
    double = factories.combo(a, b)
    for leg in "AB":
        run("resolve", leg, "0.5")
    assert outcome(double) == "Closed"
    run("resolve", "BOTH", "0.1")
    assert outcome(double) == "0.10"
