"""The check on the house maker's limits, against positions whose losses are known."""

import pytest

from combos.catalog.contracts import save_event
from combos.catalog.results.resolving import resolve_contract
from combos.core.money import DOLLAR
from rfs.demo.simulator.peaks import limits_passed, peak_losses
from tests.support import factories
from tests.support.factories import combo, trade


@pytest.fixture
def house(db):
    return factories.trader("house", maker=True, cash=10_000)


@pytest.fixture
def other(db):
    return factories.trader("other", maker=True, cash=10_000)


@pytest.fixture
def singles(db):
    return [factories.contract(each) for each in "ABCD"]


def peaks(trader):
    return {name: micros / DOLLAR for name, micros in peak_losses(trader.account.pk).items()}


def test_a_short_counts_under_its_legs_outcomes_and_a_long_under_their_opposites(
    house, other, singles
):
    a, b, c, d = singles
    trade(house, other, combo(a, b), 100, "0.20")
    trade(other, house, combo(a, c), 100, "0.30")
    assert peaks(house) == {"combo": 80, "leg": 80, "game": 110, "total": 110}
    trade(other, house, combo((a, "No"), d), 100, "0.10")
    assert peaks(house) == {"combo": 80, "leg": 90, "game": 120, "total": 120}


def test_events_of_one_game_count_together_and_a_combo_once(house, other, singles):
    a, b, c, d = singles
    for each in (a, b, c):
        each.event.game = "FINAL"
        save_event(each.event)
    trade(house, other, combo(a, b), 100, "0.20")
    trade(house, other, combo(c, d), 100, "0.50")
    assert peaks(house) == {"combo": 80, "leg": 80, "game": 130, "total": 130}


def test_buying_back_frees_its_share_and_going_past_flat_opens_a_long(house, other, singles):
    first, second = combo(*singles[:2]), combo(*singles[2:])
    trade(house, other, first, 100, "0.20")
    trade(other, house, first, 50, "0.90")
    trade(house, other, second, 100, "0.50")
    assert peaks(house)["total"] == 40 + 50
    trade(other, house, first, 250, "0.60")
    assert peaks(house) == {"combo": 120, "leg": 120, "game": 120, "total": 170}


@pytest.mark.parametrize(("result", "total"), [("no", 80), ("void", 80), ("yes", 130)])
def test_a_combo_counts_until_it_settles(settings, frozen, house, other, singles, result, total):
    settings.RFS_SETTLE_ON_FIRST_LOSS = True
    trade(house, other, combo(*singles[:2]), 100, "0.20")
    frozen.advance(seconds=1)
    resolve_contract("A", result)
    frozen.advance(seconds=1)
    trade(house, other, combo(*singles[2:]), 100, "0.50")
    assert peaks(house)["total"] == total


def test_a_limit_may_be_reached_but_not_passed(house, other, singles):
    trade(house, other, combo(*singles[:2]), 100, "0.20")
    assert limits_passed(peak_losses(house.account.pk), {"combo": 80, "total": 79}) == [
        "The house maker stood to lose $80.00, over its total limit of $79.00"
    ]
