"""The socket itself: its upgrade, its commands and its limits."""

import json
from functools import partial

import pytest
from websockets import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from combos.accounts.models import ApiKey
from combos.accounts.public_keys import Algorithm, KeyScope
from combos.accounts.services import revoke_key
from combos.catalog.contracts import list_contracts
from combos.catalog.models import Contract
from combos.feed.writes import writing
from rfs.api.kalshi.socket.channels import Terms, channels
from rfs.api.kalshi.wire import Id
from rfs.flags import KALSHI_FLAG
from tests.support import factories, kalshi
from tests.support.processes import adjusted
from tests.support.raw import connected, upgrade

BOOK = "orderbook_delta"


@pytest.fixture
def ann(transactional_db):
    return kalshi.bot("ann", cash=100)


def serving(*lines):
    return adjusted("\n".join(lines), "serve")


def denial(open_socket):
    with pytest.raises(InvalidStatus) as refused:
        open_socket()
    return refused.value.response.status_code, json.loads(refused.value.response.body)


def denial_code(open_socket):
    status, body = denial(open_socket)
    return status, body["error"]["code"]


def code_of(reply):
    assert reply["type"] == "error", reply
    return reply["msg"]["code"]


def until_closed(socket):
    """The frames that are left, and the close code."""
    frames = []
    try:
        while True:
            frames.append(socket.frame())
    except ConnectionClosed as closed:
        return frames, closed.rcvd and closed.rcvd.code


def test_an_upgrade_needs_a_fresh_signature_by_a_key_that_may_read(ann, server):
    ann = ann.on(server)
    assert kalshi.bot("rsa", algorithm=Algorithm.RSA).on(server).socket().drain() == []
    unsigned = denial_code(kalshi.Visitor(server).socket)
    assert unsigned == (401, "signature_is_missing_from_headers")
    stale = ann.sign("GET", kalshi.SOCKET, at=1)
    assert denial_code(lambda: ann.socket(stale)) == (401, "header_timestamp_expired")
    for_rest = ann.sign("GET", kalshi.REST)
    assert denial_code(lambda: ann.socket(for_rest)) == (401, "authentication_error")
    narrow = kalshi.bot("narrow", scopes=[KeyScope.READ_BALANCE]).on(server)
    assert denial_code(narrow.socket) == (403, "forbidden")


def test_a_slip_in_the_url_is_told_the_right_path(ann, server):
    for path in ("/trade-api", kalshi.REST, f"{kalshi.SOCKET}/"):
        status, body = denial(partial(connect, f"ws://{server.address}{path}", proxy=None))
        assert status == 404 and f"is at {kalshi.SOCKET}." in str(body)


def test_with_the_flag_off_the_path_is_like_any_unknown_one(ann, start_server):
    staff = kalshi.bot("staff", employee=True)
    factories.set_flag(KALSHI_FLAG, everyone=None, staff=True)
    server = start_server()
    unknown = denial(lambda: connect(f"ws://{server.address}/nowhere", proxy=None))
    assert unknown[0] == 404
    assert denial(ann.on(server).socket) == denial(kalshi.Visitor(server).socket) == unknown
    assert denial(lambda: connect(f"ws://{server.address}{kalshi.REST}", proxy=None)) == unknown
    assert staff.on(server).socket().drain() == []


def test_a_socket_closes_when_its_key_is_revoked_or_the_flag_goes_off(ann, server):
    revoked, other = ann.on(server).socket(), kalshi.bot("bob").on(server).socket()
    revoke_key(ApiKey.objects.get(key=ann.key_id))
    assert until_closed(revoked) == ([], 4001)
    assert other.drain() == []
    factories.set_flag(KALSHI_FLAG, everyone=False)
    assert until_closed(other) == ([], 4001)


def test_seats_message_sizes_and_rates_are_the_venues(ann, start_server):
    limits = {"RFS_SOCKETS_PER_KEY": 1, "RFS_SOCKET_MESSAGES_PER_SECOND": 3}
    ann = ann.on(start_server(RFS_RATE_LIMITS="on", RFS_SOCKET_MAX_MESSAGE_BYTES=1000, **limits))
    socket = ann.socket()
    assert denial_code(ann.socket) == (429, "too_many_requests")
    for number in range(1, 21):
        socket.raw.send(json.dumps({"id": number, "cmd": "nothing"}))
    replies = [socket.reply() for _ in range(20)]
    assert [each["id"] for each in replies] == list(range(1, 21))
    assert {code_of(each) for each in replies} == {5, 27}
    socket.raw.send(" " * 1001)
    assert until_closed(socket) == ([], 1009)


def test_each_fault_has_its_code_and_changes_nothing(ann, legs, server):
    socket, one = ann.on(server).socket(), {"market_ticker": legs[0].symbol}
    book, trades = socket.subscribe(BOOK, **one), socket.subscribe("trade")
    lifecycle = socket.subscribe("market_lifecycle_v2")
    for unreadable in ("{", "[]", "7", b"\xff", '{"id": "1"}', '{"id": -1}', '{"id": true}'):
        socket.raw.send(unreadable)
        reply = socket.reply()
        assert (reply["id"], code_of(reply)) == (0, 1), unreadable

    ticker, adding = {"channels": ["ticker"]}, {"sid": book, "action": "add_markets"}
    faults = {
        "subscribe": [
            (2, None),
            (3, {}),
            (3, {"channels": []}),
            (8, {"channels": ["ticker", "gossip"]}),
            (11, []),
            (11, {"channels": "ticker"}),
            (11, ticker | {"market_tickers": [1]}),
            (11, ticker | {"market_ticker": "A\x00"}),
            (11, ticker | {"market_id": "x"}),
            (11, ticker | {"send_initial_snapshot": "yes"}),
            (11, ticker | {"shard_factor": 2}),
            (14, {"channels": ["ticker", BOOK], "market_tickers": []}),
            (16, ticker | {"market_tickers": [legs[0].symbol, "NOPE"]}),
            (16, ticker | {"market_id": Id.ORDER.of(legs[0].pk)}),
            (16, ticker | {"market_id": Id.MARKET.of(2**61)}),
            (19, ticker | {"shard_factor": 0}),
            (20, ticker | {"shard_key": 0}),
            (21, ticker | {"shard_factor": 2, "shard_key": 2}),
            (21, ticker | {"shard_factor": 2, "shard_key": -1}),
            (22, ticker | {"shard_factor": 101}),
            (26, ticker | {"market_tickers": ["A"] * 1001}),
        ],
        "unsubscribe": [(2, None), (4, {}), (4, {"sids": []}), (7, {"sids": [book, 99]})],
        "update_subscription": [
            (2, None),
            (7, adding | one | {"sid": 99}),
            (11, one | {"sid": trades, "action": "delete_markets"}),
            (12, one | {"action": "add_markets"}),
            (12, one | {"action": "add_markets", "sids": [book, trades]}),
            (13, adding | one | {"action": "swap"}),
            (13, adding | one | {"sid": lifecycle}),
            (13, one | {"sid": trades, "action": "get_snapshot"}),
            (14, adding),
            (15, one | {"sid": book}),
            (16, adding | {"market_tickers": [legs[1].symbol, "NOPE"]}),
        ],
        "shout": [(5, {})],
        None: [(5, {})],
    }
    for cmd, cases in faults.items():
        for code, params in cases:
            assert code_of(socket.command(cmd, params)) == code, (cmd, params)

    unknown = socket.command("subscribe", ticker | {"market_ticker": "NOPE"})
    assert unknown["msg"]["market_ticker"] == "NOPE"
    assert [each["sid"] for each in socket.command("list_subscriptions")["msg"]] == [1, 2, 3]
    assert socket.command("update_subscription", adding | one)["seq"] == 2
    assert socket.subscribe("ticker") == 4


def test_each_channel_gets_a_new_sid_before_its_data_and_replies_use_a_seq(ann, legs, server):
    socket, (a, b, *_) = ann.on(server).socket(), (each.symbol for each in legs)

    def replies(count, cmd, **params):
        socket.raw.send(json.dumps({"id": 9, "cmd": cmd, "params": params}))
        frames = (each for each in iter(socket.frame, None) if each != {"type": "ok"})
        return [next(frames) for _ in range(count)]

    first, snapshot, second = replies(3, "subscribe", channels=[BOOK, "trade"], market_ticker=a)
    assert first == {"id": 9, "type": "subscribed", "msg": {"channel": BOOK, "sid": 1}}
    assert list(snapshot.items())[:3] == [("type", "orderbook_snapshot"), ("sid", 1), ("seq", 1)]
    assert second["msg"] == {"channel": "trade", "sid": 2}

    adding = {"sids": [1], "action": "add_markets", "market_ids": [Id.MARKET.of(legs[1].pk)]}
    ok, snapshot = replies(2, "update_subscription", **adding)
    assert ok == {"id": 9, "type": "ok", "sid": 1, "seq": 2, "msg": {"market_tickers": [a, b]}}
    assert (snapshot["seq"], snapshot["msg"]["market_ticker"]) == (3, b)
    deleting = {"sid": 1, "action": "delete_markets", "market_tickers": [a.lower(), "GONE"]}
    assert replies(1, "update_subscription", **deleting)[0]["msg"] == {"market_tickers": [b]}
    assert "msg" not in replies(1, "update_subscription", **deleting, skip_ticker_ack=True)[0]

    assert replies(2, "unsubscribe", sids=[1, 2, 1]) == [
        {"id": 9, "type": "unsubscribed", "sid": 1, "seq": 6},
        {"id": 9, "type": "unsubscribed", "sid": 2, "seq": 1},
    ]
    factories.place(ann.trader, legs[1], "buy 1 yes 0.10")
    assert socket.drain() == []
    assert [socket.subscribe("trade"), socket.subscribe("trade")] == [3, 4]


def test_what_a_socket_follows_is_bounded_and_leaving_makes_room(ann, legs, start_server):
    socket = ann.on(start_server(RFS_SOCKET_MAX_STREAMS=13)).socket()
    symbols = [each.symbol for each in legs]
    repeats = [socket.subscribe("trade") for _ in range(10)]
    assert code_of(socket.command("subscribe", {"channels": ["trade"]})) == 26
    sid = socket.subscribe("ticker", market_tickers=symbols[:3])
    adding = {"sid": sid, "action": "add_markets", "market_tickers": symbols[2:4]}
    assert code_of(socket.command("update_subscription", adding)) == 26
    socket.command("unsubscribe", {"sids": repeats[:1]})
    assert socket.command("update_subscription", adding)["msg"]["market_tickers"] == symbols[:4]


def test_shards_share_out_the_markets_and_keep_each_in_one(ann, server):
    ann = ann.on(server)
    sockets = [ann.socket() for _ in range(3)]
    for key, socket in enumerate(sockets):
        socket.subscribe("communications", shard_factor=3, shard_key=key, market_ticker="IGNORED")
    tickers = [factories.contract(f"M{number}").symbol for number in range(12)]
    for ticker in tickers:
        asking = {"market_ticker": ticker, "contracts": 1, "rest_remainder": False}
        ann.delete(f"/communications/rfqs/{ann.post('/communications/rfqs', asking).json()['id']}")
    heard = [[each["msg"]["market_ticker"] for each in socket.drain()] for socket in sockets]
    assert sorted(each for shard in heard for each in shard) == sorted(tickers * 2)
    assert all(heard)
    assert sum(len(set(shard)) for shard in heard) == len(tickers)


def test_two_accounts_with_the_same_terms_share_the_public_stream_alone(db):
    def keys(account_id, sid=1):
        terms = Terms(sid, account_id, None, None, use_yes_price=False)
        return {each.key for each in channels["communications"].streams(terms)}

    assert (len(keys(1)), len(keys(1) & keys(2)), len(keys(1) & keys(1, sid=2))) == (2, 1, 0)


def test_a_book_brings_signs_of_life_while_the_feed_is_current(ann, legs, start_server, tmp_path):
    stale = tmp_path / "stale"
    command = serving(
        "import os",
        "from combos.feed.hub import Hub",
        "from rfs.api.kalshi.socket.pulses import SignOfLife",
        "SignOfLife.tick_tenths = 1",
        f"Hub.is_current = property(lambda hub: not os.path.exists({str(stale)!r}))",
    )
    socket = ann.on(start_server(command=command)).socket()

    def is_silent():
        socket.drain()
        with pytest.raises(TimeoutError):
            socket.frame(timeout=0.4)

    socket.subscribe("ticker")
    is_silent()
    sid = socket.subscribe(BOOK, market_ticker=legs[0].symbol)
    socket.next("orderbook_snapshot")
    assert [socket.frame(), socket.frame()] == [{"type": "ok"}] * 2
    stale.touch()
    is_silent()
    stale.unlink()
    assert socket.frame() == {"type": "ok"}
    socket.command("unsubscribe", {"sids": [sid]})
    is_silent()


def test_every_socket_is_pinged_with_heartbeat(ann, start_server):
    sooner = ("from rfs.api.kalshi.socket.pulses import Heartbeat", "Heartbeat.tick_tenths = 1")
    server = start_server(command=serving(*sooner))
    headers = "".join(f"{k}: {v}\r\n" for k, v in ann.sign("GET", kalshi.SOCKET).items())
    with connected(server.port) as raw, raw.makefile("rb") as reader:
        raw.sendall(upgrade(server.port, headers).replace(b"/", kalshi.SOCKET.encode(), 1))
        assert b" 101 " in reader.readline()
        while reader.readline().strip():
            pass
        assert reader.read(22) == b"\x89\x09heartbeat" * 2


def test_a_slow_reader_gets_all_up_to_error_25_and_is_closed(ann, start_server):
    server = start_server(RFS_SOCKET_MAX_BACKLOG_BYTES=100_000, RFS_METRICS_TOKEN="m")
    stalled = ann.on(server).socket(sock=connected(server.port, receive_buffer=32_768), max_queue=1)
    stalled.subscribe("market_lifecycle_v2")
    event, listed = factories.event("LONG"), []
    while not server.metric("rfs_slow_closes_total"):
        listed.append(f"M{len(listed)}")
        with writing() as write:
            list_contracts(write, [Contract(event=event, symbol=listed[-1], label="x" * 100_000)])
        assert len(listed) < 500
    (_, *frames, last), close_code = until_closed(stalled)
    assert [each["msg"]["market_ticker"] for each in frames] == listed[: len(frames)]
    assert (code_of(last), close_code) == (25, 4008)


def test_a_failure_is_told_by_its_code(ann, legs, start_server):
    command = serving(
        "import logging",
        "from django.db import OperationalError",
        "from rfs.api.kalshi.market.channels import books, ticker",
        "logging.disable(logging.ERROR)",
        "def unreachable(*anything): raise OperationalError",
        "ticker.read_books, ticker._EveryTicker.frames = unreachable, None",
        "books.read_books = None",
    )
    socket, one = ann.on(start_server(command=command)).socket(), {"market_ticker": legs[0].symbol}
    assert code_of(socket.command("subscribe", {"channels": [BOOK], **one})) == 17
    assert code_of(socket.command("subscribe", {"channels": ["ticker"], **one})) == 18
    socket.subscribe("ticker")
    factories.place(ann.trader, legs[0], "buy 1 yes 0.10")
    (last,), close_code = until_closed(socket)
    assert (code_of(last), close_code) == (10, 4011)
