import json
import subprocess

import pytest

from combos.accounts.public_keys import Algorithm
from combos.book.models import unfinished_mass_cancels
from combos.catalog.results.resolving import resolve_contract
from tests.kalshi.trading import (
    GROUPS,
    IOC,
    READ,
    WRITE,
    amend,
    body,
    create,
    cross,
    new_group,
    some_of,
)
from tests.support import factories, kalshi, making
from tests.support.kalshi import needs_clients
from tests.support.processes import eventually

CHANNELS = "user_orders", "fill", "market_positions", "order_group_updates"


@pytest.fixture
def server(start_server):
    return start_server(RFS_TAKER_FEE_RATE="0.07", RFS_MAKER_FEE_RATE="0.0175")


@pytest.fixture
def bots(server):
    return [kalshi.bot(name, maker=True, cash=100).on(server) for name in ("ann", "bob", "cat")]


def listening(bot, *channels, **params):
    socket = bot.socket()
    for each in channels:
        socket.subscribe(each, **params)
    return socket


def _position(shown, cost):
    return some_of(shown, "position_fp", cost, "realized_pnl_dollars", "fees_paid_dollars")


def read_state(bot):
    held = bot.read("/portfolio/positions", settlement_status="all")["market_positions"]
    return {
        "orders": {each["order_id"]: each for each in bot.read(READ)["orders"]},
        "fills": {each["trade_id"]: each for each in bot.read("/portfolio/fills")["fills"]},
        "positions": {each["ticker"]: _position(each, "market_exposure_dollars") for each in held},
        "groups": {
            each["id"]: [each["is_auto_cancel_enabled"], each.get("contracts_limit_fp")]
            for each in bot.read(GROUPS)["order_groups"]
        },
    }


def apply(state, frame):
    def without(*names):
        return {name: value for name, value in msg.items() if name not in names}

    msg = frame["msg"]
    match msg.get("event_type", frame["type"]):
        case "user_order":
            only_here = "is_yes", "created_ts_ms", "last_updated_ts_ms", "expiration_ts_ms"
            state["orders"][msg["order_id"]] = without(*only_here)
        case "fill":
            only_here = "purchased_side", "post_position_fp", "ts_ms", "client_order_id"
            state["fills"][msg["trade_id"]] = without(*only_here)
        case "market_position":
            state["positions"][msg["market_ticker"]] = _position(msg, "position_cost_dollars")
        case "created":
            state["groups"][msg["order_group_id"]] = [False, msg.get("contracts_limit_fp")]
        case "limit_updated":
            state["groups"][msg["order_group_id"]][1] = msg.get("contracts_limit_fp")
        case "triggered" | "reset" as kind:
            state["groups"][msg["order_group_id"]][0] = kind == "triggered"
        case "deleted":
            del state["groups"][msg["order_group_id"]]


def _timeless(state):
    """A covered order's row is touched, with no event, when its position changes."""
    orders = {key: each | {"last_update_time": None} for key, each in state["orders"].items()}
    return state | {"orders": orders}


def test_the_state_read_earlier_plus_the_frames_is_the_state_now(bots, legs):
    ann, bob, cat = bots
    one, two = legs[:2]
    early = create(ann, one, "ask 30 0.40", client_order_id="early", expiration_time=2**33)
    create(bob, one, "bid 4 0.40")
    sockets = [listening(each, *CHANNELS) for each in bots]
    states = list(map(read_state, bots))
    group = new_group(bob, 8)
    steps = [
        lambda: create(bob, one, "bid 6 0.45"),
        lambda: amend(ann, early, one, "ask 25 0.55", updated_client_order_id="later"),
        lambda: ann.post(f"{WRITE}/{early['order_id']}/decrease", {"reduce_by": "12"}),
        lambda: create(cat, one, "bid 5 0.60", **IOC),
        lambda: create(bob, one, "ask 20 0.70", order_group_id=group),
        lambda: factories.place(cat.trader, one, "sell 10 no 0.30"),
        lambda: bob.put(f"{GROUPS}/{group}/reset"),
        lambda: bob.put(f"{GROUPS}/{group}/limit", {"contracts_limit": 3}),
        lambda: making.set_group(ann.trader, "g", maxDollars="50"),
        lambda: making.set_group(ann.trader, "g", maxContracts=50),
        lambda: making.set_quotes(ann.trader, making.two_way(two), groupId="g"),
        lambda: create(cat, two, "ask 12 0.30"),
        lambda: create(cat, two, "bid 1 0.35", self_trade_prevention_type="maker"),
        lambda: cat.post(WRITE, body(two, "bid 1 0.90", post_only=True)),
        lambda: ann.delete(WRITE),
        lambda: bob.delete(f"{GROUPS}/{group}"),
        lambda: resolve_contract(one.symbol, "void"),
        lambda: resolve_contract(two.symbol, "0.25"),
    ]
    for number, step in enumerate(steps):
        step()
        eventually(lambda: not unfinished_mass_cancels().exists())
        for bot, socket, state in zip(bots, sockets, states, strict=True):
            for frame in socket.drain():
                apply(state, frame)
            assert _timeless(state) == _timeless(read_state(bot)), (number, bot.account)
    assert all(len(state["fills"]) >= 3 for state in states)


def test_fills_carry_the_position_and_an_immediate_order_never_shows_as_resting(bots, legs):
    ann, bob, _ = bots
    cross(ann, bob, legs[0], 2, "0.40")
    socket = listening(bob, "fill", "user_orders", market_ticker=legs[0].symbol)
    cross(ann, bob, legs[1], 1, "0.40")
    for price in ("0.50", "0.45"):
        create(ann, legs[0], f"bid 3 {price}")
    create(bob, legs[0], "ask 9 0.45", client_order_id="out", **IOC)
    first, second, last = (each["msg"] for each in socket.drain())
    shown = "post_position_fp", "purchased_side", "yes_price_dollars", "client_order_id"
    assert [some_of(each, *shown) for each in (first, second)] == [
        ("-1.00", "no", "0.5000", "out"),
        ("-4.00", "no", "0.4500", "out"),
    ]
    assert some_of(last, "status", "fill_count_fp", "is_yes") == ("canceled", "6.00", False)


def test_group_updates_are_numbered_and_say_each_thing_that_happened(bots, legs):
    ann, bob, _ = bots
    own, others = (listening(each, "order_group_updates") for each in (ann, bob))
    group = new_group(ann, 10)
    create(ann, legs[0], "ask 9 0.40", order_group_id=group)
    create(bob, legs[0], "bid 5 0.40")
    ann.put(f"{GROUPS}/{group}/limit", {"contracts_limit": 4})
    ann.put(f"{GROUPS}/{group}/trigger")
    ann.put(f"{GROUPS}/{group}/reset")
    ann.delete(f"{GROUPS}/{group}")
    assert [
        (each["seq"], each["msg"]["event_type"], each["msg"].get("contracts_limit_fp"))
        for each in own.drain()
    ] == [
        (1, "created", "10.00"),
        (2, "limit_updated", "4.00"),
        (3, "triggered", None),
        (4, "reset", None),
        (5, "deleted", None),
    ]
    assert others.drain() == []


@needs_clients
def test_both_public_clients_trade_and_hear_of_it(server, legs, tmp_path):
    bot = kalshi.bot("outsider", algorithm=Algorithm.RSA, cash=100).on(server)
    other = kalshi.bot("other", cash=100).on(server)
    cross(other, bot, legs[1], 4, "0.25")
    resolve_contract(legs[1].symbol, "void")
    create(other, legs[0], "ask 100 0.50")
    command = bot.outside("trading.py", tmp_path, legs[0].symbol)
    done = subprocess.run(**command, capture_output=True, timeout=60, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "official": ["2.00", "5.00", "3.00", "3.00", "2.00", "scalar", 409],
        "sdk": ["1.00", "3.00", "executed", "3.00", "created"],
    }
