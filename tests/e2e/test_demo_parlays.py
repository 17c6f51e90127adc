"""The demo under sportsbook rules, as a bettor finds it."""

import math
import re
import subprocess
from decimal import Decimal

import pytest

from rfs.demo.tour import request_body
from tests.support import auctions, deals
from tests.support.clients import AUCTIONS, MARKETS, ORDER, RFS
from tests.support.demo import Demo
from tests.support.processes import environment, eventually

pytestmark = pytest.mark.xdist_group("parlays")

TICK = Decimal("0.0001")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parlays")
    variables = {"RFS_AUCTION_QUOTING_MS": 2000, "RFS_AUCTION_LAST_LOOK_MS": 20_000}
    # The printed commands must reach the demo, and not the venue that the user's shell points at.
    variables["DATABASE_URL"] = f"sqlite:///{folder}/real.sqlite3"
    with Demo(folder, "--rules", "sportsbook", **variables) as demo:
        yield demo
        assert demo.stop() == 0 and "Traceback" not in demo.log()
    demo.run("audit")


@pytest.fixture
def taker(demo):
    return demo.client("taker")


@pytest.fixture
def fair(demo):
    """Of the open contracts, by symbol."""
    prices = demo.client("admin").get(f"{MARKETS}/fair-prices").json()["data"]
    return {each["instrumentSymbol"]: Decimal(each["fairPrice"]) for each in prices}


def symbols(fair, *endings):
    return [next(each for each in fair if each.endswith(f"-{end}")) for end in endings]


def levels(taker, symbol, side):
    book = taker.get(f"/v1/book/{symbol}").json()
    return [(Decimal(each["price"]), int(each["amount"])) for each in book[side]]


def ask_for(taker, body):
    """The combo's symbol, once it is quoted."""
    symbol = taker.post(RFS, body).json()["request"]["comboSymbol"]
    eventually(lambda: levels(taker, symbol, "asks"))
    return symbol


def trade(taker, symbol, side, quantity, price):
    order = {"symbol": symbol, "side": side, "quantity": str(quantity), "price": str(price)}
    order |= {"orderType": "limit", "outcome": "yes", "timeInForce": "fill-or-kill"}
    assert taker.post(ORDER, order).json()["status"] == "filled"


def price_at_auction(taker, body):
    rfq_id = auctions.shown(taker.post(AUCTIONS, body), 201)["rfqId"]
    eventually(lambda: auctions.state(taker, rfq_id) == "FINALIZED")
    return Decimal(auctions.read(taker, rfq_id)["bestQuote"]["price"])


def test_a_long_shot_costs_only_its_margin_more_than_it_is_worth_every_way(taker, fair):
    legs = symbols(fair, "SOLO", "RECORD", "HI90", "HI200", "OKA", "LAK", "PIK")
    worth = math.prod(fair[each] for each in legs)
    assert worth < Decimal("0.002")

    symbol = ask_for(taker, request_body(legs, notional="100"))
    ((best, size),) = levels(taker, symbol, "asks")
    assert worth < best < worth * Decimal("1.02") ** 7 + TICK and best * size >= 100
    assert price_at_auction(taker, request_body(legs, notional="1", limitPrice="0.01")) == best
    trade(taker, symbol, "buy", int(100 / best), best + TICK)

    slip = {"legs": [{"market_ticker": each, "side": "yes"} for each in legs], "bet_amount": 20}
    rfq_id = deals.data(taker.post("/v1/rfqs", slip), 201)["rfq"]["id"]
    quote = eventually(lambda: deals.data(taker.get(f"/v1/rfqs/{rfq_id}"))["rfq"]["quotes"])[0]
    assert 0.5 < quote["payout_odds"] * float(worth) < 1


def test_the_longest_slips_in_a_burst_are_all_priced_at_the_lowest_tick(taker, fair):
    winners = symbols(fair, "HI120000", "HI5000", "HAR6", "OVER221", "NOR", "HOLD", "HI30")
    losers = symbols(fair, "HI150000", "HI7500", "SUM", "SUM6", "OVER228", "DRAW", "RIV", "CUT")
    losers += symbols(fair, "HIKE", "HI90")
    legs = [
        {"instrumentSymbol": each, "direction": "No" if each in losers else "Yes"}
        for each in sorted(fair, key=lambda each: each not in winners + losers)[:40]
    ]
    slips = [{"legs": legs[:count]} for count in range(40, 28, -1)]
    results = taker.post(f"{RFS}/batch", {"requests": slips}).json()["results"]
    for symbol in (each["request"]["comboSymbol"] for each in results):
        assert eventually(lambda: levels(taker, symbol, "asks"))[0][0] == TICK


def test_the_printed_steps_win_a_leg_drop_another_and_cash_out(demo, taker, fair):
    """Last, since it gives two contracts their results."""
    labels = re.search(r"and bet \$20:\n +(.*)", demo.log())[1].split("; ")
    events = taker.get(f"{MARKETS}/events").json()["data"]
    named = {c["label"]: c["instrumentSymbol"] for event in events for c in event["contracts"]}
    legs = [named[each] for each in labels]
    assert len(legs) == 10
    symbol = ask_for(taker, request_body(legs, notional="20"))
    price = levels(taker, symbol, "asks")[0][0]
    trade(taker, symbol, "buy", held := int(20 / price), price)

    # The first leg is now worth 1, and the second what it was.
    worth = math.prod(fair[each] for each in legs[1:])
    bids = [worth / Decimal("1.02") ** count // TICK * TICK for count in (9, 8)]
    commands = re.findall(r"^.* resolve .*", demo.log(), re.M)
    assert [each.split()[-2:] for each in commands] == [[legs[0], "yes"], [legs[1], "void"]]
    for command, bid in zip(commands, bids, strict=True):
        shell = environment(DATABASE_URL=demo.variables["DATABASE_URL"], SECRET_KEY=None)
        subprocess.run(command, shell=True, check=True, env=shell, capture_output=True)
        eventually(lambda: [price for price, _ in levels(taker, symbol, "bids")[:1]] == [bid])
    assert bid > price

    sale = {"comboSymbol": symbol, "side": "Sell", "quantity": 1, "limitPrice": str(TICK)}
    assert price_at_auction(taker, sale) == bid
    trade(taker, symbol, "sell", held - 1, bid)

    # Someone who holds more than the house shows says so.
    admin = demo.client("admin")
    assert admin.post(RFS, {"comboSymbol": symbol, "side": "Sell", "size": 500_000}).is_success
    eventually(lambda: levels(taker, symbol, "bids")[:1] == [(bid, 500_000)])
