"""Relations by brute force: try every result of every contract, and every number of a measure."""

import itertools
from decimal import Decimal

import highspy
from hypothesis import strategies as st

from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.logic import Claim

# The bounds are whole numbers from 0 to 3, so these stand for every number.
NUMBERS = [Decimal(halves) / 2 for halves in range(-1, 8)]


def is_within(bounds, number):
    return (
        (bounds.above is None or number > bounds.above)
        and (bounds.at_least is None or number >= bounds.at_least)
        and (bounds.below is None or number < bounds.below)
        and (bounds.at_most is None or number <= bounds.at_most)
    )


@st.composite
def bounds(draw):
    low, high = sorted(draw(st.lists(st.integers(0, 3).map(Decimal), min_size=2, max_size=2)))
    if low == high:
        return draw(st.sampled_from([Bounds(at_least=low, at_most=low), Bounds(above=low)]))
    lower = draw(st.sampled_from([{}, {"above": low}, {"at_least": low}]))
    upper = draw(st.sampled_from([{"below": high}, {"at_most": high}, *[{}] * bool(lower)]))
    return Bounds(**lower, **upper)


@st.composite
def claims(draw, most=7):
    """Two measures and two events, tangled in any way."""
    complete = {event: draw(st.booleans()) for event in ("E", "F")} | {None: False}
    stated = {}
    for contract in range(draw(st.integers(2, most))):
        event = draw(st.sampled_from([None, None, "E", "F"]))
        measure = draw(st.sampled_from([None, "M", "M", "N"]))
        stated[contract] = Claim(
            event, complete[event], measure, draw(bounds()) if measure else Bounds()
        )
    return stated


def worlds(stated):
    """Each is the set of conditions that come true."""
    found = []
    for results in itertools.product([True, False], repeat=len(stated)):
        won = dict(zip(stated, results, strict=True))
        if all(_allows(stated, won, claim) for claim in stated.values()):
            found.append(frozenset(won.items()))
    return found


def _allows(stated, won, claim):
    winners = sum(won[each] for each in stated if stated[each].exclusive_in == claim.exclusive_in)
    if claim.exclusive_in and not claim.is_complete <= winners <= 1:
        return False
    on_it = [each for each in stated if claim.measure and stated[each].measure == claim.measure]
    return any(all(won[e] == is_within(stated[e].bounds, n) for e in on_it) for n in NUMBERS)


def range_of_chance(possible, values, legs):
    """The least and the most that fit the values, by HiGHS. None if nothing fits."""
    ends = []
    for optimise in ("minimize", "maximize"):
        model = highspy.Highs()
        model.silent()
        # HiGHS keeps the first count that it is given, and the netting needs this one.
        model.setOptionValue("threads", 1)
        nothing = model.addVariable(0, 0)
        weights = {world: model.addVariable(0) for world in possible}

        def chance(conditions, weights=weights, nothing=nothing):
            return sum((weights[each] for each in weights if each >= set(conditions)), 1 * nothing)

        model.addConstr(chance([]) == 10**6)
        for contract, value in values.items():
            model.addConstr(chance([(contract, True)]) == value)
        getattr(model, optimise)(chance(legs))
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        ends.append(model.getObjectiveValue())
    return ends
