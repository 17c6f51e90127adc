import itertools
from datetime import timedelta

import pytest
from django.core.management import CommandError

from combos.catalog import contracts, halts, statuses
from combos.catalog.listing import pin_combo
from combos.catalog.models import Combo, Halt, Sweep
from combos.catalog.results.resolving import resolve_contract
from combos.catalog.standing import Standing
from combos.core.refusals import Invalid
from tests.support import factories
from tests.support.faults import no_follow_ups
from tests.support.observe import fresh, logged, run

pytestmark = pytest.mark.django_db


@pytest.fixture
def combo(frozen, legs):
    return factories.combo(legs[0], (legs[1], "No"))


def history(contract):
    return [frame["n"] for frame in logged("contractStatus") if frame["s"] == contract.symbol]


def test_a_status_frame_names_the_contract(legs, frozen):
    run("halt", "gemi-a-up")
    (frame,) = logged("contractStatus")
    assert frame == {
        "e": "contractStatus",
        "E": pytest.approx(frozen.now.timestamp() * 1000, abs=1),
        "s": "GEMI-A-UP",
        "k": "EV-GEMI-A-UP",
        "c": "GEMI-A-UP",
        "i": legs[0].pk,
        "o": "Active",
        "n": "Halted",
    }


def test_a_combo_resumes_when_its_last_halt_is_lifted(combo, legs):
    scopes = [[legs[0].symbol], ["--event", legs[1].event.ticker], ["--all"], [combo.symbol]]
    for scope in scopes:
        run("halt", *scope)
        run("halt", *scope)
    assert Halt.objects.count() == len(scopes)
    for scope in scopes:
        assert fresh(combo).status == "Halted"
        run("resume", *scope)
    assert history(combo) == ["Active", "Halted", "Active"]
    assert history(legs[5]) == ["Halted", "Active"]


def test_resume_can_lift_one_class_of_halt(combo, legs):
    run("halt", legs[0].symbol, "--reason", "macro-blackout")
    run("halt", legs[0].symbol, "--reason", "data_integrity")
    assert "It is halted" in run("resume", legs[0].symbol, "--reason", "macro_blackout")


def test_a_scheduled_halt_binds_at_the_instant_and_is_announced_by_housekeeping(
    combo, legs, frozen
):
    start, end = (frozen.now + timedelta(hours=hours) for hours in (1, 2))
    run("halt", legs[0].symbol, "--start", start.isoformat(), "--end", end.isoformat())
    assert history(combo) == ["Active"]
    for frozen.now, status in ((start, "Halted"), (end, "Active")):
        assert Standing(frozen.now).of(fresh(combo)) == status != combo.status
        run("housekeep")
        assert fresh(combo).status == status


def test_an_event_window_halt_closes_for_good(combo, legs):
    run("halt", legs[0].symbol, "--reason", "event_window")
    run("resume", legs[0].symbol)
    assert history(combo) == ["Active", "Closed"]
    with pytest.raises(CommandError, match="for good"):
        run("halt", "--all", "--reason", "event_window")


@pytest.mark.parametrize("results", list(itertools.product(["yes", "no", "void"], repeat=2)))
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_result_does_not_depend_on_the_order_of_resolution(combo, legs, results, order):
    first, second = order
    run("resolve", legs[first].symbol, results[first])
    assert fresh(combo).status == ("Voided" if results[first] == "void" else "Closed")
    run("resolve", legs[second].symbol, results[second])
    expected = "void" if "void" in results else "yes" if results == ("yes", "no") else "no"
    assert fresh(combo).resolution == expected


def test_resolving_is_final_and_safe_to_repeat(combo, legs):
    run("resolve", legs[0].symbol, "yes")
    assert "already" in run("resolve", legs[0].symbol, "YES")
    assert history(legs[0]) == ["Settled"]
    for symbol, problem in (
        (legs[0].symbol, "final"),
        (combo.symbol, "combo"),
        ("X", "No contract"),
    ):
        with pytest.raises(CommandError, match=problem):
            run("resolve", symbol, "no")


def test_a_sweep_cut_short_binds_already_and_is_finished_by_housekeeping(legs, frozen, monkeypatch):
    combos = [factories.combo(legs[0], other) for other in legs[1:]]
    monkeypatch.setattr(statuses, "BATCH", 2)
    with no_follow_ups():
        resolve_contract(legs[0].symbol, "void")
    assert {(each.status, Standing(frozen.now).of(each)) for each in Combo.objects.all()} == {
        ("Active", "Voided")
    }
    run("housekeep")
    assert [history(each) for each in combos] == [["Active", "Voided"]] * 5
    assert not Sweep.objects.exists()


def test_a_passed_expiry_cannot_be_undone_by_extending_it(combo, legs, frozen):
    frozen.advance(days=31)
    legs[0].expires_at = frozen.now + timedelta(days=1)
    contracts.amend_contract(legs[0])
    assert fresh(legs[0]).status == fresh(combo).status == "Closed"


def test_idle_combos_are_delisted_by_their_class_unless_pinned(frozen, legs, settings):
    settings.RFS_IDLE_SECONDS_BY_CLASS = {"SPORTS": 60}
    games = [factories.contract(name, category="Sports") for name in ("G1", "G2")]
    sport, mixed = factories.combo(*games), factories.combo(games[0], legs[0])
    pin_combo(pinned := factories.combo(*legs[:2]), pinned=True)

    def delisted_after(**duration):
        frozen.advance(**duration)
        run("housekeep")
        return [each for each in (sport, mixed, pinned) if fresh(each).status == "Delisted"]

    assert delisted_after(seconds=59) == []
    assert delisted_after(seconds=1) == [sport]
    assert delisted_after(days=7) == [sport, mixed]


def test_a_halt_cannot_end_in_the_past(legs, frozen):
    with pytest.raises(Invalid, match="must end after"):
        halts.place_halt(legs[0], "data_integrity", placed_by="test", ends_at=frozen.now)


def test_a_halt_that_only_a_combo_ever_showed_is_lifted_from_it(combo, legs, frozen):
    start, end = (frozen.now + timedelta(seconds=seconds) for seconds in (1, 2))
    run("halt", legs[0].symbol, "--start", start.isoformat(), "--end", end.isoformat())
    frozen.now = start
    run("halt", legs[1].symbol)
    run("resume", legs[1].symbol)
    frozen.now = end
    run("housekeep")
    assert (history(legs[0]), history(combo)) == ([], ["Active", "Halted", "Active"])


def test_a_sweep_that_keeps_failing_holds_up_no_other(combo, legs, monkeypatch):
    def fail_on_combo(contracts, **signal):
        assert combo not in contracts

    monkeypatch.setattr(statuses, "BATCH", 2)
    sound = [factories.combo(*legs[2:4]), *(factories.combo(legs[0], each) for each in legs[3:])]
    with no_follow_ups():
        for leg in (legs[0], legs[2]):
            resolve_contract(leg.symbol, "void")
    statuses.status_changed.connect(fail_on_combo)
    try:
        with pytest.raises(AssertionError):
            statuses.finish_abandoned_sweeps()
    finally:
        statuses.status_changed.disconnect(fail_on_combo)
    assert (fresh(combo).status, {fresh(each).status for each in sound}) == ("Active", {"Voided"})
    run("housekeep")
    assert (fresh(combo).status, Sweep.objects.count()) == ("Voided", 0)


def test_a_contract_that_cannot_close_holds_up_neither_the_others_nor_later_duties(legs, frozen):
    def fail_on_first(contracts, **signal):
        assert legs[0] not in contracts

    start = frozen.now + timedelta(days=1)
    halt = halts.place_halt(legs[5], "data_integrity", placed_by="test", starts_at=start)
    frozen.advance(days=31)
    statuses.status_changed.connect(fail_on_first)
    try:
        with pytest.raises(AssertionError):
            run("housekeep")
    finally:
        statuses.status_changed.disconnect(fail_on_first)
    assert [fresh(each).status for each in legs] == ["Active"] + ["Closed"] * 5
    assert fresh(halt).announced
