"""Events, series, and the collection with its combos."""

import pytest

from combos.accounts.public_keys import READ_ONLY
from combos.catalog.halts import place_halt
from combos.catalog.idle import delist_idle_combos
from combos.catalog.legs import YES_ONLY_SWITCH
from combos.catalog.models import Combo, EventDetails, ExclusionGroup, HaltReason, Status
from combos.catalog.results.resolving import resolve_contract
from combos.core import clock
from rfs.api.kalshi.market import events
from tests.support import factories, kalshi
from tests.support.kalshi import Visitor, refusal
from tests.support.observe import fresh

pytestmark = pytest.mark.usefixtures("frozen")
visitor = Visitor()
COLLECTIONS = "/multivariate_event_collections"
COLLECTION = f"{COLLECTIONS}/KXMVE-ALL"


@pytest.fixture
def ann():
    return kalshi.bot("ann")


def listed(path="/events", **query):
    page = visitor.read(path, **query)
    rest = listed(path, **query | {"cursor": page["cursor"]}) if page["cursor"] else []
    return [each["event_ticker"] for each in page["events"]] + rest


def series(**query):
    return [each["ticker"] for each in visitor.read("/series", **query)["series"]]


def halt(scope):
    place_halt(scope, HaltReason.DATA_INTEGRITY, placed_by="test")


def selecting(*legs, **extra):
    """Each is a contract, which means yes, or a contract and a side."""
    pairs = [leg if isinstance(leg, tuple) else (leg, "yes") for leg in legs]
    selected = [
        {"market_ticker": each.symbol, "event_ticker": each.event_ticker, "side": side}
        for each, side in pairs
    ]
    return {"selected_markets": selected, **extra}


def test_an_event_has_its_markets_beside_it_or_within(race):
    reply = visitor.read("/events/race")
    assert [each["ticker"] for each in reply["markets"]] == ["HARE", "SNAIL", "TORTOISE"]
    names = ("event_ticker", "series_ticker", "mutually_exclusive", "collateral_return_type")
    assert [reply["event"][name] for name in names] == ["RACE", "RACE", True, "MECNET"]
    assert "markets" not in reply["event"]
    nested = visitor.read("/events/RACE", with_nested_markets="true")
    assert nested["event"]["markets"] == nested["markets"] == reply["markets"]
    assert refusal(visitor.get("/events/HARE")) == (404, "not_found")


def test_a_combo_is_its_own_event_in_a_list_apart(legs, combo):
    other, path = factories.combo(*legs[2:4]), "/events/multivariate"
    assert combo.symbol not in listed()
    assert listed(path, limit=1) == [other.symbol, combo.symbol]
    for name in ("series_ticker", "collection_ticker"):
        assert listed(path, **{name: "KXMVE-ALL"}) == listed(path)
        assert listed(path, **{name: "OTHER"}) == []
    _, shown = visitor.read(path, with_nested_markets="true")["events"]
    assert (shown["series_ticker"], shown["markets"][0]["ticker"]) == ("KXMVE-ALL", combo.symbol)
    assert visitor.read(f"/events/{combo}", with_nested_markets="true")["event"] == shown


def test_events_are_filtered_by_status(race):
    factories.event("EMPTY")
    paused, awaited, closed, void = (factories.contract(each) for each in ("P", "A", "C", "V"))
    EventDetails.objects.create(subject=awaited.event, is_prelaunch=True)
    halt(paused)
    halt(awaited)
    resolve_contract(closed.symbol, "yes", delay_seconds=60)
    resolve_contract(void.symbol, "void")
    resolve_contract("SNAIL", "no")
    assert {word: listed(status=word) for word in ("unopened", "open", "closed", "settled")} == {
        "unopened": ["EV-A", "EMPTY"],
        "open": ["EV-P", "RACE"],
        "closed": ["EV-C"],
        "settled": ["EV-V"],
    }


def test_events_are_filtered_by_name_and_time(race, frozen):
    factories.contract("SOON", days=1)
    frozen.advance(hours=1)
    factories.contract("NEW", days=2)
    halt(race[0])
    now = clock.seconds(frozen.now)
    assert listed(limit=2) == ["EV-NEW", "EV-SOON", "RACE"]
    assert listed(tickers="race,NONE,EV-NEW") == listed(min_updated_ts=now) == ["EV-NEW", "RACE"]
    assert listed(series_ticker="RACE") == listed(min_close_ts=now + 3 * 86_400) == ["RACE"]
    assert visitor.read("/events", with_milestones="true")["milestones"] == []


def test_a_page_ends_early_rather_than_nest_too_many_markets(race, legs, monkeypatch):
    monkeypatch.setattr(events, "MOST_NESTED", 2)
    assert len(visitor.read("/events", with_nested_markets="true")["events"]) == 2
    assert listed(with_nested_markets="true") == listed()


def test_each_event_is_a_series_and_all_combos_are_one(rival, maker, frozen):
    game, coin = factories.contract("GAME", category="Sports"), factories.contract("COIN")
    EventDetails.objects.create(subject=game.event, tags=["Fußball", "Cup"])
    resolve_contract(factories.contract("OVER").symbol, "no")
    factories.trade(rival, maker, game, 3, "0.50")
    factories.trade(rival, maker, factories.combo(game, coin), 2, "0.25")
    assert series() == ["KXMVE-ALL", "EV-COIN", "EV-GAME"]
    assert series(category="Sports") == series(tags="Fußball,Golf") == ["EV-GAME"]
    assert series(category="sports") == []
    volumes = visitor.read("/series", include_volume="true")["series"]
    assert [each["volume_fp"] for each in volumes] == ["2.00", "0.00", "3.00"]
    for each in volumes:
        assert visitor.read(f"/series/{each['ticker']}", include_volume="true")["series"] == each
    assert "volume_fp" not in visitor.read("/series/EV-OVER")["series"]
    assert refusal(visitor.get("/series/NONE")) == (404, "not_found")
    frozen.advance(minutes=1)
    halt(coin)
    assert series(min_updated_ts=clock.seconds(frozen.now)) == ["EV-COIN"]


@pytest.mark.parametrize(
    ("taker_ppm", "maker_ppm", "kind", "multiplier"),
    [
        (0, 0, "quadratic", 0),
        (70_000, 17_500, "quadratic_with_maker_fees", 1),
        (35_000, 17_500, "quadratic_with_combo_maker_fees", 0.5),
        (10_000, 0, "quadratic", 0.1429),
        (70_000, 70_000, "quadratic_with_combo_maker_fees", 2),
    ],
)
def test_a_series_never_understates_a_fee(settings, taker_ppm, maker_ppm, kind, multiplier):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = taker_ppm, maker_ppm
    shown = visitor.read("/series/KXMVE-ALL")["series"]
    assert (shown["fee_type"], float(shown["fee_multiplier"])) == (kind, multiplier)


def test_the_collection_has_the_trading_events_and_the_venues_rules(legs, settings):
    settings.RFS_MAX_LEGS, settings.RFS_COMBO_TICK_MICROS = 7, 100
    factories.set_switch(YES_ONLY_SWITCH)
    resolve_contract(legs[0].symbol, "yes")
    shown = visitor.read(COLLECTION)["multivariate_contract"]
    assert shown["associated_event_tickers"] == [each.event_ticker for each in legs[:0:-1]]
    assert all(each["is_yes_only"] for each in shown["associated_events"])
    assert (shown["size_min"], shown["size_max"]) == (2, 7)
    assert shown["price_ranges"][0]["step"] == "0.0001"
    for name, matching, other in (
        ("status", "open", "closed"),
        ("series_ticker", "KXMVE-ALL", "OTHER"),
        ("associated_event_ticker", "EV-GEMI-B-UP", "EV-GEMI-A-UP"),
    ):
        assert visitor.read(COLLECTIONS, **{name: matching})["multivariate_contracts"] == [shown]
        assert visitor.read(COLLECTIONS, **{name: other})["multivariate_contracts"] == []
    assert refusal(visitor.get(f"{COLLECTIONS}/OTHER")) == (404, "not_found")


def test_the_same_legs_give_the_same_market_at_every_door(ann, legs, frozen):
    made = ann.post(COLLECTION, selecting((legs[1], "no"), legs[0], with_market_payload=True))
    combo = factories.combo(legs[0], (legs[1], "No"))
    names = {"event_ticker": combo.symbol, "market_ticker": combo.symbol}
    assert made.json() == names | visitor.read(f"/markets/{combo}")
    frozen.advance(days=8)
    delist_idle_combos()
    assert fresh(combo).status == Status.DELISTED
    assert ann.post(COLLECTION, selecting(legs[0], (legs[1], "no"))).json() == names
    assert Combo.objects.get().status == Status.ACTIVE


def test_no_combo_is_made_during_a_pause(ann, legs):
    halt(None)
    assert refusal(ann.post(COLLECTION, selecting(*legs[:2]))) == (409, "trading_is_paused")


def test_bad_legs_get_kalshis_codes_and_their_tickers(ann, race, legs):
    a, b, c, d, halted, _ = legs
    halt(halted)
    ExclusionGroup.objects.create(name="Apart").contracts.set([c, d])
    combo, invalid = factories.combo(a, b), "invalid_market_combination"
    unknown, elsewhere = selecting(a, b), selecting(a, b)
    unknown["selected_markets"][1]["market_ticker"] = "NONE"
    elsewhere["selected_markets"][1]["event_ticker"] = "RACE"
    for body, code, details in (
        (selecting(a, *race[:2]), "conflicting_leg_outcomes", "HARE,SNAIL"),
        (selecting(a, (a, "no")), "conflicting_leg_outcomes", a.symbol),
        (selecting(a, b, a), "duplicated_legs", a.symbol),
        (selecting(a, c, d), invalid, f"{c},{d}"),
        (selecting(a, halted), invalid, halted.symbol),
        (selecting(c, combo), invalid, combo.symbol),
        (unknown, invalid, "NONE"),
        (elsewhere, invalid, b.symbol),
        (selecting(a), invalid, "legs, not 1"),
        (selecting(a, (b, "Yes")), "bad_request", "selected_markets[1].side"),
    ):
        response = ann.post(COLLECTION, body)
        assert refusal(response) == (400, code)
        assert details in response.json()["error"]["details"]
    assert refusal(ann.post(f"{COLLECTIONS}/OTHER", selecting(b, c))) == (404, "not_found")
    assert visitor.post(COLLECTION, selecting(b, c)).status_code == 401
    assert kalshi.bot("bob", scopes=READ_ONLY).post(COLLECTION, selecting(b, c)).status_code == 403
    assert Combo.objects.count() == 1


def test_only_new_combos_count_against_the_limit_for_a_minute(ann, legs, settings):
    settings.RFS_PRIVATE_REQUESTS_PER_MINUTE = 2
    asked = [ann.post(COLLECTION, selecting(legs[0], legs[n])) for n in (1, 1, 2, 3, 1)]
    assert [each.status_code for each in asked] == [200, 200, 200, 429, 200]
    assert Combo.objects.count() == 2
