"""Whatever trades of what the house was allowed to show, no result costs more than a limit."""

import itertools
import random
from collections import Counter

import pytest

from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.logic import Claim
from combos.core.money import DOLLAR
from rfs.house.config import parse_config
from rfs.house.risk import Commitment, Firmness, Risk, Tally, unit_cost
from tests.house.markets import game, market_of, single, slip

LIMITS = parse_config("[limits]\ncombo=100\nleg=180\ngame=250\ntotal=330").limits
LEGS = ("A1", "A2", "B1", "C1")


def new_risk():
    market = market_of([single(each, game=each[0]) for each in LEGS], {})
    return Risk(LIMITS, market.listings.meaning_of)


def worst_losses(bets):
    """By trying every result. Each bet is its legs, its signed size, and what it cost."""
    worst = Counter()
    for result in itertools.product((True, False), repeat=len(LEGS)):
        came_in, lost = set(zip(LEGS, result, strict=True)), Counter()
        for legs, quantity, cost in bets:
            if (legs <= came_in) == (quantity < 0):
                against = legs if quantity < 0 else {(s, not yes) for s, yes in legs - came_in}
                scopes = [("combo", legs), ("total", ""), *{("game", s[0]) for s, _ in legs}]
                lost.update(dict.fromkeys(scopes + [("leg", each) for each in against], cost))
        for (kind, _), micros in lost.items():
            worst[kind] = max(worst[kind], micros)
    return worst


@pytest.mark.parametrize("seed", range(8))
def test_no_order_of_fills_takes_it_past_a_limit(seed):
    pick, risk = random.Random(seed), new_risk()
    combos = {
        frozenset((s, pick.random() < 0.7) for s in pick.sample(LEGS, pick.randint(1, 3)))
        for _ in range(9)
    }
    combos = dict(enumerate(sorted(combos, key=sorted)))
    shown, peaks = {}, Counter()
    # Each position's contracts, at what each cost.
    lots = {symbol: [] for symbol in combos}
    for step in range(600):
        if not shown or pick.random() < 0.5:
            symbol, is_ask = pick.choice([*combos]), pick.random() < 0.65
            cost = unit_cost(is_ask, price := pick.randint(1, 99) * 10_000)
            most = risk.most_contracts(combos[symbol], is_ask, cost, Tally.BETS_AND_ORDERS)
            if size := pick.choice((most, most // 3)):
                shown[step] = symbol, is_ask, price, size
                risk.commit(
                    symbol, combos[symbol], step, Commitment(Firmness.RESTING, is_ask, size, cost)
                )
            continue
        symbol, is_ask, price, size = shown.pop(key := pick.choice([*shown]))
        if traded := pick.choice((0, size, size // 2)):
            risk.fill(symbol, is_ask, traded, price)
            own, sign = lots[symbol], -1 if is_ask else 1
            if closed := min(traded, len(own)) if own and own[0][0] != sign else 0:
                average = sum(cost for _, cost in own) / len(own)
                own[:] = [(-sign, average)] * (len(own) - closed)
            own += [(sign, unit_cost(is_ask, price))] * (traded - closed)
        risk.release(symbol, key)
        bets = [(combos[s], own[0][0], sum(c for _, c in own)) for s, own in lots.items() if own]
        peaks |= worst_losses(bets)
    assert all(peaks[kind] <= limit + 1 for kind, limit in risk.limits.items()), peaks
    assert (
        peaks["combo"] > 0.9 * risk.limits["combo"] and peaks["total"] > 0.5 * risk.limits["total"]
    )

    for symbol in combos:
        risk.settle(symbol)
    assert not (risk.by_symbol or risk.at_risk(Tally.BETS_AND_ORDERS))


def test_past_a_lowered_limit_it_may_still_close_but_not_add():
    risk, legs = new_risk(), slip("A1 B1")
    risk.hold("X", legs, -1000, 800 * DOLLAR)
    assert risk.most_contracts(legs, True, 800_000, Tally.BETS_AND_ORDERS) == 0
    assert risk.has_room_for(legs, Commitment(Firmness.ACCEPTED, False, 1000, 900_000))
    assert not risk.has_room_for(slip("C1"), Commitment(Firmness.TICKET, True, 1, 1))
    assert risk.used_share(slip("A1 C1"), True) > 1 and not risk.used_share(slip("A1 C1"), False)


@pytest.mark.parametrize(
    ("held", "asked", "kind", "dollars"),
    [
        ("A-HOME-2 X", "A-HOME-2 A-HOME !A-AWAY X", "combo", 10),
        ("A-DRAW X", "!A-HOME !A-AWAY X", "combo", 10),
        ("A-OVER-1 A-HOME", "A-OVER-1 A-AWAY", "leg", 90),
        ("A-UNDER-3 X", "!A-OVER-2 A-HOME", "leg", 90),
    ],
)
def test_one_bet_has_one_limit_however_its_legs_spell_it(held, asked, kind, dollars):
    contracts = [*game("A"), single("X"), single("A-OVER-2", game="A")]
    contracts[-1].claim = Claim(measure="A-TOTAL", bounds=Bounds.parse(">=2.5"))
    risk = Risk(LIMITS, market_of(contracts, {}).listings.meaning_of)
    risk.hold("HELD", slip(held), -100, 90 * DOLLAR)
    room, scope = risk.room(slip(asked), True, Tally.BETS)
    assert (scope.kind, room) == (kind, dollars * DOLLAR)


def test_a_ticket_is_not_covered_by_a_position_and_only_resting_orders_are_in_excess():
    risk, legs = new_risk(), slip("A1 B1")
    risk.hold("X", legs, 100, 10 * DOLLAR)
    risk.commit("X", legs, "order", Commitment(Firmness.RESTING, True, 150, 900_000))
    risk.commit("X", legs, "ticket", Commitment(Firmness.TICKET, True, 1, 90 * DOLLAR))
    assert [(scope.kind, n) for scope, n in risk.excess(legs).items()] == [("combo", 35 * DOLLAR)]
    risk.release("X", "order")
    assert not risk.excess(legs) and risk.at_risk(Tally.BETS_AND_ORDERS) == 90 * DOLLAR
