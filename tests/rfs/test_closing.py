import pytest

from combos.catalog.models import Combo
from rfs.closing import close_requests
from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import RFS
from tests.support.factories import rfs_body
from tests.support.observe import fresh, logged, run

pytestmark = pytest.mark.usefixtures("rfs_on")


@pytest.fixture
def request_row(frozen, taker, legs):
    taker.post(RFS, rfs_body(*legs[:2], side="Sell", notional="5"))
    return Rfs.objects.get()


def states():
    return [frame["S"].removeprefix("RFS_STATE_") for frame in logged("requestForStream")]


@pytest.mark.parametrize("resolution", ["yes", "no", "void"])
def test_a_legs_result_closes_the_request_once(request_row, legs, frozen, resolution):
    frozen.advance(seconds=1)
    run("resolve", legs[0].symbol, resolution)
    run("resolve", legs[1].symbol, "yes")
    run("housekeep")
    opened, closed = logged("requestForStream")
    assert closed == opened | {"S": "RFS_STATE_CLOSED", "E": opened["E"] + 1000}
    step = request_row.history.last()
    assert (step.new_state, step.actor, step.entry_point) == ("CLOSED", "venue", "combo status")


def test_a_legs_expiry_closes_the_request(request_row, frozen):
    Combo.objects.update(pinned=True)
    frozen.advance(days=31)
    run("housekeep")
    assert states() == ["OPEN", "CLOSED"]
    assert Combo.objects.get().status == "Closed"


def test_a_halt_does_not_close_it(request_row):
    run("halt", "--all")
    run("housekeep")
    assert (fresh(request_row).state, states()) == ("OPEN", ["OPEN"])


def test_after_a_close_the_taker_may_ask_again_differently(request_row, taker, legs):
    closes = [close_requests(Rfs.objects.all(), actor="a", entry_point="admin") for _ in range(2)]
    assert closes == [1, 0]
    assert taker.post(RFS, rfs_body(*legs[:2], size=3)).status_code == 201
    assert states() == ["OPEN", "CLOSED", "OPEN"]


def test_a_maximum_age_is_optional(request_row, frozen, settings):
    frozen.advance(days=1)
    run("housekeep")
    assert states() == ["OPEN"]
    settings.RFS_MAX_AGE_SECONDS = 3600
    run("housekeep")
    assert states() == ["OPEN", "CLOSED"]


def test_a_delisted_combo_returns_under_its_old_symbol(frozen, taker, settings):
    settings.RFS_LOG_RETENTION_SECONDS = 10**9
    body = rfs_body(factories.contract("X", days=90), factories.contract("Y", days=90))
    taker.post(RFS, body)
    frozen.advance(days=40)
    run("housekeep")
    taker.post(RFS, body)
    run("housekeep")
    assert states() == ["OPEN", "CLOSED", "OPEN"]
    assert len({frame["s"] for frame in logged("requestForStream")}) == 1
    assert [frame["n"] for frame in logged("contractStatus")] == ["Active", "Delisted", "Active"]


def test_a_new_request_restarts_the_idle_window(request_row, legs, frozen):
    frozen.advance(days=6)
    factories.trader("second").post(RFS, rfs_body(*legs[:2]))
    frozen.advance(days=6)
    run("housekeep")
    assert Combo.objects.get().status == "Active"
