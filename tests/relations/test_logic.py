"""The pure modules, against brute force."""

from decimal import Decimal

import pytest
from hypothesis import assume, given
from hypothesis import settings as examples
from hypothesis import strategies as st

from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.chances import Chances
from combos.catalog.relations.logic import Claim, Endings, bits_of
from combos.core.money import DOLLAR
from combos.core.refusals import Invalid
from tests.relations import brute


def some_legs(data, stated):
    legs = st.dictionaries(st.sampled_from(list(stated)), st.booleans(), min_size=1, max_size=4)
    return list(data.draw(legs).items())


def as_worlds(endings, among):
    return [
        frozenset((name, bool(wins >> place & 1)) for name, wins in endings.wins.items())
        for place in bits_of(among)
    ]


@given(brute.claims(), st.data())
@examples(max_examples=400)
def test_what_can_hold_and_what_is_implied_agree_with_brute_force(stated, data):
    endings, worlds, legs = Endings(stated), brute.worlds(stated), some_legs(data, stated)
    assert sorted(map(sorted, as_worlds(endings, endings.every))) == sorted(map(sorted, worlds))
    assume(worlds)

    def winning(conditions):
        return {world for world in worlds if world >= set(conditions)}

    if clash := endings.clash(legs, endings.every):
        assert set(clash) <= set(legs) and not winning(clash)
        assert all(winning(set(clash) - {each}) for each in clash)
    else:
        kept = set(legs) - set(endings.implied(legs, endings.every))
        assert winning(kept) == winning(legs) != set()
        assert all(winning(kept - {each}) != winning(legs) for each in kept)


@given(brute.claims(), st.sampled_from(brute.NUMBERS))
def test_a_number_leaves_the_endings_in_which_its_contracts_have_their_results(stated, number):
    endings = Endings(stated)
    due = {(e, brute.is_within(c.bounds, number)) for e, c in stated.items() if c.measure == "M"}
    left = {world for world in brute.worlds(stated) if world >= due}
    assert set(as_worlds(endings, endings.at("M", number))) == left


@given(brute.claims(most=6), st.data())
@examples(max_examples=250)
def test_prices_read_as_chances_agree_with_a_linear_programme(stated, data):
    endings, worlds, legs = Endings(stated), brute.worlds(stated), some_legs(data, stated)
    assume(worlds)
    # The prices of a few endings mixed together fit. Those that are then spoilt may not.
    mixed = data.draw(st.lists(st.sampled_from(worlds), min_size=4, max_size=4))
    values = {
        each: sum(DOLLAR // 4 for world in mixed if (each, True) in world)
        for each in data.draw(st.sets(st.sampled_from(list(stated))))
    }
    spoilt = st.dictionaries(st.sampled_from(list(stated)), st.integers(0, 10), max_size=1)
    values |= {each: tenths * DOLLAR // 10 for each, tenths in data.draw(spoilt).items()}

    chances, truth = Chances(endings, values), brute.range_of_chance(worlds, values, legs)
    assert chances.fits == (truth is not None)
    if truth:
        (least, most), wanted = truth, endings.where(legs, endings.every)
        assert chances.most(wanted) == pytest.approx(most, abs=1e-3)
        assert chances.of(wanted) == (
            pytest.approx(most, abs=1e-3) if most - least < 1e-3 else None
        )
        assert (chances.fixed(wanted) > 0) == (most > 1e-3)
        assert chances.fixed(endings.every) == DOLLAR
        assert {each: chances.fixed(endings.wins[each]) for each in values} == values
        backwards = Chances(endings, dict(reversed(values.items())))
        assert backwards.fixed(wanted) == chances.fixed(wanted)


@given(brute.bounds(), st.sampled_from(brute.NUMBERS))
def test_bounds_are_stored_whole_and_turn_about_for_the_other_team(bounds, number):
    assert Bounds.parse(str(bounds.checked())) == bounds
    assert (
        bounds.negated().holds(-number) == bounds.holds(number) == brute.is_within(bounds, number)
    )


def test_a_family_that_is_too_large_to_list_is_refused():
    rungs = {n: Claim(measure="M", bounds=Bounds(above=Decimal(n))) for n in range(1001)}
    with pytest.raises(Invalid, match="Over 1,000 contracts"):
        Endings(rungs)
    apart = {n: Claim(measure=f"M{n}", bounds=Bounds(above=Decimal(0))) for n in range(40)}
    with pytest.raises(Invalid, match="over 5,000 ways"):
        Endings(apart)
    assert Endings(dict.fromkeys(range(6000), Claim("RACE"))).every.bit_count() == 6001
