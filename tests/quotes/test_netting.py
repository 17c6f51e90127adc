import itertools
import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from combos.accounts.ledger import wallet_of
from combos.catalog.results.resolving import resolve_contract
from rfs.quotes.models import Exposure
from rfs.quotes.tickets import netting
from tests.support import deals, factories
from tests.support.faults import no_follow_ups
from tests.support.observe import assert_books_balance, run
from tests.support.staff import Staff


def brute_force(tickets, rivals, count, fixed=()):
    worst = 0
    for results in itertools.product([True, False], repeat=count):
        true = set(enumerate(results))
        winners = Counter(rivals[each] for each in rivals if results[each])
        if max(winners.values(), default=0) <= 1 and true.issuperset(fixed):
            worst = max(worst, sum(amount for legs, amount in tickets if legs <= true))
    return worst


_CONDITIONS = st.dictionaries(st.integers(0, 7), st.booleans(), min_size=1, max_size=5).map(
    lambda legs: frozenset(legs.items())
)
_AMOUNTS = st.integers(100, 99_900_000_000) | st.sampled_from([75_000_000, 75_000_001])


@given(
    st.dictionaries(_CONDITIONS, _AMOUNTS, max_size=14),
    st.dictionaries(st.integers(0, 7), st.sampled_from("ab")),
)
@examples(max_examples=250)
def test_netting_equals_brute_force_and_the_fallback_is_never_below_it(tickets, rivals):
    truth = brute_force(tickets.items(), rivals, 8)
    assert netting.worst_case(tickets, rivals, seconds=60) == netting.WorstCase(truth, truth)
    hurried = netting.worst_case(tickets, rivals, seconds=0)
    assert hurried.reachable <= truth <= hurried.amount <= sum(tickets.values())


def test_a_solve_that_times_out_gives_a_bound():
    chance = random.Random(1)
    tickets = {
        frozenset(
            (leg, chance.random() < 0.5) for leg in chance.sample(range(100), 3)
        ): chance.randint(1, 10**8)
        for _ in range(900)
    }
    worst = netting.worst_case(tickets, {}, seconds=0.3)
    all_yes = sum(amount for legs, amount in tickets.items() if all(yes for _, yes in legs))
    assert not worst.is_exact
    assert all_yes < worst.amount < sum(tickets.values()) * 0.7


def test_opposite_tickets_share_their_collateral(taker, pair):
    a, b = pair
    maker = factories.trader("thin", maker=True, cash=75)
    for legs in ((a, b), ((a, "no"), b), (a, (b, "no"))):
        deals.ticket(taker, maker, *legs)
    assert maker.cash() == ("75.00", "0.00")
    assert (
        deals.refusal(deals.put_quote(maker, deals.request(taker, a, b), 4))[1]
        == "insufficient_collateral"
    )
    page = Staff("view_exposure").page(Exposure.objects.get())
    assert all(text in page for text in ("$225.00", "$75.00", "67%"))


def test_a_lost_leg_frees_collateral_even_if_the_process_dies_first(taker, maker, pair):
    deals.ticket(taker, maker, *pair)
    with no_follow_ups():
        resolve_contract(pair[0].symbol, "no")
    assert maker.cash()[1] == "925.00"
    run("housekeep")
    assert maker.cash()[1] == "1000.00"


@pytest.mark.parametrize("seed", range(4))
def test_no_resolution_leaves_a_maker_short(frozen, maker, seed, settings):
    settings.RFS_NETTING_LIMIT_MS = 5000
    chance, race = random.Random(seed), factories.event("RACE", exclusive=True)
    contracts = [factories.contract(f"C{n}", of=race if n < 3 else None) for n in range(6)]
    rivals, taker, tickets = (
        dict.fromkeys(range(3), "race"),
        factories.trader("punter", cash=500),
        [],
    )
    while len(tickets) < 12:
        legs = {n: chance.random() < 0.6 for n in chance.sample(range(6), chance.randint(2, 3))}
        if sum(legs.get(n, False) for n in rivals) < 2:
            named = ((contracts[n], "yes" if yes else "no") for n, yes in legs.items())
            sold = deals.ticket(
                taker, maker, *named, bet=chance.randint(1, 20), odds=chance.randint(2, 6)
            )
            tickets.append((frozenset(legs.items()), sold["mm_cost"] * 10**6))

    fixed, winner = set(), chance.randrange(3)
    for n in chance.sample(range(6), 6):
        unpaid = [each for each in tickets if not each[0] <= fixed]
        assert wallet_of(maker.account.pk).held_micros == brute_force(unpaid, rivals, 6, fixed)
        result = chance.choice(["yes" if n == winner or n > 2 else "no"] * 3 + ["no", "void"])
        resolve_contract(contracts[n].symbol, result)
        if result == "void":
            tickets = [each for each in tickets if n not in dict(each[0])]
        else:
            fixed.add((n, result == "yes"))
        assert_books_balance()
    assert wallet_of(maker.account.pk).held_micros == wallet_of(taker.account.pk).held_micros == 0
