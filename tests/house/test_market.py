"""When a price may be used."""

import pytest

from combos.core.money import DOLLAR
from rfs.house.market import DatedPrice
from rfs.house.pricing.worth import NoQuote
from tests.house.markets import NOW, game, market_of, single, slip, worth

LADDER = {"A-OVER-1": 0.75, "A-OVER-3": 0.3}
GOALS = {"A-OVER-1", "A-OVER-3", "A-UNDER-3"}


def reason(market, text, now=NOW):
    with pytest.raises(NoQuote) as refusal:
        worth(market, text, now)
    return refusal.value.reason


def test_a_price_is_good_until_its_age_or_the_start_whichever_is_first():
    contracts = [single("SOON", starts_at=NOW + 5000), single("LATE"), single("BARE")]
    market = market_of(contracts, {"SOON": 0.5, "LATE": 0.5}, "prices.max_age = 60")
    assert market.appraise(slip("LATE"), {}, NOW)[1] == NOW + 60_000
    assert market.appraise(slip("LATE SOON"), {}, NOW)[1] == NOW + 5000
    assert (reason(market, "LATE BARE"), reason(market, "LATE NEW")) == ("no_price", "no_price")
    assert reason(market, "LATE SOON", NOW + 5000) == "started"
    assert reason(market, "LATE", NOW + 60_000) == "stale"


def test_an_event_with_no_start_takes_its_games():
    market = market_of([single("PROP", game="G")], {"PROP": 0.5})
    assert worth(market, "PROP")
    assert "PROP" in market.list_event("WIN", [single("WIN", game="G", starts_at=NOW)])
    assert reason(market, "PROP") == "started"


def test_in_play_it_waits_for_a_price_from_after_the_start():
    market = market_of([single("X", starts_at=NOW + 10)], {"X": 0.5}, "prices.in_play = true")
    assert reason(market, "X", NOW + 20) == "stale"
    assert market.set_fair_price("X", DatedPrice(500_000, NOW + 20), NOW + 20) == {"X"}
    assert worth(market, "X", NOW + 20) == (0.5, 0.5)


def test_a_change_outdates_the_family_and_a_renewal_nothing():
    market = market_of(game("A"), LADDER)
    for symbol, chance in LADDER.items():
        assert not market.set_fair_price(symbol, DatedPrice(int(chance * DOLLAR), NOW + 1), NOW + 1)
    assert market.set_fair_price("A-OVER-3", DatedPrice(310_000, NOW + 2), NOW + 2) == GOALS
    assert market.set_fair_price("A-OVER-3", None, NOW + 3) == GOALS
    assert reason(market, "A-OVER-3") == "no_price"


def test_a_price_from_before_a_related_result_is_stale():
    market, after = market_of(game("A"), LADDER), NOW + 10
    market.note_end("A-OVER-1", after)
    assert market.doubt("A-GOALS") == GOALS and reason(market, "A-OVER-3") == "not_trading"
    won, *others = (each for each in game("A") if each.symbol in GOALS)
    won.is_trading, won.is_resolved, won.value_micros = False, True, DOLLAR
    won.ended_at = after + 5
    market.list_event("A-GOALS", [won, *others])
    assert reason(market, "A-OVER-3", after) == "stale"
    market.set_fair_price("A-OVER-3", DatedPrice(400_000, after), after)
    assert worth(market, "A-OVER-1 A-OVER-3", after) == (0.4, 0.4)


def test_any_end_in_a_game_outdates_all_of_it():
    market = market_of([*game("A"), single("B", game="B")], LADDER | {"B": 0.5})
    assert market.note_end("A-HOME", NOW + 1) > GOALS
    assert reason(market, "A-OVER-1", NOW + 1) == "stale" and worth(market, "B", NOW + 1)


def test_a_halt_stops_the_related_contracts_too_unless_that_one_never_had_a_price():
    contracts = game("A")
    contracts[4].is_trading = False
    assert reason(market_of(contracts, LADDER), "A-OVER-3") == "not_trading"
    assert worth(market_of(contracts, {"A-OVER-3": 0.3}), "A-OVER-3")


def test_a_books_middle_stands_in_only_for_a_price_that_cannot_be_used():
    market = market_of([single("X")], {"X": 0.5}, "prices.max_age = 1")
    assert not market.set_middle("X", 300_000, NOW)
    assert (worth(market, "X"), worth(market, "X", NOW + 1000)) == ((0.5, 0.5), (0.3, 0.3))
    assert market.set_middle("X", None, NOW + 1000) == {"X"}
    assert reason(market, "X", NOW + 1000) == "stale"


def test_it_forgets_a_finished_event_once_no_bet_and_no_open_contract_needs_it():
    contracts = [*game("A", is_resolved=True), *game("B", is_resolved=True)]
    contracts[-1].is_resolved = False
    contracts.append(single("HELD", is_resolved=True))
    market = market_of(contracts, LADDER)
    market.forget_finished({"HELD"})
    assert set(market.contracts) == {"HELD", *(each.symbol for each in game("B"))}
    assert not market.fair_prices
