"""The house's sums, against simulation and against a search for a sure profit."""

import itertools
import math
import random
from contextlib import suppress
from statistics import NormalDist

import highspy
import numpy
import pytest

from combos.core.money import DOLLAR
from rfs.house.config import parse_config
from rfs.house.pricing.correlation import together
from rfs.house.pricing.margins import Margin
from rfs.house.pricing.slips import Appraisal
from rfs.house.pricing.worth import NoQuote, Worth
from tests.house.markets import NOW, game, market_of, single, slip, wins, worth

DRAWS = 200_000
PRICES = {"A-HOME": 0.45, "A-DRAW": 0.27, "A-AWAY": 0.28, "A-HOME-2": 0.24}
PRICES |= {"A-OVER-1": 0.75, "A-OVER-3": 0.3, "A-UNDER-3": 0.5, "A-FEW": 0.5, "A-SOME": 0.6}


def error_of(chance):
    """Five standard errors."""
    return 5 * math.sqrt(max(chance, 1 / DRAWS) * (1 - chance) / DRAWS) + 1e-5


@pytest.fixture(scope="module")
def played():
    """Two games of Poisson goals, so that margin, total and cards all bear on each other."""
    draw, contracts, outcomes = numpy.random.default_rng(1), [], {}
    for name, rates in (("A", (1.6, 1.1)), ("B", (0.9, 1.8))):
        home, away = (draw.poisson(each, DRAWS) for each in rates)
        numbers = {"MARGIN": home - away, "TOTAL": home + away, "CARDS": draw.poisson(2 + away)}
        for each in (own := game(name)):
            number = numbers[each.claim.measure.partition("-")[2]]
            holds = [n for n in numpy.unique(number) if wins(each, {each.claim.measure: n})]
            outcomes[each.symbol] = numpy.isin(number, holds)
        contracts += own
    return contracts, outcomes


def test_a_slip_is_worth_how_often_it_wins_exactly_if_related_and_within_its_range_if_not(played):
    contracts, outcomes = played
    market = market_of(contracts, {symbol: each.mean() for symbol, each in outcomes.items()})
    measures, pick = {each.symbol: each.claim.measure for each in contracts}, random.Random(1)
    exact = ranged = 0
    for _ in range(600):
        legs = frozenset(
            (s, pick.random() < 0.6) for s in pick.sample([*outcomes], pick.randint(1, 4))
        )
        frequency = math.prod(outcomes[symbol] == is_yes for symbol, is_yes in legs).mean()
        if not frequency:
            # Or else only the way in which goals make a margin rules it out, which nobody stated.
            with suppress(NoQuote):
                assert market.appraise(legs, {}, NOW)[0].worth.least < 1e-5
            continue
        least, most = market.appraise(legs, {}, NOW)[0].worth
        assert least - error_of(frequency) <= frequency <= most + error_of(frequency), legs
        used = {measures[symbol] for symbol, _ in legs}
        if len({each[0] for each in used}) == len(used) and not any("CARDS" in e for e in used):
            assert most - least < 1e-5
            exact += 1
        ranged += most - least > 0.05
    assert exact > 100 and ranged > 100


@pytest.mark.parametrize("correlation", [0.1, 0.4, 0.9])
def test_a_narrowed_range_takes_in_every_such_gaussian_world_and_its_top_is_one(correlation):
    draw, pick = numpy.random.default_rng(2), random.Random(2)
    factor, own = draw.normal(size=(DRAWS, 1)), draw.normal(size=(DRAWS, 5))

    def frequency(chances, loadings):
        loadings = numpy.array(loadings) * math.sqrt(correlation)
        latent = factor * loadings + own[:, : len(chances)] * numpy.sqrt(1 - loadings**2)
        return (latent < [NormalDist().inv_cdf(each) for each in chances]).all(axis=1).mean()

    for count in (2, 2, 3, 3, 4, 5):
        chances = [pick.uniform(0.1, 0.9) for _ in range(count)]
        least, most = together([Worth(e, e) for e in chances], [(-correlation, correlation)])
        assert frequency(chances, [1] * count) == pytest.approx(most, abs=error_of(most))
        if count == 2:
            assert frequency(chances, [1, -1]) == pytest.approx(least, abs=error_of(least))
        for _ in range(4):
            seen = frequency(chances, [pick.choice((-1, 1, pick.uniform(-1, 1))) for _ in chances])
            assert least - error_of(seen) <= seen <= most + error_of(seen)


def surest_profit(quotes, payoffs):
    """The most that some mix of one contract of each quote makes in its worst world."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    # HiGHS refuses a second count of threads in one process.
    solver.setOptionValue("threads", 1)
    count = len(quotes)
    solver.addVars(
        count + 1, numpy.array([0.0] * count + [-1e3]), numpy.array([1.0] * count + [1e3])
    )
    solver.changeColCost(count, -1)
    gains = numpy.array([sign * (payoffs[legs] - price) for legs, sign, price in quotes])
    for world in gains.T:
        solver.addRow(0, 1e9, count + 1, numpy.arange(count + 1), numpy.append(world, -1))
    solver.run()
    return solver.getSolution().col_value[count]


@pytest.mark.parametrize("seed", range(6))
def test_no_mix_of_its_quotes_is_a_sure_profit_even_with_no_margin_and_prices_that_do_not_fit(seed):
    pick = random.Random(seed)
    contracts = [*game("A"), single("CUP", "sports"), single("B", "sports", "B")]
    prices = {s: p + pick.uniform(-0.015, 0.015) * (seed > 0) for s, p in PRICES.items()}
    prices |= {"CUP": 0.2, "B": 0.6}
    config = f"correlation.default = [{-(seed % 3) / 2}, {(seed % 3) / 3}]"
    market, margin = market_of(contracts, prices, config), Margin(0, 0, 0)
    worlds = set()
    for numbers in itertools.product(range(-1, 3), range(1, 5), (0, 1, 3, 4)):
        named = dict(zip(("A-MARGIN", "A-TOTAL", "A-CARDS"), numbers, strict=True))
        of_the_game = [wins(each, named) for each in contracts[:-2]]
        worlds |= {(*of_the_game, *rest) for rest in itertools.product((0, 1), repeat=2)}
    columns = dict(zip((each.symbol for each in contracts), numpy.array([*worlds]).T, strict=True))
    quotes, multiplied, payoffs = [], [], {}
    for _ in range(500):
        legs = frozenset(
            (s, pick.random() < 0.5) for s in pick.sample([*prices], pick.randint(1, 3))
        )
        payoffs[legs] = math.prod(columns[symbol] == is_yes for symbol, is_yes in legs)
        product = math.prod(prices[s] if is_yes else 1 - prices[s] for s, is_yes in legs)
        if payoffs[legs].any():
            multiplied += (legs, 1, product + 0.02), (legs, -1, product - 0.02)
            appraisal = market.appraise(legs, {}, NOW)[0]
            sides = ((1, margin.ask(appraisal, 1)), (-1, margin.bid(appraisal, 1)))
            quotes += [(legs, sign, price / DOLLAR) for sign, price in sides if price]
    assert len(quotes) > 600 and surest_profit(quotes, payoffs) < 1e-6
    assert surest_profit(multiplied, payoffs) > 1


@pytest.mark.parametrize(
    ("legs", "least", "most", "open_legs"),
    [
        ("A-HOME A-HOME-2", 0.24, 0.24, 1),
        ("A-HOME !A-HOME-2", 0.21, 0.21, 2),
        ("!A-HOME !A-AWAY", 0.27, 0.27, 2),
        ("A-OVER-1 A-UNDER-3", 0.25, 0.25, 2),
        ("A-FEW A-SOME", 0.1, 0.5, 2),
        ("A-HOME A-OVER-1", 0.2, 0.45, 2),
        ("A-HOME A-OVER-3", 0, 0.3, 2),
        ("A-HOME B C", 0.108, 0.108, 3),
        ("A-HOME GOLD", 0.225, 0.225, 2),
        ("CUP LEAGUE", 0, 0.1, 2),
        # The games stay independent of each other, but not of the future.
        ("B C CUP", 0, 0.24, 3),
    ],
)
def test_each_kind_of_slip(legs, least, most, open_legs):
    others = [single(name, "sports", name) for name in "BC"]
    others += single("CUP", "sports"), single("LEAGUE", "sports"), single("GOLD", "macro")
    prices = PRICES | {"B": 0.6, "C": 0.4, "CUP": 0.3, "LEAGUE": 0.1, "GOLD": 0.5}
    appraisal, _ = market_of(game("A") + others, prices).appraise(slip(legs), {}, NOW)
    assert (*appraisal.worth, appraisal.open_legs) == pytest.approx((least, most, open_legs))


def test_a_sport_outranks_its_category_and_names_ignore_case():
    config = "[correlation]\ncategory.SPORTS = [0, 0]\nsport.Soccer = [-0.25, 0.25]"
    contracts = [*game("A"), single("CUP", "sports"), single("LEAGUE", "sports")]
    market = market_of(
        contracts, {"A-FEW": 0.5, "A-UNDER-3": 0.5, "CUP": 0.5, "LEAGUE": 0.2}, config
    )
    assert worth(market, "A-FEW A-UNDER-3") == pytest.approx((0.2098, 0.2902), abs=1e-4)
    assert worth(market, "CUP LEAGUE") == pytest.approx((0.1, 0.1))


def test_prices_with_a_little_margin_are_fitted_and_never_sold_below_what_was_stated():
    market = market_of(game("A"), PRICES | {"A-HOME": 0.48, "A-DRAW": 0.29, "A-AWAY": 0.29})
    least, most = worth(market, "A-HOME")
    assert least < 0.48 / 1.06 < most == pytest.approx(0.48, abs=1e-5)


@pytest.mark.parametrize(
    ("wrong", "legs", "reason"),
    [
        ({"A-HOME": 0.75}, "A-DRAW", "misfit"),
        ({"A-HOME-2": 0.7}, "A-HOME", "misfit"),
        ({"A-HOME-2": 0.45}, "A-HOME !A-HOME-2", "no_chance"),
        ({"A-HOME-2": 0.46}, "A-HOME !A-HOME-2", "no_chance"),
        ({}, "!A-OVER-1 A-OVER-3", "no_chance"),
    ],
)
def test_a_mistake_in_related_prices_is_not_sold_as_a_long_shot(wrong, legs, reason):
    with pytest.raises(NoQuote) as refusal:
        worth(market_of(game("A"), PRICES | wrong), legs)
    assert refusal.value.reason == reason


def test_a_settled_leg_is_its_value_and_related_ones_at_a_price_count_as_one():
    market = market_of([*game("A"), single("B")], {"B": 0.5})
    assert worth(market, "B GONE", GONE=DOLLAR) == (0.5, 0.5)
    assert worth(market, "B !GONE", GONE=200_000) == (0.4, 0.4)
    band = {"A-OVER-1": 750_000, "A-OVER-3": 700_000}
    assert worth(market, "B A-OVER-1 !A-OVER-3", **band) == pytest.approx((0.025, 0.025))
    with pytest.raises(NoQuote, match="is lost"):
        worth(market, "B GONE", GONE=0)
    with pytest.raises(NoQuote, match="may be related"):
        worth(market, "B GONE !OTHER", GONE=750_000, OTHER=700_000)


@pytest.mark.parametrize(
    ("chance", "legs", "tick", "used", "bid", "ask"),
    [
        (0.25, 2, 100, 0, 231_100, 270_400),
        (0.25, 2, 100, 1, 214_300, 291_600),
        (0.25, 2, 10_000, 0, 230_000, 280_000),
        # The floor, a price that leaves something to win, and the ends of the scale.
        (0.05, 1, 10_000, 0, 40_000, 60_000),
        (0.96, 3, 100, 0, 853_400, 980_000),
        (0.995, 1, 10_000, 0, 950_000, None),
        (1e-9, 30, 100, 0, None, 200),
    ],
)
def test_the_margin(chance, legs, tick, used, bid, ask):
    margin, appraisal = parse_config("").margin, Appraisal(Worth(chance, chance), legs)
    assert (margin.bid(appraisal, tick, used), margin.ask(appraisal, tick, used)) == (bid, ask)
