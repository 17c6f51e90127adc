"""The relations that each venue's listing states."""

import json
from collections import defaultdict

import pytest
from django.test import Client

from combos.catalog.importing.addresses import Address
from combos.catalog.models import Contract, Event, FairPrice, Revision
from combos.catalog.relations.bounds import Bounds
from tests.catalog.importing import named, reported, statuses, write
from tests.catalog.listings import (
    FUTURE,
    gemini_event,
    kalshi_event,
    kalshi_market,
    polymarket_market,
)
from tests.relations.slips import check, combo, results
from tests.support.captures import capture
from tests.support.clients import MARKETS
from tests.support.observe import run, turns


def rung(ticker, floor, kind="greater", **subject):
    return kalshi_market(
        ticker, strike_type=kind, floor_strike=floor, custom_strike=subject or None
    )


def of_fixture(series, *markets, scope="Game", fixture="01JANREDBLU"):
    """Each market is its ticker's ending, a floor, a strike type and whom it is about."""
    ticker, about = (
        f"KXPUCK{series}-{fixture}",
        {"competition": "Puck (M)", "competition_scope": scope},
    )
    made = (rung(f"{ticker}-{end}", floor, kind, **who) for end, floor, kind, who in markets)
    return kalshi_event(ticker, *made, mutually_exclusive=series == "GAME", product_metadata=about)


RED, BLUE = {"hockey_team": "id-9"}, {"hockey_team": "id-1"}
FIXTURE = [
    of_fixture(
        "GAME",
        ("RED", None, "structured", RED),
        ("BLU", None, "structured", BLUE),
        ("TIE", None, "structured", {"hockey_team": "id-0"}),
    ),
    of_fixture("SPREAD", ("RED2", 1.5, "greater", RED), ("BLU2", 1.5, "greater", BLUE)),
    of_fixture("1PSPREAD", ("RED1P", 0.5, "greater", RED), ("BLU1P", 0.5, "greater", BLUE)),
    of_fixture("TOTAL", ("T5", 4.5, "greater", {}), ("T7", 6.5, "greater", {})),
    of_fixture(
        "SHOTS",
        *(
            (f"{who}{count}", count - 0.5, "structured", {"hockey_player": who})
            for who in ("ANN", "BEA")
            for count in (2, 4)
        ),
    ),
]


def symbol(ending):
    return Contract.objects.get(symbol__endswith=f"-{ending}").symbol


def verdict(words):
    legs = ("-" * each.startswith("-") + symbol(each.lstrip("-")) for each in words.split())
    return check(" ".join(legs))


@pytest.mark.parametrize("is_flat", [False, True], ids=["events", "a flat list of markets"])
def test_kalshis_ladders_and_margins(load, is_flat):
    load([market for each in FIXTURE for market in each["markets"]] if is_flat else FIXTURE)
    for words in ("-T5 T7", "-ANN2 ANN4", "RED2 BLU2", "RED BLU2", "TIE RED2", "-RED -BLU -TIE"):
        assert not verdict(words)["eligible"], words
    for words in ("-ANN2 BEA4", "RED -RED2", "RED1P BLU2", "RED T7"):
        assert (verdict(words)["eligible"], verdict(words)["impliedLegs"]) == (True, []), words
    assert verdict("RED RED2")["impliedLegs"] == [symbol("RED")]
    assert verdict("RED T7 ANN2")["games"] == ([] if is_flat else ["PUCK-M-01JANREDBLU"])
    strike = Client().get(f"{MARKETS}/events/KXPUCKSHOTS-01JANREDBLU/strike").json()
    assert (strike["type"], strike["value"]) == ("over", "1.5")
    run("resolve", "--measure", "KXPUCK-01JANREDBLU-MARGIN-BLU", "-2")
    assert results(*map(symbol, ("RED", "BLU", "TIE", "RED2", "BLU2"))) == [
        "yes",
        "no",
        "no",
        "yes",
        "no",
    ]


def test_a_tie_that_kalshi_pays_at_a_half_fits_its_margin(load):
    load([FIXTURE[0] | {"markets": FIXTURE[0]["markets"][:2]}, FIXTURE[1]])
    for ending, result in (("RED2", "no"), ("RED", "0.5"), ("BLU", "0.5"), ("BLU2", "no")):
        assert "is paid for good" in run("resolve", symbol(ending), result)


def test_a_milestone_gives_the_game_and_its_start_from_any_page(load, tmp_path):
    def milestone(name, *events, category="Sports"):
        tickers = [each["event_ticker"] for each in events]
        about = {"id": name, "category": category, "type": "hockey_match", "start_date": FUTURE}
        return about | {"related_event_tickers": tickers}

    title = of_fixture("CUP", ("CUP", None, "structured", RED), scope="Future", fixture="99")
    vote = kalshi_event("VOTE", kalshi_market("VOTE-A"))
    milestones = [milestone("m1", FIXTURE[0], title), milestone("m2", title)]
    first = {
        "events": [FIXTURE[3]],
        "milestones": [*milestones, milestone("m3", vote, category="Elections")],
    }
    load(first, write(tmp_path / "second.json", [FIXTURE[0], title, vote]))
    games = {e.ticker[:10]: (e.game, e.sport, bool(e.kickoff_at)) for e in Event.objects.all()}
    assert games == {
        **dict.fromkeys(["KXPUCKGAME", "KXPUCKTOTA"], ("M1", "hockey", True)),
        "KXPUCKCUP-": ("", "hockey", False),
        "VOTE": ("", "", False),
    }


def test_kalshis_own_address_asks_for_milestones_and_is_still_the_same_source():
    address = Address.of("kalshi")
    assert address.url.params["with_milestones"] == "true"
    assert address.key == Address.of(str(address.url.copy_remove_param("with_milestones"))).key


@pytest.mark.parametrize(
    "markets",
    [
        [rung("E-A", 1), rung("E-B", 1), rung("E-C", 2)],
        [rung("E-A", None), rung("E-B", "many"), rung("E-C", 1e300), rung("E-D", "sNaN")],
        [rung("E-A", 5, "between") | {"cap_strike": 4}, rung("E-B", 1, "functional")],
    ],
    ids=["one bet twice", "no numbers", "no range"],
)
def test_what_is_unclear_relates_nothing(load, markets):
    load([kalshi_event("E", *markets, mutually_exclusive=False)])
    assert list(Contract.objects.values_list("measure", "status")) == [(None, "Active")] * len(
        markets
    )


def test_a_source_that_contradicts_itself_is_listed_without_those_measures(db, tmp_path):
    report = reported(
        write(tmp_path / "in.json", [kalshi_event("E", rung("E-A", 1), rung("E-B", 2)), *FIXTURE])
    )
    assert report["remarks"][0].endswith("cannot all be right: E") and not report["needsPerson"]
    with turns() as taken:
        reported(tmp_path / "in.json")
    assert not taken
    assert named("E-A").measure is None and not check("E-A E-B")["eligible"]
    assert not verdict("-T5 T7")["eligible"]


def test_a_new_market_that_contradicts_the_stored_ones_holds_up_no_other(load, tmp_path):
    bands = [rung("E-A", 10), rung("E-B", None, "less_or_equal") | {"cap_strike": 10}]
    load([kalshi_event("E", *bands)])
    other = kalshi_event("F", kalshi_market("F-A", status="finalized", result="yes"))
    report = reported(
        write(tmp_path / "new.json", [kalshi_event("E", kalshi_market("E-X")), other])
    )
    assert "E-X could never win" in report["eventsNotUpdated"][0] and results("F-A") == ["yes"]
    assert report["skipped"] == [{"name": "E-X", "reason": "its relations were refused"}]
    load([kalshi_event("E", *bands, kalshi_market("E-X"))])
    assert check("-E-A -E-B")["eligible"] and named("E-X").status == "Active"


def test_a_partial_listing_leaves_a_margin_and_a_game_as_they_are(load):
    milestone = {"id": "m", "category": "Sports", "start_date": "0001-01-01T00:00:00Z"}
    milestone["related_event_tickers"] = [FIXTURE[1]["event_ticker"]]
    load(FIXTURE)
    run("halt", "--game", "PUCK-M-01JANREDBLU")
    load(with_milestone := {"events": FIXTURE, "milestones": [milestone]})
    assert set(statuses().values()) == {"Halted"}
    run("resume", "--game", "PUCK-M-01JANREDBLU")
    load(with_milestone)
    load([FIXTURE[1] | {"markets": FIXTURE[1]["markets"][:1]}])
    assert set(Event.objects.values_list("game", "kickoff_at")) == {("M", None)}
    assert not verdict("RED2 BLU2")["eligible"]


def test_a_contract_that_was_paid_without_a_measure_gains_it_and_decides_the_rest(load):
    load([kalshi_event("E", *map(kalshi_market, ("E-A", "E-B")), mutually_exclusive=False)])
    run("resolve", "E-B", "yes")
    load([kalshi_event("E", rung("E-A", 1), rung("E-B", 2), mutually_exclusive=False)])
    assert named("E-A").status == "Closed"


def test_a_fair_price_is_the_middle_of_a_narrow_quote_and_moves_without_a_revision(load):
    def after(**quote):
        load([kalshi_event("E", kalshi_market("E-A", **quote))])
        return FairPrice.objects.get().price_micros

    assert after(yes_bid_dollars="0.4000", yes_ask_dollars="0.5000") == after() == 450_000
    mark = Revision.objects.get().mark
    assert after(yes_bid=20, yes_ask=23) == 215_000
    for bid, ask in ((40, 51), (0, 1), (99, 100), (50, None), ("NaN", 3), (6, 5), ([], 1e999)):
        assert after(yes_bid=20, yes_ask=23) and after(yes_bid=bid, yes_ask=ask) is None
    assert Revision.objects.get().mark == mark


def total(name, line, kind="totals", outcomes=("Over", "Under"), **fields):
    return polymarket_market(name, outcomes=outcomes, sportsMarketType=kind, line=line, **fields)


def polymarket_event(number, *markets, **fields):
    return {"id": str(number), "slug": f"event-{number}", "title": "T", "markets": markets} | fields


def test_polymarkets_totals_are_one_ladder_across_a_games_events(load):
    main = [
        total("0x1", 2.5, bestBid=0.5, bestAsk=0.52),
        total("0x2", 3.5, outcomes=("Under", "Over")),
    ]
    more = [total("0x3", 4.5), total("0x4", 9.5, "points"), total("0x5", 19.5, "points")]
    more += [total("0x6", 0.5, "first_half_totals"), total("0x7", 1.5, "team_totals")]
    load(
        [
            polymarket_event(2, *more, parentEventId=1, gameId=-1),
            polymarket_event(1, *main, gameId=77, startTime=FUTURE, tags=[{"label": "Soccer"}]),
            polymarket_event(3, total("0x8", 0.5), gameId="78", startDate=FUTURE),
        ]
    )
    assert [check(words)["eligible"] for words in ("-0x1 0x3", "0x2 0x3", "-0x1 -0x2")] == [
        False
    ] * 3
    assert all(
        check(words)["eligible"] for words in ("-0x4 0x5", "-0x6 0x1", "-0x7 0x1", "-0x8 0x1")
    )
    assert check("0x1 0x3 0x8")["games"] == ["POLYMARKET-77", "POLYMARKET-78"]
    assert (named("0x1").event.sport, named("0x1").fair_price.price_micros) == ("soccer", 510_000)
    assert (named("0x1").event.kickoff_at.year, named("0x8").event.kickoff_at) == (2099, None)


def runners(*names, **fields):
    return [polymarket_event(5, *map(polymarket_market, names), negRisk=True) | fields]


@pytest.mark.parametrize(
    ("listing", "is_complete"),
    [
        (runners("0x1", "0x2"), True),
        (runners(*(f"0x{number}" for number in range(300))), True),
        (runners("0x1", "0x2", negRiskAugmented=True), False),
        (runners("0x1", "0x2", ""), False),
        (runners("0x1"), False),
        (
            [polymarket_market(n, events=[{"slug": "e", "negRisk": True}]) for n in ("0x1", "0x2")],
            False,
        ),
    ],
    ids=["whole", "large", "augmented", "a placeholder", "one market", "a flat list"],
)
def test_a_polymarket_event_is_complete_only_if_every_market_was_read(load, listing, is_complete):
    load(listing)
    assert (Event.objects.get().mutually_exclusive, Event.objects.get().is_complete) == (
        True,
        is_complete,
    )
    assert "0 updated" in load(listing).splitlines()[0]


def test_a_complete_event_that_gains_a_market_is_not_complete_without_it(load):
    load(runners("0x1", "0x2"))
    combo("0x1 -0x2")
    assert "its event is complete, and combos" in load(runners("0x1", "0x2", "0x3"))
    assert check("-0x1 -0x2")["eligible"] and not Event.objects.get().is_complete
    load(runners("0x1", "0x2", "0x3"))
    assert not check("-0x1 -0x2 -0x3")["eligible"]


@pytest.mark.parametrize("way", ["in turn", "at once", "listed before ids were kept"])
def test_an_event_that_is_renamed_stays_one(load, tmp_path, way):
    first = runners("0x1", "0x2", negRiskAugmented=True)
    renamed = runners("0x1", "0x2", "0x3", negRiskAugmented=True, slug="event-5-again")
    if way == "at once":
        load(first, write(tmp_path / "renamed.json", renamed))
    else:
        load(first)
        if way != "in turn":
            Event.objects.update(id_at_venue="")
        load(renamed)
    event = Event.objects.get()
    assert (event.ticker, event.mutually_exclusive, event.is_complete) == ("event-5", True, False)
    run("resolve", "0x1", "yes")
    assert named("0x3").status == "Closed"


@pytest.mark.parametrize("at_once", [False, True])
def test_an_event_that_takes_over_a_name_is_another(load, tmp_path, at_once):
    first, second = runners("0x1", "0x2"), runners("0x3", "0x4", id="6")
    if at_once:
        load(first + second)
    else:
        load(first)
    for _ in range(2):
        load(second + runners("0x1", "0x2", slug="event-5-old"))
    homes = Contract.objects.order_by("symbol").values_list("event__ticker", flat=True)
    assert list(homes) == ["event-5", "event-5", "event-5-6", "event-5-6"]


def test_an_event_is_complete_only_while_its_source_says_so(load):
    load(runners("0x1", "0x2", "0x3"))
    run("resolve", "0x1", "no")
    load(runners("0x1", "0x2", "0x3", negRiskAugmented=True))
    assert check("-0x2 -0x3")["eligible"]


def test_totals_of_two_games_in_one_event_are_unrelated(load):
    load([polymarket_event(1, total("0x1", 1.5, gameId=1), total("0x2", 2.5, gameId=2))])
    assert check("-0x1 0x2")["eligible"]


def test_geminis_game_takes_in_its_side_markets(load):
    def ladder(ticker, **market):
        rungs = (
            gemini_event(f"{ticker}{n}", strike={"type": "over", "value": f"{n}.5"})["contracts"][0]
            for n in (1, 2)
        )
        about = {"sport": "soccer", "scope": {"type": "full_contest"}} | market
        return gemini_event(ticker) | {"contracts": list(rungs), "sportsMarket": about}

    sides = [
        ladder("GOALS", type="total", subject="contest"),
        ladder("BY", type="spread", subject="team"),
    ]
    quoted = gemini_event("WIN", prices={"bestBid": "0.59", "bestAsk": "0.62"})
    load([quoted | {"events": sides, "startTime": FUTURE, "effectiveDate": "2020-01-01T00:00:00Z"}])
    assert not check("-GEMI-GOALS1-UP GEMI-GOALS2-UP")["eligible"]
    assert check("-GEMI-BY1-UP GEMI-BY2-UP").items() >= {"eligible": True, "games": ["WIN"]}.items()
    winner = named("GEMI-WIN-UP")
    assert (winner.event.kickoff_at.year, winner.fair_price.price_micros) == (2099, 605_000)


@pytest.mark.captures
def test_no_real_ladder_is_related_wrongly(db):
    """Each is held to its own words, which the importer does not read."""
    run("import_catalog", path := capture("kalshi-events-2.json"))
    markets = [market for event in json.loads(path.read_text()) for market in event["markets"]]
    rungs, meanings = [each for each in markets if "floor_strike" in each], defaultdict(set)
    for market in rungs:
        contract, (who, _, rest) = (
            named(market["ticker"]),
            market["yes_sub_title"].lower().partition("over "),
        )
        line, bounds = rest.split()[0], Bounds.parse(contract.bounds).stated()
        assert bounds in ({"above": line}, {"below": f"-{line}"})
        meanings[contract.measure, *bounds].add((market["event_ticker"], who))
    assert len(rungs) == 137 and {len(each) for each in meanings.values()} == {1}
    assert len(set().union(*meanings.values())) == len(meanings)
    by_measure = Contract.objects.exclude(measure=None).values_list("measure", "event__game")
    assert len(set(by_measure)) == len(dict(by_measure))
