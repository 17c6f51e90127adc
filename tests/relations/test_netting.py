"""Collateral rests on every relation."""

import math
import random
import time
from fractions import Fraction

import pytest
from hypothesis import assume, given
from hypothesis import settings as examples
from hypothesis import strategies as st

from combos.catalog.contracts import amend_contract, save_event
from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.families import Family, Member
from combos.catalog.relations.logic import Claim, Endings
from combos.catalog.results.values import Result
from combos.core.money import DOLLAR
from combos.core.refusals import Conflict
from rfs.quotes.tickets import netting, relaxation
from rfs.quotes.tickets.arenas import Arena, as_needs
from rfs.quotes.tickets.portfolio import Outlook
from tests.catalog.importing import named
from tests.relations import brute
from tests.support import deals, factories
from tests.support.observe import assert_books_balance, fresh, run


def portfolios(stated):
    legs = st.dictionaries(st.sampled_from(list(stated)), st.booleans(), min_size=1, max_size=4)
    conditions = legs.map(lambda each: frozenset(each.items()))
    return st.dictionaries(conditions, st.integers(100, 10**10), min_size=1, max_size=12)


def arenas_of(stated):
    endings = Endings(stated)
    return dict.fromkeys(stated, Arena(endings.wins, endings.every))


@given(brute.claims(), st.data())
@examples(max_examples=200)
def test_netting_equals_brute_force_and_no_bound_is_below_it(stated, data):
    assume(worlds := brute.worlds(stated))
    # Two more that are related to nothing.
    loose = {8: Claim(), 9: Claim()}
    tickets, arenas = data.draw(portfolios(stated | loose)), arenas_of(stated)
    truth = max(
        sum(amount for legs, amount in tickets.items() if legs <= world | more)
        for world in worlds
        for more in brute.worlds(loose)
    )
    assert netting.worst_case(tickets, arenas, 60) == netting.WorstCase(truth, truth)
    assert netting.worst_case(tickets, arenas, 0).amount >= truth
    if stakes := as_needs(tickets, arenas):
        for deadline in (0, math.inf):
            assert relaxation.relax(stakes, deadline)[0] >= truth


@given(brute.claims(most=5), st.data())
@examples(max_examples=150)
def test_with_some_prices_paid_the_lock_covers_whatever_the_rest_come_to(stated, data):
    assume(worlds := brute.worlds(stated))
    tickets = data.draw(portfolios(stated))
    mixed = data.draw(st.lists(st.sampled_from(worlds), min_size=4, max_size=4))
    final = {e: Result(sum(DOLLAR // 4 for w in mixed if (e, True) in w)) for e in stated}
    order, stake = data.draw(st.permutations(list(stated))), 50

    def family_after(count):
        paid = {each: final[each] for each in order[:count]}
        return Family({e: Member("", "", claim, paid.get(e)) for e, claim in stated.items()})

    def worst(count, rounded):
        family, parts = family_after(count), {}
        outlook = Outlook(family.paid, dict.fromkeys(stated, family))
        for legs, risk in tickets.items():
            for rest, amount in outlook.remaining(legs, stake, risk, rounded):
                parts[rest] = parts.get(rest, 0) + amount
        return netting.worst_case({k: v for k, v in parts.items() if v}, outlook.arenas, 60).amount

    last = family_after(len(stated))
    values = {legs: Fraction(last.worth(legs, final)) / DOLLAR for legs in tickets}
    cost = sum(max(0, values[legs] * (stake + risk) - stake) for legs, risk in tickets.items())
    lock = math.inf
    for count in range(len(stated) + 1):
        lock = min(lock, worst(count, math.ceil))
        # The second is what `audit` asks of it.
        assert lock >= cost and lock >= worst(count, math.floor)


def test_the_bound_on_a_large_portfolio_is_near_the_worst_results_found():
    chance = random.Random(1)
    tickets = {
        frozenset((leg, chance.random() < 0.5) for leg in chance.sample(range(200), 3)): 1000
        for _ in range(3000)
    }
    worst = netting.worst_case(tickets, {}, 60)
    assert (
        0.15 < worst.reachable / sum(tickets.values()) < worst.amount / sum(tickets.values()) < 0.33
    )


@pytest.mark.parametrize("seed", range(12))
def test_long_tickets_are_cut_down_for_the_bound(seed):
    chance = random.Random(seed)
    tickets = {
        frozenset((leg, chance.random() < 0.5) for leg in chance.sample(range(500), count)): 10 + n
        for n, count in enumerate(chance.choices(range(2, 7), k=400))
    }
    stakes = as_needs(tickets, {})
    ceiling, ending_of = relaxation.relax(stakes, 0)
    assert 0 < netting._cost(stakes, ending_of) <= ceiling


def test_the_bound_gains_from_relations():
    chance = random.Random(2)
    ladders = [
        {(n, rung): Claim(measure="M", bounds=Bounds.parse(f">{rung}")) for rung in range(5)}
        for n in range(20)
    ]
    tickets = {
        frozenset(
            (chance.choice(list(e)), chance.random() < 0.5) for e in chance.sample(ladders, 3)
        ): 1000
        for _ in range(400)
    }
    arenas = {pk: arena for each in ladders for pk, arena in arenas_of(each).items()}
    related, unrelated = (
        relaxation.relax(as_needs(tickets, each), time.monotonic() + 60)[0] for each in (arenas, {})
    )
    assert related < 0.9 * unrelated


@pytest.fixture
def bands(game, taker, rich_maker):
    """Tickets of which one at most can win: under 45.5, from there to 47.5, and over that."""
    low, high, rain = named("OVER-45"), named("OVER-47"), named("RAIN")
    for legs in (((low, "no"), rain), (low, (high, "no")), (high, rain)):
        deals.ticket(taker, rich_maker, *legs, bet=100, odds=4)
    return rich_maker


def test_tickets_on_one_ladder_share_their_collateral_at_any_prices(bands, taker):
    assert bands.cash() == ("1000.00", "700.00")
    for symbol, result in (("OVER-45", "0.8"), ("RAIN", "yes"), ("OVER-47", "0.3")):
        run("resolve", symbol, result)
        assert_books_balance()
    # They paid 0.2, 0.5 and 0.3 of $400 each, against stakes of $100.
    assert taker.cash()[0] == "1098.80"


def test_a_result_on_a_neighbour_frees_collateral(game, taker, rich_maker):
    deals.ticket(taker, rich_maker, named("OVER-47"), named("RAIN"))
    run("resolve", "OVER-45", "no")
    assert rich_maker.cash() == ("1000.00", "1000.00")


def test_a_relation_is_removed_only_if_the_makers_can_fund_the_larger_lock(game, taker):
    thin, home, draw, away = (
        factories.trader("thin", maker=True, cash=75),
        *map(named, ("HOME", "DRAW", "AWAY")),
    )
    low, high, rain = named("OVER-45"), named("OVER-47"), named("RAIN")
    for legs in (((low, "no"), rain), (high, rain)):
        deals.ticket(taker, thin, *legs)
    high.measure, high.bounds = None, ""
    with pytest.raises(Conflict, match=r"cannot change until .* thin lacks \$75.00"):
        amend_contract(high)
    assert fresh(high).measure == "TOTAL"

    other = factories.trader("other", maker=True, cash=75)
    deals.ticket(taker, other, (home, "no"), (draw, "no"))
    deals.ticket(taker, other, (away, "no"), rain)
    for each in (home, draw, away, named("HOME-BY-2")):
        each.measure, each.bounds = None, ""
        amend_contract(each)
    (event := home.event).is_complete = False
    with pytest.raises(Conflict, match=r"WINNER must stay complete until .* other lacks \$75.00"):
        save_event(event)
    assert_books_balance()
