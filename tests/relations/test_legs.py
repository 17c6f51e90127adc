"""What the relations mean for a taker's legs and a maker's feed."""

from unittest.mock import ANY

import pytest
from django.core.management import CommandError
from django.test import Client

from combos.catalog.models import Combo, ExclusionGroup
from combos.core.refusals import Invalid
from rfs.api.common import shapes
from rfs.api.gemini.requests.streams import NumberedRequests, SubscribeParams
from tests.catalog.importing import named
from tests.relations.slips import as_request, check, combo, parsed, with_status
from tests.support import deals, factories
from tests.support.clients import AUCTIONS, COMBOS, MARKETS, ORDER, RFS
from tests.support.observe import frames_of, fresh, logged, run
from tests.support.staff import Staff

pytestmark = pytest.mark.usefixtures("game")


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("-OVER-45 OVER-47 RAIN", "Over 47.5 cannot win unless Over 45.5 does."),
        (
            "-HOME -DRAW -AWAY",
            "Home wins, A draw and Away wins cannot all be No: one of them must win.",
        ),
        ("AWAY HOME-BY-2", "Away wins and Home by two cannot both be Yes: one of them must lose."),
        (
            "HOME DRAW",
            "Home wins and A draw cannot both be Yes: only one outcome can win in Home v Away.",
        ),
    ],
)
def test_no_door_sells_legs_that_cannot_all_hold(taker, words, reason):
    legs = [(named(symbol), side) for symbol, side in parsed(words)]
    by_id = [{"contractId": str(each.pk), "requiredOutcome": side} for each, side in legs]
    wager = deals.wager(*((each, side.lower()) for each, side in legs))
    replies = [
        taker.post(RFS, as_request(words)),
        taker.post(COMBOS, {"legs": by_id}),
        taker.post(AUCTIONS, as_request(words) | {"quantity": 5}),
        taker.post("/v1/quote-requests", wager),
        taker.post("/v1/rfqs", wager),
    ]
    assert [(each.status_code, reason in each.text) for each in replies] == [(400, True)] * 5
    assert reason in taker.ask("rfs.request", as_request(words))["error"]["msg"]
    assert check(words)["reason"] == reason
    sides = {f"{side.lower()}_legs": [e.pk for e, s in legs if s == side] for side in ("Yes", "No")}
    assert "cannot" in Staff().add(Combo, **sides).text
    assert not Combo.objects.exists()


def test_a_check_names_what_adds_nothing_and_what_is_ruled_out():
    assert check("HOME HOME-BY-2 RAIN") == {
        "rules": ANY,
        "eligible": True,
        "reason": None,
        "impliedLegs": ["HOME"],
        "games": ["FINAL"],
        "warnings": [],
        "ruledOut": ["AWAY:Yes", "DRAW:Yes"],
    }
    assert check("-HOME -DRAW AWAY")["impliedLegs"] == ["DRAW", "HOME"]
    assert check("OVER-47")["ruledOut"] == ["OVER-45:No"]
    assert check("-OVER-47 OVER-45 NOTHING")["impliedLegs"] == []
    ExclusionGroup.objects.create(name="apart").contracts.set([named("RAIN"), named("HOME")])
    assert check("RAIN")["ruledOut"] == ["HOME:No", "HOME:Yes"]


def test_no_on_every_rival_is_sold_with_a_warning(race):
    assert check("-HARE -SNAIL")["warnings"] == []
    verdict = check("-HARE -SNAIL -TORTOISE")
    assert verdict["eligible"] and "only if none of the listed" in verdict["warnings"][0]


def test_legs_with_one_label_are_told_apart(load):
    load("symbol,label,event,title,measure,above\nA,Over,E,First,M,1\nB,Over,F,Second,M,2")
    assert check("-A B")["reason"] == "Second: Over cannot win unless First: Over does."


def test_a_result_closes_the_combos_that_it_dooms_until_it_is_withdrawn(taker, rich_maker, load):
    load("symbol,event,complete\n" + "".join(f"{each},CUP,yes\n" for each in "ABCD"))
    doomed, alive = combo("-A -B -C"), combo("-A -B")
    factories.place(rich_maker, doomed, "sell 5 yes 0.30")
    run("resolve", "D", "no", "--delay", 60)
    assert (fresh(doomed).status, fresh(alive).status) == ("Closed", "Active")
    assert rich_maker.cash()[1] == "1000.00"
    assert check("-A -B -C")["reason"].endswith("one of them must win, given the results so far.")
    with pytest.raises(CommandError, match="cannot win after D no"):
        run("reopen", doomed.symbol)
    run("resolve", "D", "--withdraw")
    assert fresh(doomed).status == "Active"


@pytest.mark.parametrize(
    ("words", "relation", "undone"),
    [
        ("-A B", "symbol,event,measure,above\nA,E,M,1\nB,E,M,2", "symbol,event,measure\nB,E,-"),
        ("A B", "symbol,event,exclusive\nA,E,yes", "symbol,event,exclusive\nA,E,no"),
        ("-A -B", "symbol,event,complete\nA,E,yes", "symbol,event,complete\nA,E,no"),
    ],
)
def test_a_listed_combo_that_a_new_relation_rules_out_is_halted_and_put_before_staff(
    load, taker, words, relation, undone
):
    load("symbol,event\nA,E\nB,E")
    listed, staff = combo(words), Staff()
    load(relation)
    assert fresh(listed).status == "Halted"
    assert "Combos that cannot win, which are halted: 1" in staff.get("/admin/").text
    assert staff.rows(Combo, cannot_win__exact=1) == [listed]
    assert "cannot win, as its legs are related" in staff.act("resume", listed).text
    order = taker.post(ORDER, factories.order_body(listed, "buy 1 yes 0.30"))
    auction = taker.post(AUCTIONS, {"comboSymbol": listed.symbol, "quantity": 1})
    assert (order.json()["error"], auction.status_code) == ("MarketNotOpen", 400)
    load(undone)
    assert (fresh(listed).status, listed.cannot_win) == ("Active", False)


def test_a_subscriber_hears_of_games_and_implied_legs_and_can_filter_by_them(taker, load):
    load("symbol,event\nSNOW,WINTER")
    for words in ("HOME HOME-BY-2", "HOME RAIN", "RAIN SNOW"):
        assert taker.post(RFS, as_request(words)).status_code == 201
    load("symbol,event,game\nHOME,WINNER,RENAMED")
    run("resolve", "HOME", "no")

    def heard(**params):
        _, wanted = shapes.read(SubscribeParams, params)
        return frames_of(NumberedRequests(wanted))

    added = [{key: e[key] for key in ("games", "impliedLegs") if key in e} for e in heard()]
    same, mixed = {"games": ["FINAL"], "impliedLegs": ["HOME"]}, {"games": ["FINAL"]}
    assert added == [same, mixed, {}, same, mixed]
    assert [each["u"] for each in heard(sameGame=True)] == [1, 4]
    assert [each["u"] for each in heard(sameGame=False, games=["final"])] == [2, 5]
    assert not any(each.keys() & {"games", "impliedLegs"} for each in logged("requestForStream"))
    with pytest.raises(Invalid, match="sameGame: Must be true or false"):
        heard(sameGame="yes")


def test_a_game_is_halted_and_resumed_as_one_even_where_it_has_grown(load):
    listed = combo("HOME RAIN")
    assert "halt on the game FINAL" in run("halt", "--game", " final ")
    load("symbol,event,game\nLATE,PROPS,Final\nRAIN,SKY,")
    assert with_status("Active") == {"RAIN"} and fresh(listed).status == "Halted"
    assert check("LATE RAIN")["reason"] == "PROPS: LATE is halted for now."
    load("symbol,event,game\nLATE,PROPS,-")
    assert with_status("Active") == {"RAIN", "LATE"}
    assert "Halt placed" in run("history", "--event", "TOTALS")
    run("resume", "--game", "FINAL")
    assert not with_status("Halted") and fresh(listed).status == "Active"
    with pytest.raises(CommandError, match='No event has the game "SEMI"'):
        run("halt", "--game", "SEMI")


def test_staff_halt_a_game_from_any_of_its_events_and_are_told_what_holds_it():
    staff, totals = Staff("view_event", "halt_contract"), named("OVER-45").event
    assert "halt game" in staff.page(totals).lower()
    assert "halt game" not in staff.page(named("RAIN").event).lower()
    staff.act("halt_game", totals, reason="sports_event_state", confirmed=1)
    assert with_status("Active") == {"RAIN"}
    assert "halt on the game FINAL" in staff.act("resume", totals).text
    assert "halt on the game FINAL" in run("resume", "HOME")
    assert "Still halted" not in staff.act("resume_game", named("HOME").event).text
    assert not with_status("Halted")


def test_the_api_shows_relations_to_all_and_fair_prices_to_employees_alone(taker):
    event = Client().get(f"{MARKETS}/events/WINNER")
    stated = {"game": "FINAL", "sport": "soccer", "exclusive": True, "complete": True}
    assert event.json().items() >= (stated | {"startTime": "2099-05-01T15:00:00.000Z"}).items()
    draw = {"measure": "MARGIN", "atLeast": "0", "atMost": "0"}
    assert event.json()["contracts"][1].items() >= draw.items() and "0.47" not in event.text
    assert not Client().get(f"{MARKETS}/events/SKY").json().keys() & stated.keys()
    for query in ("events?game=final", "events?sport=Soccer", "events/upcoming"):
        listed = Client().get(f"{MARKETS}/{query}").json()["data"]
        assert [each["ticker"] for each in listed] == ["WINNER", "HANDICAP", "TOTALS"]

    path = f"{MARKETS}/fair-prices"
    assert (Client().get(path).status_code, taker.get(path).status_code) == (401, 403)
    prices = factories.trader("house", employee=True).get(path).json()["data"]
    assert {each["instrumentSymbol"]: each["fairPrice"] for each in prices} == {
        "HOME": "0.470588",
        "DRAW": "0.235294",
        "AWAY": "0.294118",
        "HOME-BY-2": "0.25",
    }
