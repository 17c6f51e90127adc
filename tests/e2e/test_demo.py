import json
import re
import shlex
import sys
from datetime import UTC, datetime, timedelta

import pytest

from rfs.demo.tour import request_body
from tests.support import auctions, deals
from tests.support.clients import AUCTIONS, MARKETS, RFS, Anonymous
from tests.support.demo import Demo
from tests.support.processes import eventually, manage


def test_the_demo_shows_a_request_quotes_and_a_fill_and_can_be_run_again(tmp_path):
    logins = set()
    for _ in range(2):
        with Demo(tmp_path) as demo:
            request, fill = map(json.loads, re.findall(r'^{"e":.*', demo.log(), re.M))
            assert [leg["i"] for leg in request["l"]] == [
                "GEMI-BTC-EOY26-HI120000",
                "GEMI-ETH-EOY26-HI5000",
            ]
            assert (fill["s"], fill["X"], fill["L"]) == (request["s"], "FILLED", "0.19")

            _, url, _, header, _, body = shlex.split(re.search("^curl .*", demo.log(), re.M)[0])
            assert (
                demo.http.post(url, content=body, headers=[header.split(": ")]).status_code == 201
            )
            taker = Anonymous(demo)
            taker.bearer = {"X-API-Key": demo.token}
            (won,) = taker.post(f"{MARKETS}/positions/settled").json()["positions"]
            assert won["payout"] == "50.00"
            assert taker.post("/v1/balances").json()[0]["amount"] == "981.00"
            logins.add((demo.password("admin"), demo.password("taker"), demo.token))
            assert demo.stop() == 0
            assert "Traceback" not in demo.log()
    assert len(logins) == 1
    manage("audit", DATABASE_URL=None, SECRET_KEY=None, RFS_DATA_DIR=tmp_path / "demo")


def test_the_demo_has_a_history_and_its_traffic_keeps_settling_combos(tmp_path):
    def combos(status):
        query = {"status": status, "limit": 500}
        page = demo.http.get(f"{MARKETS}/combos", params=query).json()
        return page["pagination"]["total"]

    def heats():
        events = demo.http.get(f"{MARKETS}/events", params={"search": "sprint"}).json()["data"]
        return {each["ticker"]: each for each in events}

    short_rounds = (
        "from config import cli\ncli._isolate_demo()\ncli._isolate_demo = lambda: None\n"
        "import django\ndjango.setup()\n"
        "from rfs.demo import traffic\ntraffic.ROUND_SECONDS = 1\ncli.main()"
    )
    program = [sys.executable, "-c", short_rounds]
    with Demo(tmp_path, "--traffic", "9", program=program, RFS_RATE_LIMITS="off") as demo:
        first = heats()["SPRINT-HEAT1"]
        assert first["status"] == "settled" and combos("Active") > 20
        assert datetime.now(UTC) - datetime.fromisoformat(first["resolvedAt"]) > timedelta(hours=1)
        settled = combos("Settled")
        eventually(lambda: combos("Settled") > settled and "SPRINT-HEAT3" in heats())
        assert demo.stop() == 0 and "Traceback" not in demo.log()
    manage("audit", DATABASE_URL=None, SECRET_KEY=None, RFS_DATA_DIR=tmp_path / "demo")


@pytest.fixture(scope="module")
def taker(tmp_path_factory):
    unhurried = {"RFS_AUCTION_QUOTING_MS": 2000, "RFS_AUCTION_LAST_LOOK_MS": 20_000}
    with Demo(tmp_path_factory.mktemp("demo"), **unhurried) as demo:
        taker = Anonymous(demo)
        taker.bearer = {"X-API-Key": demo.token}
        yield taker


@pytest.mark.xdist_group("demo")
def test_the_demo_makers_give_and_confirm_firm_quotes(taker):
    legs = [
        {"market_ticker": each, "side": "yes"}
        for each in ("GEMI-BTC-EOY26-HI120000", "GEMI-ETH-EOY26-HI5000")
    ]
    wager = {"legs": legs, "bet_amount": 10}

    draft = deals.data(taker.post("/v1/quote-requests", wager), 201)["quote_request"]
    eventually(
        lambda: len(deals.data(taker.get(f"/v1/quote-requests/{draft['id']}"))["quotes"]) == 2
    )
    assert deals.data(deals.commit(taker, draft), 201)["selected_payout_odds"] == 5.47
    eventually(lambda: deals.statuses(taker, draft["id"])[0] == "executed")

    rfq_id = deals.data(taker.post("/v1/rfqs", wager), 201)["rfq"]["id"]
    quote = eventually(lambda: deals.data(taker.get(f"/v1/rfqs/{rfq_id}"))["rfq"]["quotes"])[0]
    deals.data(taker.post(f"/v1/rfqs/{rfq_id}/quotes/{quote['id']}/accept"))
    eventually(lambda: deals.statuses(taker, rfq_id)[0] == "executed")


@pytest.mark.xdist_group("demo")
def test_the_demo_makers_bid_on_both_sides_of_an_auction(taker):
    body = request_body(["GEMI-BTC-EOY26-HI120000", "GEMI-ETH-EOY26-HI5000"], notional="10")
    for side, limit, price in (("Buy", "0.99", "0.19"), ("Sell", "0.01", "0.16")):
        opened = taker.post(AUCTIONS, body | {"side": side, "limitPrice": limit})
        rfq_id = auctions.shown(opened, 201)["rfqId"]
        eventually(lambda: auctions.state(taker, rfq_id) == "FINALIZED")
        assert auctions.read(taker, rfq_id)["bestQuote"]["price"] == price


@pytest.mark.xdist_group("demo")
def test_the_demo_makers_give_nothing_away_for_a_leg_that_adds_nothing(taker):
    events = taker.get(f"{MARKETS}/events?search=221.5").json()["data"]
    ladder = [each["instrumentSymbol"] for each in events[0]["contracts"]]
    body = request_body(ladder, notional="10")
    rfq_id = auctions.shown(taker.post(AUCTIONS, body | {"limitPrice": "0.99"}), 201)["rfqId"]
    symbol = taker.post(RFS, body).json()["request"]["comboSymbol"]
    asks = eventually(lambda: taker.get(f"/v1/book/{symbol}").json()["asks"])
    legs = [{"market_ticker": each, "side": "yes"} for each in ladder]
    firm = deals.data(taker.post("/v1/rfqs", {"legs": legs, "bet_amount": 10}), 201)["rfq"]["id"]
    quote = eventually(lambda: deals.data(taker.get(f"/v1/rfqs/{firm}"))["rfq"]["quotes"])[0]
    eventually(lambda: auctions.state(taker, rfq_id) == "FINALIZED")
    bid = auctions.read(taker, rfq_id)["bestQuote"]["price"]
    # The highest rung alone is worth 0.36.
    for price in (float(asks[0]["price"]), float(bid), 1 / quote["payout_odds"]):
        assert 0.36 < price < 0.40
