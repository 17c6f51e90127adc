"""The takers who exploit relations, hit old quotes and cash out, and what the house is told."""

import math
from statistics import mean, pstdev

import pytest

from combos.catalog.models import Contract
from combos.catalog.relations.families import families_of
from combos.core.money import DOLLAR
from rfs.demo.flow import booked_step
from rfs.demo.simulator.markets import list_markets
from rfs.demo.simulator.prices import fair_prices
from rfs.demo.simulator.script import PlannedFault, write_script

REQUESTS = 300
SHEET = """symbol,event,complete,measure,above,at most
HOME,WIN,yes,MARGIN,0,
AWAY,WIN,yes,MARGIN,,0
BY-TWO,BY,,MARGIN,1.5,
BY-FIVE,BY,,MARGIN,4.5,
RED,RACE,yes,,,
BLUE,RACE,yes,,,
GREEN,RACE,yes,,,
"""


@pytest.fixture(params=["gemini", "sportsbook"])
def script(request, db, settings):
    if request.param == "sportsbook":
        settings.RFS_MAX_LEGS, settings.RFS_COMBO_TICK_MICROS = 40, 100
        settings.RFS_VOID_LEGS, settings.RFS_CASH_OUT = "drop", True
    return write_script(list_markets(None, 1), 1, REQUESTS)


def gain_at_its_limit(world, wish):
    gain = world.probability(wish.legs, wish.step) - float(wish.limit_cents) / 100
    return gain if wish.is_buy else -gain


def test_exploiters_take_the_side_that_multiplying_misprices_and_only_at_a_profit(script):
    world, exploits = script.world, [each for each in script.wishes if each.exploits_relations]
    assert len(exploits) > 15 and {each.is_buy for each in exploits} == {True, False}
    assert {world.has_implied(each.legs, each.step) for each in exploits} == {True, False}
    for wish in exploits:
        product = math.prod(world.probability([leg], wish.step) for leg in wish.legs)
        error = world.probability(wish.legs, wish.step) - product
        assert (error if wish.is_buy else -error) >= 0.02 and gain_at_its_limit(world, wish) > 0


def test_snipers_go_back_to_earlier_books_and_only_at_a_profit(script):
    snipes = [(index, wish) for index, each in script.snipes.items() for wish in each]
    assert len(snipes) > 50 and {wish.is_buy for _, wish in snipes} == {True, False}
    for index, wish in snipes:
        earlier = (each for each in script.wishes[:index] if each.step < wish.step)
        assert wish.legs in {each.legs for each in earlier if not each.is_auction}
        assert gain_at_its_limit(script.world, wish) > 0
        if index >= PlannedFault.VOID.index(REQUESTS):
            assert script.leg_to_void not in dict(wish.legs)


def test_a_purchase_is_cashed_out_once_and_never_after_it_has_lost(script, settings):
    world, wishes = script.world, script.wishes
    sales = {index: each for index, each in enumerate(wishes) if each.cashes_out is not None}
    assert len({each.cashes_out for each in sales.values()}) == len(sales) > 15
    assert {each.is_auction for each in sales.values()} == {True, False}
    assert len(script.early_results) == (3 if settings.RFS_CASH_OUT else 0)
    assert script.leg_to_void not in script.early_results.values()

    after_a_win = 0
    for index, wish in enumerate(wishes):
        ended = {symbol for at, symbol in script.early_results.items() if at <= index}
        settled = [(symbol, is_yes) for symbol, is_yes in wish.legs if symbol in ended]
        assert index in sales or not settled
        assert all((world.result(symbol) == "yes") == is_yes for symbol, is_yes in settled)
        after_a_win += bool(settled)
    assert bool(after_a_win) == settings.RFS_CASH_OUT
    for index, sale in sales.items():
        bought = wishes[sale.cashes_out]
        assert bought.is_buy and not sale.is_buy and bought.legs == sale.legs
        assert sale.cashes_out < index


def test_fair_prices_are_late_and_noisy_unless_they_are_exact(db):
    script = write_script(list_markets(None, 1), 1, 120)

    def errors(step, truth_at, *, is_exact):
        prices = fair_prices(script, step, is_exact=is_exact).items()
        return [
            each / DOLLAR - script.world.probability([(s, True)], truth_at) for s, each in prices
        ]

    assert max(map(abs, errors(9, 9, is_exact=True))) < 1e-6
    noise = [each for n in range(24) for each in errors(n, booked_step(n), is_exact=False)]
    # Rounding to the cent leaves the books with 0.003.
    assert abs(mean(noise)) < 0.002 and 0.005 < pstdev(noise) < 0.02


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_prices_of_a_users_catalogue_fit_its_relations(db, tmp_path, seed):
    (sheet := tmp_path / "sheet.csv").write_text(SHEET)
    script = write_script(list_markets(sheet, seed), seed, 30)
    assert len(families_of(Contract.objects.all())) == 7
    for step in range(script.world.steps):
        price = fair_prices(script, step, is_exact=False)
        assert price["HOME"] > price["BY-TWO"] > price["BY-FIVE"]
        for rivals in (["HOME", "AWAY"], ["RED", "BLUE", "GREEN"]):
            assert sum(price[each] for each in rivals) == pytest.approx(DOLLAR, abs=2)
