"""Events, fair prices, halts and results."""

import pytest
from django.db import connection
from django.test import override_settings
from django.test.utils import CaptureQueriesContext

from combos.catalog.contracts import amend_contract
from combos.catalog.fair_prices import set_fair_price
from combos.catalog.models import Contract, Event, FairPrice, HistoryEntry, RefusedResult
from combos.catalog.selectors import find_contract
from tests.support import factories
from tests.support.clients import ORDER
from tests.support.observe import assert_books_balance, fresh, run
from tests.support.operator import Operator, refusal

CLOSES = "2040-01-31T18:00:00Z"
MATCH = {
    "title": "Lions v Bears",
    "category": "Sports",
    "complete": True,
    "game": "lions-bears",
    "starts": "2040-01-31T16:00:00+01:00",
    "contracts": [
        {"symbol": "LIONS", "label": "Lions", "closes": CLOSES, "decimalOdds": "1.90"},
        {"symbol": "BEARS", "label": "Bears", "closes": CLOSES, "americanOdds": "-111"},
    ],
}
TOTALS = [
    {"symbol": f"OVER-{line}", "measure": "points", "above": f"{line}.5"} for line in (40, 50, 60)
]


@pytest.fixture
def listed(app):
    app.put("events/MATCH", **MATCH)
    app.put("events/TOTAL", game="lions-bears", contracts=TOTALS)


def results(reply):
    return {each["symbol"]: (each["result"], each["paid"]) for each in reply["data"]}


def statuses():
    return dict(Contract.objects.values_list("symbol", "status"))


def test_an_event_is_previewed_listed_and_read_back(app):
    preview = app.send("PUT", "events/MATCH?dryRun=true", MATCH)
    assert (preview.status_code, preview.json()["event"]) == (200, None)
    assert not Event.objects.exists() and app.notices() == []

    made = app.send("PUT", "events/MATCH", MATCH)
    assert made.status_code == 201 and made.json()["changes"] == preview.json()["changes"] != []
    event = app.get("events/match")
    assert event == made.json()["event"]
    assert (event["exclusive"], event["starts"]) == (True, "2040-01-31T15:00:00.000Z")
    lions, bears = event["contracts"]
    assert (lions["label"], lions["closes"], lions["status"]) == ("Lions", CLOSES, "Active")
    assert float(lions["probability"]) + float(bears["probability"]) == pytest.approx(1)

    again = app.send("PUT", "events/MATCH", MATCH)
    assert (again.status_code, again.json()["changes"]) == (200, [])


def test_what_a_put_leaves_out_stays(app, listed):
    before = app.get("events/MATCH")
    assert app.put("events/MATCH", title="Final")["event"] == before | {"title": "Final"}
    assert app.put("events/MATCH", starts="none")["event"]["starts"] is None
    one = [{"symbol": "OVER-40", "above": "1.500"}]
    changed = app.put("events/TOTAL", contracts=[one[0] | {"measure": "points"}])["event"]
    assert [each["above"] for each in changed["contracts"]] == ["1.5", "50.5", "60.5"]


@pytest.mark.parametrize(
    ("second", "field"),
    [
        ({"symbol": "B", "closes": "2040-01-31T18:00"}, "contracts[1].closes"),
        ({"symbol": "B", "probability": 0.5}, "contracts[1].probability"),
        ({"symbol": "B", "probability": "1.5"}, "contracts[1]"),
        ({"symbol": "B", "lable": "x"}, "contracts[1].lable"),
        ({"symbol": "B b"}, "contracts[1]"),
        ({"symbol": "a", "label": "other"}, "contracts[1]"),
        ({"symbol": "LIONS"}, "contracts[1]"),
        ({"symbol": "B", "above": "3"}, "contracts[1]"),
        ({"symbol": "B", "result": "maybe"}, "contracts[1]"),
        ({"label": "B"}, "contracts[1].symbol"),
    ],
)
def test_one_bad_contract_is_named_and_nothing_is_listed(app, listed, second, field):
    response = app.send("PUT", "events/NEW", {"contracts": [{"symbol": "A"}, second]})
    assert refusal(response) == (400, "InvalidInput", field)
    assert app.send("GET", "events/NEW").status_code == 404


def test_an_event_with_no_contract_too_many_or_a_bad_ticker_is_refused(app):
    many = [{"symbol": f"S{number}"} for number in range(251)]
    assert refusal(app.send("PUT", "events/NEW", {"title": "T"}))[2] == "contracts"
    assert refusal(app.send("PUT", "events/NEW", {"contracts": many}))[2] == "contracts"
    assert refusal(app.send("PUT", "events/a%20b", {"contracts": many[:1]}))[2] == "ticker"
    assert len(app.put("events/NEW", contracts=many[1:])["event"]["contracts"]) == 250


def test_a_result_that_is_refused_late_undoes_the_rest(app, listed):
    put = {"title": "Renamed", "contracts": [{"symbol": "OVER-60", "result": "yes"}]}
    with override_settings(RFS_SETTLEMENT_DELAY_SECONDS=60):
        app.put("events/TOTAL", contracts=put["contracts"])
    app.post("results/withdraw", symbol="OVER-60")
    assert app.send("PUT", "events/TOTAL", put).status_code == 409
    assert app.get("events/TOTAL")["title"] != "Renamed" and not RefusedResult.objects.exists()


def test_a_result_in_an_event_needs_its_scope(app, listed):
    body = {"contracts": [{"symbol": "LIONS", "result": "yes"}]}
    assert Operator("markets").send("PUT", "events/MATCH", body).status_code == 403
    assert Operator("markets", "results").put("events/MATCH", **body)["event"]
    assert statuses()["LIONS"] == "Settled"


def test_what_staff_have_set_is_kept_and_said(app, listed):
    lions = find_contract("LIONS")
    lions.label = "Detroit"
    amend_contract(lions)
    set_fair_price(lions, 600_000)
    reply = app.put("events/MATCH", **MATCH)
    assert any("staff" in each and "LIONS" in each for each in reply["warnings"])
    prices = [{"symbol": each, "probability": "0.25"} for each in ("lions", "BEARS")]
    assert app.put("fair-prices", prices=prices) == {"set": 1, "keptByStaff": ["LIONS"]}
    shown = [(e["label"], e["probability"]) for e in app.get("events/MATCH")["contracts"]]
    assert shown == [("Detroit", "0.60"), ("Bears", "0.25")]


def test_fair_prices_are_set_all_or_none(app, legs, combo):
    def put(*pairs):
        prices = [{"symbol": symbol, "probability": price} for symbol, price in pairs]
        return app.send("PUT", "fair-prices", {"prices": prices})

    good = (legs[0].symbol, "0.5")
    assert refusal(put(good, (legs[1].symbol, "1")))[2] == "prices[1].probability"
    assert refusal(put(good, good))[2] == refusal(put(*[good] * 1001))[2] == "prices"
    assert "NOPE" in put(good, ("NOPE", "0.5")).json()["message"]
    assert "combo" in put(good, (combo.symbol, "0.5")).json()["message"]
    assert not FairPrice.objects.exists()
    put(good)
    assert FairPrice.objects.get().price_micros == 500_000
    put((legs[0].symbol, None))
    assert FairPrice.objects.get().price_micros is None


@pytest.mark.parametrize(
    ("scope", "count"),
    [
        ({"symbol": "LIONS"}, 1),
        ({"event": "MATCH"}, 2),
        ({"game": "lions-bears"}, 5),
        ({"all": True}, 5),
    ],
)
def test_a_halt_and_its_resumption(app, listed, scope, count):
    assert app.post("halts", **scope)["inForce"]
    assert list(statuses().values()).count("Halted") == count
    assert app.post("resumes", **scope) == {"lifted": 1, "stillHalted": [], "scheduled": []}
    assert set(statuses().values()) == {"Active"}
    assert set(
        HistoryEntry.objects.filter(deed__in=["halted", "lifted"]).values_list("who", "door")
    ) == {("app", "api")}


def test_a_halt_says_when_it_is_only_scheduled_and_a_resumption_what_remains(app, listed):
    assert not app.post("halts", symbol="LIONS", start="2039-01-01T00:00:00Z")["inForce"]
    app.post("halts", all=True)
    resumed = app.post("resumes", symbol="LIONS")
    assert resumed["lifted"] == 0 and "whole market" in resumed["stillHalted"][0]
    assert "2039-01-01" in resumed["scheduled"][0] and "2039-01-01" in run("resume", "LIONS")
    assert [each["kind"] for each in app.get("attention")["data"]] == ["market_halted"]
    for body in ({}, {"all": False}, {"symbol": "LIONS", "all": True}):
        assert "exactly one" in app.send("POST", "halts", body).json()["message"]
    assert app.send("POST", "halts", {"event": "NOPE"}).status_code == 404


def test_one_halt_is_found_and_called_off(app, listed, frozen):
    later = app.post("halts", event="MATCH", start="2039-01-01T00:00:00Z")
    now = app.post("halts", symbol="OVER-40")
    assert app.every("halts?limit=1") == [later, now]
    assert (later["event"], later["symbol"], now["symbol"]) == ("MATCH", None, "OVER-40")
    for each in (later, now, now):
        lifted = app.send("DELETE", f"halts/{each['id']}").json()
        assert lifted["liftedAt"] and not lifted["inForce"]
    assert app.get("halts")["data"] == [] and set(statuses().values()) == {"Active"}
    assert {app.send("DELETE", f"halts/{each}").status_code for each in ("0", "x", "9" * 30)} == {
        404
    }

    app.post("halts", event="MATCH", reason="event_window")
    assert "reopened" in app.post("resumes", event="MATCH")["stillHalted"][0]


def test_a_list_of_results_is_bounded_by_its_contracts_and_its_repeat_is_cheap(app):
    for name in "AB":
        rungs = [{"symbol": f"{name}{n}", "measure": name, "above": f"{n}.5"} for n in range(126)]
        app.put(f"events/{name}", contracts=rungs)
    both = [{"measure": name, "number": 50} for name in "AB"]
    assert refusal(app.send("POST", "results", {"results": both}, "k"))[::2] == (400, "results")
    assert len(app.post("results", results=both[:1])["data"]) == 126
    with CaptureQueriesContext(connection) as queries:
        app.post("results", results=both[:1])
    assert len(queries) < 60


def test_results_pay_before_they_are_answered(app, ann, maker, listed):
    combo = factories.combo(find_contract("LIONS"), find_contract("OVER-50"))
    factories.trade(maker, ann, combo, 10, "0.30")
    given = [{"symbol": "LIONS", "result": "yes"}, {"measure": "points", "number": 51}]
    expected = {"LIONS": "yes", "BEARS": "no", "OVER-40": "yes", "OVER-50": "yes", "OVER-60": "no"}

    rehearsed = app.post("results", results=given, implied=True, dryRun=True)
    assert results(rehearsed) == {symbol: (result, False) for symbol, result in expected.items()}
    assert len(rehearsed["effects"]) == 2 and set(statuses().values()) == {"Active"}

    reply = app.post("results", results=given, implied=True)
    assert results(reply) == {symbol: (result, True) for symbol, result in expected.items()}
    assert app.get("customers/ann")["balance"] == "107.00" and reply["warnings"] == []
    again = app.post("results", results=given, implied=True)
    assert not any(each["changed"] for each in again["data"])
    assert set(HistoryEntry.objects.filter(deed="paid").values_list("who", "door")) == {
        ("app", "api")
    }
    assert_books_balance()


@pytest.mark.parametrize(
    ("last", "status"),
    [
        ({"symbol": "BEARS", "result": "yes"}, 409),
        ({"symbol": "LIONS", "result": "no"}, 409),
        ({"measure": "points", "number": "30"}, 409),
        ({"symbol": "NOPE", "result": "no"}, 404),
        ({"symbol": "BEARS", "result": "maybe"}, 400),
        ({"symbol": "BEARS", "result": "no", "at": "0.5"}, 400),
        ({"symbol": "BEARS", "number": "3"}, 400),
        ({"measure": "points", "number": "1e9"}, 400),
    ],
)
@pytest.mark.parametrize("is_dry", [False, True])
def test_one_bad_result_leaves_everything_trading(app, listed, last, status, is_dry):
    given = [{"symbol": "LIONS", "result": "yes"}, {"symbol": "OVER-40", "result": "yes"}, last]
    assert (
        app.send("POST", "results", {"results": given, "dryRun": is_dry}, "k").status_code == status
    )
    assert set(statuses().values()) == {"Active"} and not RefusedResult.objects.exists()


def test_results_imply_together_what_none_does_alone(app, race):
    app.put("events/RACE", complete=True)
    losers = [{"symbol": each, "result": "no"} for each in ("HARE", "SNAIL")]
    assert results(app.post("results", results=losers, implied=True))["TORTOISE"] == ("yes", True)


def test_a_pending_result_is_corrected_in_any_order_and_then_paid(app, ann, maker, listed):
    factories.trade(maker, ann, find_contract("BEARS"), 10, "0.50")

    def give(winner, loser):
        given = [{"symbol": winner, "result": "yes"}, {"symbol": loser, "result": "no"}]
        return app.post("results", results=given, delaySeconds=600)

    assert give("LIONS", "BEARS")["data"][0]["paysAt"]
    assert results(give("BEARS", "LIONS")) == {"BEARS": ("yes", False), "LIONS": ("no", False)}
    assert app.get("events/MATCH")["contracts"][1]["pendingResult"] == "yes"
    expecting_no = {"symbol": "BEARS", "result": "no"}
    assert app.send("POST", "results/pay", expecting_no, "early").status_code == 409
    (again,) = app.post("results", results=[{"symbol": "BEARS", "result": "yes"}], dryRun=True)[
        "data"
    ]
    assert not again["changed"] and again["paysAt"]
    assert app.get("customers/ann")["balance"] == "95.00"
    paid = app.post("results/pay", symbol="BEARS", implied=True)
    assert results(paid) == {"BEARS": ("yes", True), "LIONS": ("no", True)}
    assert app.get("customers/ann")["balance"] == "105.00"
    assert app.send("POST", "results/pay", expecting_no, "late").status_code == 409
    for implied in (False, True):
        too_late = app.send("POST", "results/withdraw", {"symbol": "BEARS", "implied": implied})
        assert too_late.status_code == 409 and "final" in too_late.json()["message"]


def test_a_withdrawn_result_is_reopened(app, ann, listed):
    given = app.post("results", results=[{"symbol": "LIONS", "result": "yes"}], delaySeconds=600)
    assert "closed contracts with no result" in given["warnings"][0]
    assert app.send("POST", "results/reopen", {"symbol": "LIONS"}).status_code == 409
    assert all(each["refusal"] for each in app.post("results/reopen", event="MATCH")["data"])
    assert results(app.post("results/withdraw", symbol="LIONS")) == {"LIONS": (None, False)}
    assert [each["status"] for each in app.post("results/reopen", event="MATCH")["data"]] == [
        "Active"
    ] * 2
    order = factories.order_body(find_contract("LIONS"), "buy 1 yes 0.5")
    assert ann.post(ORDER, order).status_code == 201


def test_a_void_takes_its_price_as_a_leg_then_or_later(app, legs, settings):
    settings.RFS_VOID_LEGS = "drop"
    factories.combo(*legs[:3])
    first, second = ({"symbol": each.symbol, "result": "void"} for each in legs[:2])
    unused = {"symbol": legs[5].symbol, "result": "void", "at": "0.5"}
    (warning,) = app.post("results", results=[first | {"at": "0.40"}, second, unused])["warnings"]
    assert legs[5].symbol in warning
    assert app.post("results", results=[second | {"at": "0.25"}])["data"][0]["changed"]
    assert [fresh(each).void_price_micros for each in legs[:2]] == [400_000, 250_000]
