"""Tickets and their collateral, when results are prices, are delayed, or change their meaning."""

import math
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from combos.accounts.ledger import deposit, withdraw
from combos.catalog.contracts import save_event
from combos.catalog.results.values import Result
from combos.core.refusals import Conflict
from rfs.quotes.tickets import netting
from rfs.quotes.tickets.portfolio import Known
from tests.support import deals
from tests.support.observe import fresh, run

DOLLAR = 10**6


@pytest.mark.parametrize(
    ("value", "status", "taker_cash", "maker_cash", "fee"),
    [
        ("0.5", "settled_win", "124.75", "975.00", 0.25),
        ("0.25", "settled_loss", "100.00", "1000.00", 0),
        ("0.1", "settled_loss", "85.00", "1014.85", 0.15),
    ],
)
def test_the_taker_gets_the_value_of_the_payout_and_whoever_profits_pays_the_fee(
    taker, maker, pair, value, status, taker_cash, maker_cash, fee
):
    deals.ticket(taker, maker, *pair)
    run("resolve", pair[0].symbol, value)
    assert maker.cash()[1] == f"{min(1000, 1025 - float(value) * 100):.2f}"
    assert "Tickets ended: 1" in run("resolve", pair[1].symbol, "yes", "--dry-run")
    run("resolve", pair[1].symbol, "yes")
    (ticket,) = deals.data(taker.get("/v1/positions"))["positions"]
    assert (ticket["status"], ticket["fee"], ticket["settlement_value"]) == (
        status,
        fee,
        float(value),
    )
    assert (taker.cash(), maker.cash()) == ((taker_cash,) * 2, (maker_cash,) * 2)


def test_a_pending_result_frees_no_collateral(taker, maker, race, legs):
    deals.ticket(taker, maker, race[1], legs[0])
    run("resolve", "HARE", "yes", "--delay", 60)
    run("housekeep")
    assert maker.cash()[1] == "925.00"
    run("resolve", "HARE", "--pay-now")
    assert maker.cash()[1] == "1000.00"


def test_a_first_loss_pays_the_maker_at_once(taker, maker, pair, settings):
    settings.RFS_SETTLE_ON_FIRST_LOSS = True
    deals.ticket(taker, maker, *pair)
    run("resolve", pair[0].symbol, "no")
    run("resolve", pair[1].symbol, "void")
    assert (taker.cash(), maker.cash()) == (("75.00",) * 2, ("1024.75",) * 2)


def test_exclusivity_is_undone_only_if_every_maker_can_fund_it(taker, maker, rival, race, legs):
    for who in (maker, rival):
        for runner in race[:2]:
            deals.ticket(taker, who, runner, legs[0], bet=10, odds=11)
    withdraw(rival.account, 801 * DOLLAR, note="")
    event = race[0].event
    event.mutually_exclusive = False
    with pytest.raises(Conflict, match=r"must stay .*: rival lacks \$1.00\.$"):
        save_event(event)
    assert (fresh(event).mutually_exclusive, maker.cash()[1]) == (True, "900.00")

    deposit(rival.account, DOLLAR, note="")
    event.mutually_exclusive = False
    save_event(event)
    assert (maker.cash()[1], rival.cash()[1]) == ("800.00", "0.00")
    for contract in (*race[:2], legs[0]):
        run("resolve", contract.symbol, "yes")
    assert rival.cash() == ("0.00", "0.00")


RIVALS = {0: 9, 1: 9, 2: 9, 3: 8, 4: 8}
_TICKETS = st.tuples(
    st.dictionaries(st.integers(0, 6), st.booleans(), min_size=2, max_size=5).filter(
        lambda legs: max(Counter(RIVALS.get(n, n) for n in legs if legs[n]).values(), default=0) < 2
    ),
    st.integers(DOLLAR, 100 * DOLLAR),
    st.integers(1, 900 * DOLLAR),
)
_VALUES = st.sampled_from([0, 1, DOLLAR // 2, DOLLAR - 1, DOLLAR]) | st.integers(0, DOLLAR)


def value_of(legs, values):
    def worth(group):
        wanted = [values[n] for n in group if legs[n]]
        return Fraction(wanted[0] if wanted else DOLLAR - sum(values[n] for n in group), DOLLAR)

    arenas = {RIVALS.get(n, n) for n in legs}
    return math.prod(worth([n for n in legs if RIVALS.get(n, n) == each]) for each in arenas)


@examples(max_examples=120)
@given(
    st.lists(_TICKETS, min_size=1, max_size=6),
    st.permutations(range(7)),
    st.lists(_VALUES, min_size=7, max_size=7),
)
def test_the_lock_covers_every_mix_of_prices_in_any_order(tickets, order, wished):
    def worst(results, given, rounded):
        known, left = Known(results, RIVALS, given), Counter()
        for legs, stake, risk in tickets:
            for undecided, amount in known.remaining(frozenset(legs.items()), stake, risk, rounded):
                left[undecided] += amount
        return netting.worst_case(+left, RIVALS, seconds=60).amount

    results, given = {}, Counter()
    lock = worst(results, given, math.ceil)
    for contract in order:
        value = min(wished[contract], DOLLAR - given[RIVALS.get(contract)])
        results[contract] = Result(value)
        given[RIVALS.get(contract)] += value * (contract in RIVALS)
        # What `audit` demands is never above what was kept.
        assert worst(results, given, math.floor) <= lock
        lock = min(lock, worst(results, given, math.ceil))

    values = {contract: result.value_micros for contract, result in results.items()}
    losses = [value_of(legs, values) * (stake + risk) - stake for legs, stake, risk in tickets]
    assert 0 <= lock - sum(each for each in losses if each > 0) <= len(tickets)
