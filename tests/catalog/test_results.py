"""Results at a price, rivals, the delay, and the ways back, from the command line."""

import itertools
from datetime import timedelta

import pytest
from django.core.management import CommandError

from combos.catalog import contracts
from combos.catalog.models import HistoryEntry, PendingResult, RefusedResult
from combos.core.refusals import Conflict
from combos.feed.writes import Write
from tests.support import factories
from tests.support.clients import MARKETS, ORDER, RFS, Anonymous
from tests.support.factories import order_body, place, rfs_body
from tests.support.faults import no_follow_ups
from tests.support.observe import assert_books_balance, fresh, run

pytestmark = pytest.mark.django_db


@pytest.fixture
def delayed(settings, frozen):
    settings.RFS_SETTLEMENT_DELAY_SECONDS = 600


def states(*rows):
    return [str(fresh(each).result or each.status) for each in rows]


def deeds(contract):
    return list(contract.history.order_by("pk").values_list("deed", "old", "new"))


def refused(problem, *command):
    with pytest.raises(CommandError, match=problem):
        run(*command)


class TestPrices:
    @pytest.mark.parametrize(
        ("given", "taken"), [("0.350", "0.35"), (".5", "0.50"), ("1.0", "yes"), ("0", "no")]
    )
    def test_a_result_is_a_value(self, legs, given, taken):
        run("resolve", legs[0].symbol, given)
        assert states(legs[0]) == [taken]
        assert "already" in run("resolve", legs[0].symbol, taken)

    @pytest.mark.parametrize(
        "given", ["1.01", "35", "0.1234567", "nan", "1e-1", "price", "", "0,5"]
    )
    def test_what_is_no_result_changes_nothing(self, legs, given):
        refused("yes, no, void or a price", "resolve", legs[0].symbol, given)
        assert states(legs[0]) == ["Active"]

    def test_a_combo_is_the_product_rounded_down_and_shows_it(self, legs):
        combo = factories.combo(legs[0], (legs[1], "No"), legs[2])
        shown = Anonymous().get(f"{MARKETS}/combos/{combo.symbol}").json()
        assert "settlementValue" not in shown["contract"]
        for leg, value in zip(legs, ("0.333333", "0.1", "0.5"), strict=False):
            run("resolve", leg.symbol, value)
        shown = Anonymous().get(f"{MARKETS}/combos/{combo.symbol}").json()
        at_a_price = {"resolutionSide": None, "settlementValue": "0.149999"}
        assert shown["contract"].items() >= (at_a_price | {"contractStatus": "Settled"}).items()
        leg = shown["legs"][1]
        assert (leg["legOutcome"], leg["contract"]["settlementValue"]) == (None, "0.10")
        (listed,) = Anonymous().get(f"{MARKETS}/events/{legs[1].event}").json()["contracts"]
        assert (listed["status"], listed["settlementValue"]) == ("settled", "0.10")

    def test_legs_of_one_exclusive_event_count_as_one(self, race):
        hare, snail, tortoise = race
        neither = factories.combo((hare, "No"), (snail, "No"))
        hare_not_snail = factories.combo(hare, (snail, "No"))
        run("resolve", "HARE", "0.4")
        run("resolve", "SNAIL", "0.5")
        assert states(neither, hare_not_snail, tortoise) == ["0.10", "0.40", "Active"]
        refused("add up to 1.01", "resolve", "TORTOISE", "0.11")
        run("resolve", "TORTOISE", "0.1")


class TestRivals:
    @pytest.mark.parametrize("delay", [0, 600])
    def test_they_close_in_the_write_that_records_the_winner(
        self, race, legs, maker, monkeypatch, delay
    ):
        combo = factories.combo(race[1], legs[0])
        place(maker, race[1], "buy 100 yes 0.45")
        monkeypatch.setattr(Write, "then", lambda self, follow_up: None)
        assert "no result: 2" in run("resolve", "HARE", "yes", "--delay", delay)
        assert (states(*race[1:]), maker.cash()[1]) == (["Closed"] * 2, "100.00")
        assert (
            maker.post(ORDER, order_body(combo, "buy 1 yes 0.5")).json()["error"] == "MarketNotOpen"
        )
        assert factories.contract("LATE", of=race[0].event).status == "Closed"

    def test_a_tie_that_uses_up_the_dollar_closes_the_rest(self, race):
        for symbol in ("HARE", "SNAIL"):
            run("resolve", symbol, "0.5")
        assert states(race[2]) == ["Closed"]

    def test_a_refused_result_stops_trading_and_is_kept_for_staff(self, race):
        run("resolve", "HARE", "0.5")
        refused("add up to", "resolve", "SNAIL", "yes", "--dry-run")
        assert states(race[1]) == ["Active"]
        refused("add up to", "resolve", "SNAIL", "yes")
        refused("final", "resolve", "HARE", "no")
        assert states(*race) == ["0.50", "Closed", "Active"]
        assert RefusedResult.objects.filter(is_dismissed=False).count() == 2
        run("resolve", "SNAIL", "0.5")
        run("resolve", "HARE", "--dismiss")
        assert not RefusedResult.objects.filter(is_dismissed=False).exists()

    def test_a_pending_winner_is_a_winner(self, race, delayed):
        run("resolve", "HARE", "yes")
        refused("HARE already did.* withdraw it first", "resolve", "SNAIL", "yes")
        refused("has HARE yes", "reopen", "SNAIL")

    def test_an_event_becomes_exclusive_only_if_it_can_be(self, frozen):
        event = factories.event("PRIZE")
        _, elm, _, yew = (factories.contract(name, of=event) for name in ("A", "E", "O", "Y"))
        event.mutually_exclusive = True
        run("resolve", "O", "void")
        run("resolve", "A", "yes")
        run("resolve", "E", "0.5", "--delay", 60)
        with pytest.raises(Conflict, match=r"contradict each other \(A yes, E 0.50"):
            contracts.save_event(event)
        run("resolve", "E", "--withdraw")
        contracts.save_event(event)
        assert states(elm, yew) == ["Closed", "Closed"]


class TestFirstLoss:
    def test_it_is_fixed_when_the_combo_is_listed(self, legs, settings):
        before = factories.combo(*legs[:2])
        settings.RFS_SETTLE_ON_FIRST_LOSS = True
        after, priced = factories.combo(legs[0], legs[2]), factories.combo(*legs[2:4])
        settings.RFS_SETTLE_ON_FIRST_LOSS = False
        run("resolve", legs[0].symbol, "no")
        run("resolve", legs[3].symbol, "0.01")
        assert states(before, after, priced) == ["Closed", "no", "Closed"]

    @pytest.mark.parametrize("results", list(itertools.permutations(["no", "void"])))
    def test_the_first_paid_decides_however_late_the_combo_hears(
        self, legs, settings, frozen, results
    ):
        settings.RFS_SETTLE_ON_FIRST_LOSS = True
        combo = factories.combo(*legs[:3])
        with no_follow_ups():
            for leg, result in zip(legs[1::-1], results, strict=True):
                run("resolve", leg.symbol, result)
        run("housekeep")
        assert states(combo) == [results[0]]


class TestDelay:
    @pytest.fixture
    def holder(self, delayed, legs, maker):
        holder = factories.trader("holder", cash=100)
        place(maker, legs[0], "sell 10 yes 0.30")
        place(holder, legs[0], "buy 10 yes 0.30")
        yield holder
        assert_books_balance()

    def test_a_result_closes_at_once_and_pays_when_its_own_delay_is_over(
        self, holder, legs, frozen
    ):
        symbol = legs[0].symbol
        assert "will pay no at" in run("resolve", symbol, "no")
        for _ in ("replaced", "repeated"):
            frozen.advance(seconds=599)
            run("housekeep")
            run("resolve", symbol, "yes")
            assert (states(legs[0]), holder.cash()[0]) == (["Closed"], "97.00")
        frozen.advance(seconds=1)
        run("housekeep")
        assert (states(legs[0]), holder.cash()[0]) == (["yes"], "107.00")
        assert deeds(legs[0]) == [
            ("recorded", "", "no"),
            ("replaced", "no", "yes"),
            ("paid", "yes", "yes"),
        ]
        doors = legs[0].history.order_by("pk").values_list("door", flat=True)
        assert list(doors) == ["command", "command", "schedule"]
        for way_back in (["resolve", symbol, "--withdraw"], ["reopen", symbol]):
            refused("final", *way_back)

    def test_a_replacement_keeps_the_delay_unless_it_names_another(self, legs, frozen):
        def seconds_left():
            return (PendingResult.objects.get().pays_at - frozen.now).total_seconds()

        run("resolve", legs[0].symbol, "no", "--delay", 600)
        frozen.advance(seconds=100)
        run("resolve", legs[0].symbol, "yes")
        assert seconds_left() == 600
        run("resolve", legs[0].symbol, "yes", "--delay", 5000)
        assert seconds_left() == 5000

    def test_a_withdrawn_result_never_pays(self, holder, legs, frozen):
        run("resolve", legs[0].symbol, "no")
        refused("Withdraw that first", "reopen", legs[0].symbol)
        run("resolve", legs[0].symbol, "--withdraw")
        refused("no result to pay", "resolve", legs[0].symbol, "--pay-now")
        frozen.advance(hours=1)
        run("housekeep")
        assert (states(legs[0]), PendingResult.objects.count()) == (["Closed"], 0)
        run("resolve", legs[0].symbol, "0.5", "--pay-now")
        assert holder.cash()[0] == "102.00"

    def test_a_dry_run_shows_what_would_be_touched(self, holder, legs, race, maker):
        factories.combo(*legs[:2])
        run("resolve", legs[1].symbol, "yes", "--pay-now")
        waiting = factories.combo(legs[0], race[0])
        place(maker, waiting, "sell 5 yes 0.10")
        place(holder, waiting, "buy 2 yes 0.10")
        lines = run("resolve", legs[0].symbol, "0.75", "--dry-run").splitlines()
        assert set(lines) >= {
            *("Combos settled: 1", "Combos waiting for other legs: 1", "Orders cancelled: 1"),
            *("Holders paid out: 2", "Paid to YES holders: $7.50", "Paid to NO holders: $2.50"),
        }
        assert (states(legs[0]), deeds(legs[0])) == (["Active"], [])
        assert "Rival contracts closed: 2\n" in run("resolve", "HARE", "yes", "--dry-run")


class TestReopening:
    def test_it_brings_back_the_combos_that_it_alone_closed(self, legs, maker, rfs_on, frozen):
        alone, shared, by_itself = (factories.combo(legs[0], other) for other in legs[1:4])
        order = place(maker, alone, "buy 1 yes 0.10")
        maker.post(RFS, rfs_body(*legs[:2]))
        run("halt", by_itself.symbol, "--reason", "event_window")
        run("resume", by_itself.symbol)
        for leg in (legs[0], legs[2]):
            run("halt", "--event", leg.event.ticker, "--reason", "event_window")
        assert "Combos back with it: 1" in run("reopen", legs[0].symbol)
        assert states(legs[0], alone, shared, by_itself) == ["Active", "Active", "Closed", "Closed"]
        assert maker.post(f"{ORDER}/cancel", order).json()["error"] == "OrderNotOpen"
        assert maker.get(RFS).json()["requests"][0]["state"] == "RFS_STATE_CLOSED"
        assert place(maker, alone, "buy 1 yes 0.10")["status"] == "open"
        refused("GEMI-C-UP has ended", "reopen", shared.symbol)
        for each in (legs[2], by_itself):
            run("reopen", each.symbol)
        assert states(shared, by_itself) == ["Active", "Active"]
        assert "nothing was changed" in run("reopen", legs[0].symbol)

    def test_an_expired_contract_needs_a_new_expiry_and_keeps_its_halt(self, frozen, legs):
        run("halt", legs[0].symbol)
        frozen.advance(days=31)
        refused("Say until when", "reopen", legs[0].symbol)
        refused("has passed", "reopen", legs[0].symbol, "--until", frozen.now.isoformat())
        until = frozen.now + timedelta(days=1)
        run("reopen", legs[0].symbol, "--until", until.isoformat())
        assert (states(legs[0]), legs[0].expires_at) == (["Halted"], until)

    def test_an_event_reopens_whole_and_keeps_the_expiries_still_ahead(self, race, frozen):
        short = factories.contract("SHORT", of=race[0].event, days=1)
        run("halt", "--event", "RACE", "--reason", "event_window")
        frozen.advance(days=2)
        until, expiry = frozen.now + timedelta(days=90), race[0].expires_at
        run("reopen", "--event", "RACE", "--until", until.isoformat())
        assert states(*race, short) == ["Active"] * 4
        assert (race[0].expires_at, short.expires_at) == (expiry, until)

    def test_orders_that_a_crash_left_uncancelled_do_not_come_back(self, legs, maker):
        place(maker, combo := factories.combo(*legs[:2]), "buy 10 yes 0.90")
        with no_follow_ups():
            contracts.close_contract(legs[0].symbol)
        run("reopen", legs[0].symbol)
        assert (states(combo), maker.cash()[1]) == (["Active"], "100.00")


def test_the_history_says_who_did_what_and_from_where(legs, frozen, monkeypatch):
    monkeypatch.setenv("SUDO_USER", "dana")
    run("halt", "--event", legs[0].event.ticker, "--end", (frozen.now + timedelta(1)).isoformat())
    run("halt", legs[1].symbol)
    frozen.advance(days=1)
    run("housekeep")
    run("resolve", legs[0].symbol, "0.35")
    lines = [line.split("  ")[1:4] for line in run("history", legs[0].symbol).splitlines()]
    assert lines == [
        ["Halt placed: EV-GEMI-A-UP", "none -> data_integrity", "by dana (command)"],
        ["Halt lifted: EV-GEMI-A-UP", "data_integrity -> none", "by venue (schedule)"],
        ["Result paid: GEMI-A-UP", "none -> 0.35", "by dana (command)"],
    ]
    assert len(run("history").splitlines()) == HistoryEntry.objects.count() == 4
