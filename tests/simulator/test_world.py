"""The model that the scorecard's expected profit rests on."""

from statistics import mean

import pytest

from combos.core.refusals import Invalid
from rfs.demo.catalogue import markets_of, stock_catalogue
from rfs.demo.flow import Flow, booked_step
from rfs.demo.simulator.script import PlannedFault, write_script
from rfs.demo.world import Market, World

GAME = Market({"OVER": 0.5, "THREES": 0.6})
RACE = Market({"HARE": 0.7, "SNAIL": 0.1, "TORTOISE": 0.2}, exclusive=True)
LADDER = Market({"LOW": 0.7, "HIGH": 0.3}, ladder=True)
RAIN = Market({"RAIN": 0.4})


def yes(*symbols):
    return [(each, True) for each in symbols]


def test_legs_of_one_event_are_related_and_others_are_not():
    world = World([GAME, RACE, LADDER, RAIN], 1)
    assert world.cents(0) == pytest.approx(
        {"OVER": 50, "THREES": 60, "HARE": 70, "SNAIL": 10, "TORTOISE": 20}
        | {"LOW": 70, "HIGH": 30, "RAIN": 40},
        abs=2,
    )
    assert world.probability(yes("OVER", "THREES"), 0) > 0.35
    assert world.probability(yes("HARE", "SNAIL"), 0) == 0
    assert world.probability([("HARE", False), ("SNAIL", False)], 0) == pytest.approx(0.2)
    assert world.probability([("LOW", False), ("HIGH", True)], 0) == 0
    assert world.probability(yes("HARE", "RAIN"), 0) == pytest.approx(0.28)


def test_probabilities_drift_and_stay_fair_prices():
    """Whichever way a price has moved, buying at it neither gains nor loses on average."""
    gains = {True: [], False: []}
    for seed in range(1500):
        world = World([RACE], seed, steps=4, drift=1.5)
        assert [world.result(each) for each in RACE.chances].count("yes") == 1
        price = world.probability(yes("HARE"), 3)
        gains[price > 0.7].append((world.result("HARE") == "yes") - price)
    for each in gains.values():
        assert len(each) > 400 and abs(mean(each)) < 0.04


def test_the_flow_is_mostly_dollars_and_the_informed_trade_only_at_a_profit(db):
    script = write_script(markets_of(stock_catalogue()), 1, 400)
    wishes = script.wishes
    new = [frozenset(each.legs) for each in wishes if each.cashes_out is None]
    assert len(set(new)) == len(new)
    assert {len(each.legs) for each in wishes} >= {2, 3, 4}
    assert 0.6 < mean(bool(each.dollars) for each in wishes) < 0.8
    assert 0.2 < mean(each.is_auction for each in wishes) < 0.4
    informed = [each for each in wishes if each.is_informed]
    assert {each.is_buy for each in informed} == {True, False}
    for wish in informed:
        gain = script.world.probability(wish.legs, wish.step) - wish.limit_cents / 100
        assert (gain if wish.is_buy else -gain) > 0

    def legs_asked(start, end):
        return {symbol for wish in wishes[start:end] for symbol, _ in wish.legs}

    halt, resume, void = (
        each.index(400) for each in (PlannedFault.HALT, PlannedFault.RESUME, PlannedFault.VOID)
    )
    assert set(script.legs_to_halt) <= legs_asked(0, halt) - legs_asked(halt, resume)
    assert script.leg_to_void in legs_asked(0, void) - legs_asked(void, None)


def test_the_default_flow_is_the_one_that_scorecards_name(db):
    assert write_script(markets_of(stock_catalogue()), 1, 120).digest == "b757cbfce5538796"


def test_long_slips_come_in_their_real_shares_and_are_priced_on_the_tick(db, settings):
    settings.RFS_MAX_LEGS, settings.RFS_COMBO_TICK_MICROS, settings.RFS_VOID_LEGS = 40, 100, "drop"
    script = write_script(markets_of(stock_catalogue()), 1, 500)
    wishes, world = script.wishes, script.world
    lengths = [len(each.legs) for each in wishes if not each.exploits_relations]
    assert mean(each > 6 for each in lengths) == pytest.approx(0.46, abs=0.05)
    assert mean(each > 10 for each in lengths) == pytest.approx(0.19, abs=0.05)
    assert min(each.limit_cents for each in wishes) < 1
    for wish in wishes:
        assert 100 * wish.limit_cents % 1 == 0 and wish.contracts > 0
        limit = float(wish.limit_cents) / 100
        if wish.is_informed:
            gain = world.probability(wish.legs, wish.step) - limit
            assert (gain if wish.is_buy else -gain) > 0
        elif wish.cashes_out is None:
            assert limit <= 1.7 * world.probability(wish.legs, booked_step(wish.step)) + 0.0001

    void = PlannedFault.VOID.index(500)
    assert all(script.leg_to_void not in dict(each.legs) for each in wishes[void:])
    assert [script.leg_to_void] in [list(each.chances) for each in world.markets]
    truth = world.probability([(script.leg_to_void, True)], wishes[void].step)
    assert float(script.void_price) == pytest.approx(truth, abs=0.005)


@pytest.mark.parametrize(("most_legs", "longest"), [(2, 2), (8, 8), (40, 12)])
def test_a_slip_is_no_longer_than_the_rules_and_the_catalogue_allow(most_legs, longest):
    world = World([Market({f"M{number}": 0.8}) for number in range(12)], 1)
    flow = Flow(world, 1, most_legs=most_legs)
    assert max(len(flow.draw().legs) for _ in range(50)) == longest


def test_a_seed_gives_the_same_flow_on_any_day(db, frozen):
    today = markets_of(stock_catalogue())
    frozen.advance(days=50)
    later = markets_of(stock_catalogue())
    assert today != later

    def digest(markets, seed):
        return write_script(sorted(markets, key=lambda m: min(m.chances)), seed, 30).digest

    assert digest(today, 1) == digest(later, 1) != digest(today, 2)


@pytest.mark.parametrize("markets", [[], [RAIN], [LADDER]])
def test_a_catalogue_with_no_combo_is_refused(markets):
    with pytest.raises(Invalid, match="no two open contracts"):
        Flow(World(markets, 1), 1).draw()


@pytest.mark.parametrize("requests", [1, 2, 40])
def test_the_smallest_catalogue_and_run_still_have_a_script(requests):
    assert len(write_script([GAME], 1, requests).wishes) == requests
