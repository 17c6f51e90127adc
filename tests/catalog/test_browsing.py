"""The lists of events, and the details that imports bring to them."""

from combos.core.clock import rfc3339
from tests.catalog.listings import (
    FUTURE,
    gemini_event,
    kalshi_event,
    kalshi_market,
    polymarket_market,
)
from tests.support import factories
from tests.support.clients import COMBOS, MARKETS, Anonymous
from tests.support.observe import run, turns


def get(path):
    return Anonymous().get(f"{MARKETS}/{path}").json()


def tickers(path):
    return " ".join(each["ticker"] for each in get(path)["data"])


def words(contract):
    return contract["description"]["content"][0]["value"]


def test_newly_listed_events_are_those_of_the_last_day(frozen, db):
    for ticker, category in (("OLD", "Sports"), ("NEW", "Sports"), ("NEWEST", "Crypto")):
        frozen.advance(hours=13)
        factories.event(ticker, category=category)
    assert tickers("events/newly-listed") == "NEWEST NEW"
    assert tickers("events/newly-listed?category=sports") == "NEW"
    assert get("events/newly-listed?limit=1&offset=1")["pagination"]["total"] == 2


def test_recently_settled_events_have_all_their_results(frozen, db):
    for symbol in ("LAST", "OLD", "FIRST", "VOID"):
        factories.contract(symbol)
    half = factories.event("HALF")
    for symbol in ("H1", "H2"):
        factories.contract(symbol, of=half)
    run("resolve", "OLD", "yes")
    frozen.advance(hours=24)
    for symbol, result in (("FIRST", "no"), ("VOID", "void"), ("H1", "yes"), ("LAST", "yes")):
        frozen.advance(minutes=1)
        run("resolve", symbol, result)
    assert tickers("events/recently-settled") == "EV-LAST EV-FIRST"
    assert [get(f"events/{t}")["resolvedAt"] for t in ("EV-LAST", "HALF")] == [
        rfc3339(frozen.now),
        None,
    ]


def test_upcoming_events_are_those_yet_to_open_soonest_first(load):
    def awaited(ticker, year, status="approved"):
        dated = {"status": status, "effectiveDate": f"{year}-01-01T00:00:00Z"}
        return gemini_event(ticker, status=status) | dated

    load([awaited("LATE", 2098), awaited("SOON", 2097), gemini_event("OPEN"), gemini_event("HELD")])
    run("halt", "--event", "HELD")
    factories.event("EMPTY")
    assert tickers("events/upcoming") == "SOON LATE EMPTY"
    load([awaited("SOON", 2097, "active")])
    assert tickers("events/upcoming") == "LATE EMPTY"


def test_categories_are_filtered_by_status(db):
    for symbol, category in (("A", "Crypto"), ("B", "Sports"), ("C", "Weather")):
        factories.contract(symbol, category=category)
    run("resolve", "B", "yes")
    run("halt", "C")
    assert get("categories?status=active")["categories"] == ["Crypto"]
    assert get("categories?status=active&status=settled")["categories"] == ["Crypto", "Sports"]
    assert get("categories?status=soon")["field"] == "status[0]"


def test_geminis_details_are_kept_and_filtered_on(load):
    paragraphs = [
        {"nodeType": "paragraph", "content": [{"value": each}]} for each in ("One.", "Two.")
    ]
    strike = {"value": "31000.50", "type": "over", "availableAt": FUTURE}
    market = {"sport": "rowing", "type": "spread", "subject": "team"}
    market["scope"] = {"type": "quarter", "ordinal": 2}
    facts = {"description": "On <b>tin</b>.", "tags": ["Tin", "Tin", "LME"], "sportsMarket": market}
    load(
        [
            gemini_event("TIN", strike=strike, description={"content": paragraphs}) | facts,
            gemini_event("BARE"),
        ]
    )
    event = get("events/TIN")
    assert {key: event[key] for key in facts} == facts | {"tags": ["Tin", "LME"]}
    assert words(event["contracts"][0]) == "One.\n\nTwo."
    shown = strike | {"availableAt": "2099-01-01T00:00:00.000Z"}
    assert get("events/tin/strike") == event["contracts"][0]["strike"] == shown
    assert get("events/BARE/strike")["message"] == "BARE has no strike."
    assert (get("events/BARE")["description"], get("events/BARE")["tags"]) == (None, [])
    assert tickers("events?sport=golf&sport=rowing&sports_market_scope=quarter") == "TIN"
    assert tickers("events/newly-listed?sport=rowing&sports_market_type=total") == ""


def test_the_other_venues_details_are_kept(load):
    rules = {"rules_primary": "If it rains.", "rules_secondary": "By the gauge."}
    rain = kalshi_market("RAIN-A", strike_type="greater", floor_strike=2.5, **rules)
    load([kalshi_event("RAIN", rain)])
    assert get("events/RAIN/strike") == {"value": "2.5", "type": "over", "availableAt": None}
    assert words(get("events/RAIN")["contracts"][0]) == "If it rains.\n\nBy the gauge."
    snow = polymarket_market("0x" + "a" * 64, description="At noon.")
    tags = [{"label": "Weather"}, {"label": "Oslo"}]
    load(
        [
            {
                "slug": "snow",
                "title": "Snow",
                "description": "In Oslo.",
                "tags": tags,
                "markets": [snow],
            }
        ]
    )
    (event,) = get("events?category=weather")["data"]
    assert (event["description"], event["tags"]) == ("In Oslo.", ["Weather", "Oslo"])
    assert words(event["contracts"][0]) == "At noon."


def test_a_strike_is_replaced_whole(load):
    def after(**strike):
        load([kalshi_event("RAIN", kalshi_market("RAIN-A", **strike))])
        return [get("events/RAIN/strike").get(key) for key in ("type", "value")]

    assert after(strike_type="greater", floor_strike=1e-05) == after() == ["over", "0.00001"]
    assert after(strike_type="less") == ["under", None]
    assert after(strike_type="between", floor_strike=1, cap_strike=2) == [None, None]


def test_details_follow_their_source_and_survive_its_silence(load):
    def after(**facts):
        load([gemini_event("TIN") | facts])
        return get("events/TIN")["description"], get("events/TIN")["tags"]

    assert after(description="First.", tags=["Tin"]) == ("First.", ["Tin"])
    with turns() as writes:
        after(description="First.", tags=["Tin"])
    assert writes == []
    assert after(description="Sec\x07ond.") == ("Second.", ["Tin"])
    deep = {"value": "Lost."}
    for _ in range(200):
        deep = {"content": [deep]}
    for junk in (7, deep):
        rest = {"tags": "Tin", "sportsMarket": {"sport": []}, "effectiveDate": "?"}
        assert after(description=junk, **rest) == ("Second.", ["Tin"])


def test_a_listed_combo_leads_to_its_legs_books(race, legs, maker):
    combo = factories.combo(legs[0], race[0])
    factories.place(maker, race[0], "sell 3 yes 0.40")
    (listed,) = Anonymous().get(COMBOS).json()["combos"]
    assert listed["instrumentSymbol"] == listed["contract"]["instrumentSymbol"] == combo.symbol
    assert listed["contract"]["eventType"] == "binary"
    assert [leg["contract"]["eventType"] for leg in listed["legs"]] == ["binary", "categorical"]
    book = Anonymous().get(f"/v1/book/{listed['legs'][1]['instrumentSymbol']}").json()
    assert book["asks"][0]["price"] == "0.40"
    hare = get("events/RACE")["contracts"][0]
    assert (hare["prices"]["buy"], hare["prices"]["sell"]) == ({"yes": "0.40"}, {"no": "0.60"})
    assert (hare["priceMinimum"], hare["quantityMinimum"]) == ("0.01", "1")
