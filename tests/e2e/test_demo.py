import json
import re
import shlex
import sys
from datetime import UTC, datetime, timedelta

import pytest

from rfs.demo.catalogue import EXAMPLE_LEGS
from rfs.demo.tour import request_body
from rfs.flags import RFS_FLAG
from rfs.quotes.apps import AUCTIONS_FLAG
from tests.support import auctions, deals
from tests.support.clients import AUCTIONS, MARKETS, RFS
from tests.support.demo import Demo
from tests.support.processes import eventually, manage
from tests.support.receiver import Receiver


def send_the_printed_request(demo):
    _, url, _, header, _, body = shlex.split(re.search("^curl .*", demo.log(), re.M)[0])
    return demo.http.post(url, content=body, headers=[header.split(": ")])


def test_the_demo_shows_a_request_quotes_and_a_fill_and_tells_no_real_app(tmp_path):
    with Receiver() as real_app, Demo(tmp_path, **real_app.variables) as demo:
        request, fill = map(json.loads, re.findall(r'^{"e":.*', demo.log(), re.M))
        assert [leg["i"] for leg in request["l"]] == list(EXAMPLE_LEGS)
        assert (fill["s"], fill["X"], fill["L"]) == (request["s"], "FILLED", "0.2191")
        assert "under gemini rules" in demo.log() and "Cash out" not in demo.log()

        assert send_the_printed_request(demo).status_code == 201
        taker = demo.client("taker")
        (won,) = taker.post(f"{MARKETS}/positions/settled").json()["positions"]
        assert won["payout"] == "50.00"
        assert taker.post("/v1/balances").json()[0]["amount"] == "978.09"
        times = [each["createdAt"] for each in taker.post("/v1/statement").json()["data"]]
        assert times == sorted(times) and real_app.attempts == []
        assert demo.stop() == 0 and "Traceback" not in demo.log()
    demo.run("audit")


def test_a_restart_leaves_money_positions_and_requests_and_prices_them_again(tmp_path):
    def state(demo):
        taker = demo.client("taker")
        positions = taker.post(f"{MARKETS}/positions").json()["positions"]
        return (
            (demo.password("admin"), demo.password("taker"), demo.token),
            taker.post("/v1/balances").json()[0]["amount"],
            [(each["symbol"], each["totalQuantity"]) for each in positions],
            taker.get(RFS).json(),
        )

    with Demo(tmp_path) as demo:
        asked = send_the_printed_request(demo).json()["request"]["comboSymbol"]
        before = state(demo)
        assert demo.stop() == 0
    with Demo(tmp_path, RFS_COMBO_TICK="0.01") as demo:
        assert state(demo) == before and "as you left it" in demo.log()
        ((held, _),) = before[2]
        eventually(lambda: demo.http.get(f"/v1/book/{asked}").json()["asks"])
        # On the tick with which it was listed.
        eventually(lambda: re.search(r'"0\.219\d"', demo.http.get(f"/v1/book/{held}").text))

        body = request_body(["GEMI-BTC-EOY26-HI150000", "GEMI-ETH-EOY26-HI4000"])
        new = demo.client("taker").post(RFS, body).json()["request"]["comboSymbol"]
        eventually(lambda: '"0.17"' in demo.http.get(f"/v1/book/{new}").text)
        assert demo.stop() == 0 and "Traceback" not in demo.log()
    demo.run("audit")


CHOICES = """
from combos.accounts import services, terms
from combos.accounts.models import Account, ApiKey, Terms
from waffle.models import Flag
Flag.objects.update(everyone=False)
terms.publish(Terms(content="Be fair."))
admin, bot = (Account.objects.get(user__username=each) for each in ("admin", "crowd-5"))
admin.user.set_password("a better one")
admin.user.save()
services.revoke_key(ApiKey.objects.get(account=admin))
bot.is_suspended = True
services.amend_account(bot)
"""
WHAT_IS_LEFT = """
from combos.accounts.models import Account, ApiKey
from waffle.models import Flag
admin, bot = (Account.objects.get(user__username=each) for each in ("admin", "crowd-5"))
assert admin.user.check_password("a better one") and bot.is_suspended
assert not ApiKey.objects.filter(account=admin, revoked_at=None)
assert not Flag.objects.exclude(everyone=False)
"""


def test_a_restart_undoes_no_choice_and_the_house_returns_with_a_flag(tmp_path):
    with Demo(tmp_path) as demo:
        assert demo.stop() == 0
    demo.run("shell", "-c", CHOICES)
    with Demo(tmp_path, "--traffic", "2", RFS_AUCTION_QUOTING_MS=500) as demo:
        demo.run("shell", "-c", WHAT_IS_LEFT)
        assert "user: admin  password: (your own)" in demo.log()
        assert f"not on for everyone: {RFS_FLAG}" in demo.log()
        taker = demo.client("taker")
        assert not taker.get(f"{MARKETS}/terms/status").json()["hasAcceptedLatest"]

        taker.post(f"{MARKETS}/terms/accept")
        demo.run("waffle_flag", AUCTIONS_FLAG, "--everyone")
        body = request_body(list(EXAMPLE_LEGS), quantity=1, limitPrice="0.99")

        def is_bought():
            if not (rfq := taker.post(AUCTIONS, body).json().get("rfq")):
                return False
            ended = ("FINALIZED", "EXPIRED", "FAILED")
            eventually(lambda: auctions.state(taker, rfq["rfqId"]) in ended)
            return auctions.state(taker, rfq["rfqId"]) == "FINALIZED"

        eventually(is_bought)
        assert demo.stop() == 0 and "Traceback" not in demo.log()


def test_a_restart_leaves_the_heats_of_an_unfinished_round_open(tmp_path):
    heat = "/v1/book/GEMI-SPRINT-HEAT2-RED"
    for arguments in (["--traffic", "1"], ["--traffic", "1"], []):
        with Demo(tmp_path, *arguments) as demo:
            eventually(lambda: demo.http.get(heat).json().get("asks"))
            events = demo.http.get(f"{MARKETS}/events?search=sprint").json()["data"]
            assert [each["status"] for each in events] == ["settled", "active"]


@pytest.mark.parametrize("command", ["demo", "simulate"])
@pytest.mark.parametrize(
    ("arguments", "variables", "complaint"),
    [
        (["--rules", "vegas"], {}, "invalid choice: 'vegas'"),
        (["--rules"], {}, "--rules: expected one argument"),
        (["--rul=gemini"], {"RFS_RULES": "sportsbook"}, "gemini contradicts RFS_RULES=sportsbook"),
    ],
)
def test_bad_rules_are_refused_with_the_cause(tmp_path, command, arguments, variables, complaint):
    done = manage(command, *arguments, check=False, RFS_DATA_DIR=tmp_path, **variables)
    assert done.returncode and complaint in done.stderr


@pytest.mark.parametrize("rules", ["gemini", "sportsbook"])
def test_the_demo_has_a_history_and_its_traffic_keeps_settling_combos(tmp_path, rules):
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
    variables = {"RFS_RATE_LIMITS": "off", "RFS_RULES": rules}
    with Demo(tmp_path, "--traffic", "9", program=program, **variables) as demo:
        first = heats()["SPRINT-HEAT1"]
        assert first["status"] == "settled" and combos("Active") > 20
        assert datetime.now(UTC) - datetime.fromisoformat(first["resolvedAt"]) > timedelta(hours=1)
        settled = combos("Settled")
        eventually(lambda: combos("Settled") > settled and "SPRINT-HEAT3" in heats())
        assert demo.stop() == 0 and "Traceback" not in demo.log()
    demo.run("audit")


@pytest.fixture(scope="module")
def taker(tmp_path_factory):
    unhurried = {"RFS_AUCTION_QUOTING_MS": 2000, "RFS_AUCTION_LAST_LOOK_MS": 20_000}
    with Demo(tmp_path_factory.mktemp("demo"), **unhurried) as demo:
        yield demo.client("taker")


@pytest.mark.xdist_group("demo")
def test_the_demo_house_gives_and_confirms_firm_quotes(taker):
    legs = [
        {"market_ticker": each, "side": "yes"}
        for each in ("GEMI-BTC-EOY26-HI120000", "GEMI-ETH-EOY26-HI5000")
    ]
    wager = {"legs": legs, "bet_amount": 10}

    draft = deals.data(taker.post("/v1/quote-requests", wager), 201)["quote_request"]
    eventually(lambda: deals.data(taker.get(f"/v1/quote-requests/{draft['id']}"))["quotes"])
    assert deals.data(deals.commit(taker, draft), 201)["selected_payout_odds"] == pytest.approx(
        4.56, abs=0.01
    )
    eventually(lambda: deals.statuses(taker, draft["id"])[0] == "executed")

    rfq_id = deals.data(taker.post("/v1/rfqs", wager), 201)["rfq"]["id"]
    quote = eventually(lambda: deals.data(taker.get(f"/v1/rfqs/{rfq_id}"))["rfq"]["quotes"])[0]
    deals.data(taker.post(f"/v1/rfqs/{rfq_id}/quotes/{quote['id']}/accept"))
    eventually(lambda: deals.statuses(taker, rfq_id)[0] == "executed")


@pytest.mark.xdist_group("demo")
def test_the_demo_house_bids_on_both_sides_of_an_auction(taker):
    body = request_body(["GEMI-BTC-EOY26-HI120000", "GEMI-ETH-EOY26-HI5000"], notional="10")
    for side, limit, price in (("Buy", "0.99", 0.2191), ("Sell", "0.01", 0.13)):
        opened = taker.post(AUCTIONS, body | {"side": side, "limitPrice": limit})
        rfq_id = auctions.shown(opened, 201)["rfqId"]
        eventually(lambda: auctions.state(taker, rfq_id) == "FINALIZED")
        paid = float(auctions.read(taker, rfq_id)["bestQuote"]["price"])
        assert paid == pytest.approx(price, abs=0.0002)


@pytest.mark.xdist_group("demo")
def test_the_demo_house_gives_nothing_away_for_a_leg_that_adds_nothing(taker):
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
