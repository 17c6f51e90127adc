import pytest

from combos.core.clock import rfc3339
from tests.support import factories
from tests.support.clients import COMBOS, MARKETS, Anonymous
from tests.support.observe import fresh, run

pytestmark = pytest.mark.django_db
public = Anonymous()


def tickers(query):
    return [event["ticker"] for event in public.get(f"{MARKETS}/events?{query}").json()["data"]]


def test_an_event_shows_its_contracts():
    game = factories.event("GAME", category="Sports")
    home, away = (factories.contract(name, of=game) for name in ("HOME", "AWAY"))
    run("resolve", "HOME", "no")
    event = public.get(f"{MARKETS}/events/game").json()
    first, second = event.pop("contracts")
    assert event == {
        "id": str(game.pk),
        "ticker": "GAME",
        "title": "Event GAME",
        "description": None,
        "type": "categorical",
        "tags": [],
        "volume": "0",
        "volume24h": "0",
        "resolvedAt": None,
        "category": "Sports",
        "status": "active",
        "createdAt": rfc3339(game.created_at),
        "expiryDate": rfc3339(away.expires_at),
    }
    assert (
        first.items()
        >= {
            "id": str(home.pk),
            "instrumentSymbol": "HOME",
            "status": "settled",
            "marketState": "closed",
            "resolvedAt": rfc3339(fresh(home).resolved_at),
            "resolutionSide": "no",
            "priceIncrement": "0.01",
            "quantityIncrement": "1",
        }.items()
    )
    assert (second["status"], second["marketState"], second["resolutionSide"]) == (
        "active",
        "open",
        None,
    )


def test_events_are_filtered_searched_and_paged():
    factories.contract("A", category="Sports", label="100% sure")
    factories.contract("B", category="Macro", title="Rates decision")
    factories.contract("C")
    run("halt", "B")
    run("resolve", "C", "void")
    assert tickers("status=under_review&status[]=invalid") == ["EV-B", "EV-C"]
    assert tickers("category=sports&category=Macro") == ["EV-A", "EV-B"]
    assert tickers("search=decision+rates") == ["EV-B"]
    assert tickers("search=%25") == ["EV-A"]
    assert tickers("limit=1&offset=1") == ["EV-B"]
    assert public.get(f"{MARKETS}/categories").json() == {
        "categories": ["Crypto", "Macro", "Sports"]
    }


def test_combos_are_listed_active_by_default_and_by_leg(legs):
    ab, ac, de = (factories.combo(legs[i], legs[j]) for i, j in ((0, 1), (0, 2), (3, 4)))
    run("resolve", legs[1].symbol, "yes")

    def found(query=""):
        combos = public.get(f"{COMBOS}?{query}").json()["combos"]
        return [each["contract"]["contractTicker"] for each in combos]

    assert found() == [ac.symbol, de.symbol]
    assert found(f"contractId={legs[0].pk}") == [ac.symbol]
    assert found("status=Closed") == [ab.symbol]
    assert found("instrumentRegistered=false") == []

    shown = public.get(f"{COMBOS}/{ab.symbol.lower()}").json()
    meta = {"eventTicker": ab.symbol, "category": "Combo", "contractStatus": "Closed"}
    assert shown["contract"].items() >= meta.items()
    assert [(leg["comboId"], leg["legOutcome"]) for leg in shown["legs"]] == [
        (ab.pk, None),
        (ab.pk, "Yes"),
    ]


@pytest.mark.parametrize(
    "query",
    [
        "events?limit=501",
        "events?limit=0",
        "events?offset=-1",
        "events?status=x",
        "events?search=%00",
        "combos?contractId=x",
        "combos?status=x",
        "combos?offset=" + "9" * 30,
    ],
)
def test_a_bad_query_names_its_parameter(query):
    response = public.get(f"{MARKETS}/{query}")
    assert response.status_code == 400
    assert response.json()["field"].startswith(query.split("?")[1].split("=")[0])


@pytest.mark.parametrize(
    "path", ["events/nope", "events/%00", "combos/GEMI-CMB-0101-0", "combos/%00"]
)
def test_an_unknown_name_is_not_found(path):
    response = public.get(f"{MARKETS}/{path}")
    assert (response.status_code, response.json()["error"]) == (404, "NOT_FOUND")


def test_outside_the_markets_prefix_errors_take_the_other_shape():
    assert public.post("/v1/nope").json() == {
        "result": "error",
        "reason": "NOT_FOUND",
        "message": "Not Found",
    }


@pytest.mark.parametrize("route", ["events", "combos"])
def test_a_list_costs_three_queries(legs, route, django_assert_num_queries):
    for leg in legs[1:]:
        factories.combo(legs[0], leg)
    with django_assert_num_queries(3):
        assert public.get(f"{MARKETS}/{route}").status_code == 200


def test_legs_can_be_checked_without_listing_anything():
    race = factories.event("RACE", exclusive=True)
    for name in ("HARE", "TORTOISE"):
        factories.contract(name, of=race)
    verdicts = [
        public.get(f"{COMBOS}/check?leg=HARE:Yes&leg=TORTOISE:{way}").json()
        for way in ("No", "Yes")
    ]
    assert verdicts[0].items() >= {"eligible": True, "reason": None}.items()
    assert (verdicts[1]["eligible"], "cannot both be Yes" in verdicts[1]["reason"]) == (False, True)
    assert public.get(f"{COMBOS}/check?leg=HARE").json()["field"] == "leg[0]"
    assert public.get(COMBOS).json()["combos"] == []
