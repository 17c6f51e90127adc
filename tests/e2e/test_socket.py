import json
import sys
import time

import pytest
from django.test import Client
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets import ConnectionClosed, InvalidStatus

from combos.accounts import services
from rfs.api.gemini.methods import methods
from tests.support import factories
from tests.support.clients import RFS, Anonymous
from tests.support.factories import rfs_body
from tests.support.observe import run
from tests.support.strategies import any_json, damaged


def close_code(socket):
    with pytest.raises(ConnectionClosed) as closed:
        socket.until(lambda frame: False)
    return closed.value.rcvd.code


def test_the_envelope(server):
    socket = Anonymous(server).socket()
    assert socket.call("ping") == {"id": 1, "status": 200}
    assert socket.call("time")["result"] == {
        "serverTime": pytest.approx(time.time() * 1000, abs=60_000)
    }
    (limit,) = socket.call("conninfo")["rateLimits"]
    assert set(limit) == {"rateLimitType", "interval", "intervalNum", "limit", "count"}
    for identifier in ("abc", 1.5, 10**30):
        socket.raw.send(json.dumps({"id": identifier, "method": "ping"}))
        assert socket.reply() == {"id": identifier, "status": 200}

    for message, identifier, code in (
        ('{"id": "x", "method": "nope"}', "x", -1020),
        ('{"id": 7, "method": "SUBSCRIBE", "params": "requestForStream"}', 7, -1013),
        ('{"id": 7}', 7, -1013),
        ('{"id": [], "method": "ping"}', None, -1013),
        ("{", None, -1013),
        ("[" * 5000, None, -1013),
        (b"\xff", None, -1013),
        ("", None, -1013),
    ):
        socket.raw.send(message)
        reply = socket.reply()
        assert (reply["id"], reply["status"], reply["error"]["code"]) == (identifier, 400, code)


def test_subscriptions_deliver_once_from_the_reply_until_they_end(rfs_on, legs, taker, server):
    socket = Anonymous(server).socket()
    assert socket.call("SUBSCRIBE", ["contractStatus", "nope"])["error"]["code"] == -1013
    assert socket.call("LIST_SUBSCRIPTIONS")["result"] == []

    taker.post(RFS, rfs_body(*legs[:2]))
    socket.subscribe("requestForStream", "requestForStream")
    socket.call("subscribe", ["requestForStream", "contractStatus"])
    assert socket.call("list_subscriptions")["result"] == ["requestForStream", "contractStatus"]
    taker.post(RFS, rfs_body(*legs[2:4]))
    assert [frame["e"] for frame in socket.drain()] == ["contractStatus", "requestForStream"]

    socket.call("UNSUBSCRIBE", ["requestForStream"])
    run("resolve", legs[2].symbol, "no")
    assert [frame["n"] for frame in socket.drain()] == ["Settled", "Closed"]


def test_a_connections_limits(start_server):
    server = start_server(RFS_SOCKET_MESSAGES_PER_SECOND=5, RFS_SOCKET_MAX_STREAMS=1)
    socket = Anonymous(server).socket().subscribe("contractStatus")
    assert "at most 1" in socket.call("SUBSCRIBE", ["requestForStream"])["error"]["msg"]
    for number in range(200):
        socket.raw.send(json.dumps({"id": number, "method": "ping"}))
    replies = [socket.reply() for _ in range(200)]
    assert [reply["id"] for reply in replies] == list(range(200))
    assert {(r["status"], r["error"]["code"]) for r in replies if "error" in r} == {(429, -1003)}
    socket.raw.send(" " * 65_537)
    assert close_code(socket) == 1009


def test_bad_credentials_refuse_the_upgrade(taker, server):
    taker = taker.on(server)
    for headers in (taker.bearer, taker.sign_upgrade()):
        assert taker.socket(headers=headers).call("ping")["status"] == 200
    for query, headers, status, reason in (
        ("", {"Authorization": "Bearer nope"}, 401, "InvalidApiKey"),
        ("", taker.sign_upgrade() | {"X-GEMINI-SIGNATURE": "00"}, 400, "InvalidSignature"),
        ("", taker.sign_upgrade(nonce=5), 400, "InvalidNonce"),
        ("", taker.sign(RFS) | {"X-GEMINI-NONCE": str(int(time.time()))}, 400, "InvalidNonce"),
        ("?snapshot=x", {}, 400, "InvalidInput"),
        ("elsewhere", {}, 404, "NOT_FOUND"),
    ):
        with pytest.raises(InvalidStatus) as refused:
            taker.socket(query, headers)
        response = refused.value.response
        assert (response.status_code, json.loads(response.body)["reason"]) == (status, reason)


def test_revocation_closes_open_sockets_and_a_foreign_cookie_never_counted(taker, server):
    browsing, bystander = factories.trader("browsing"), factories.trader("bystander")
    browser = Client()
    browser.force_login(browsing.account.user)
    cookie = {"Cookie": f"sessionid={browser.session.session_key}"}
    by_key, untouched = taker.on(server).socket(), bystander.on(server).socket()
    by_cookie = Anonymous(server).socket(headers=cookie | {"Origin": server.url})
    foreign = Anonymous(server).socket(headers=cookie | {"Origin": "http://127.0.0.1:1"})

    statuses = [
        each.call("SUBSCRIBE", ["orders@account"])["status"] for each in (by_cookie, foreign)
    ]
    assert statuses == [200, 401]

    services.revoke_key(taker.key)
    factories.suspend(browsing)
    assert close_code(by_key) == close_code(by_cookie) == 4001
    assert foreign.call("ping")["status"] == untouched.call("ping")["status"] == 200


def test_arbitrary_json_never_gives_a_500(legs, taker, start_server):
    socket = taker.on(start_server(RFS_RATE_LIMITS="off")).socket()
    plausible = {"after": 0, "symbols": ["A"], "shard": [0, 2], "minNotional": "1", "maxLegs": 2}
    order = factories.socket_order(
        legs[0].symbol, "buy 1 yes 0.5", clientOrderId="", orderId=1, limit=1
    )
    params = (
        any_json
        | damaged(["orders@account", "GEMI-A-UP@depth"])
        | damaged(plausible)
        | damaged(order)
    )
    names = st.sampled_from(sorted(methods))

    @given(any_json | st.fixed_dictionaries({"id": damaged(1), "method": names, "params": params}))
    @settings(max_examples=400)
    def check(message):
        socket.raw.send(json.dumps(message))
        assert socket.reply()["status"] < 500

    check()


def test_a_plain_daphne_serves_the_same_application(rfs_on, legs, taker, start_server):
    server = start_server("config.asgi:application", command=[sys.executable, "-m", "daphne"])
    socket = taker.on(server).socket().subscribe("requestForStream")
    reply = taker.on(server).post(RFS, rfs_body(*legs[:2])).json()
    assert socket.frame()["r"] == reply["request"]["rfsId"]
    assert taker.on(server).post(RFS, b" " * 70_000).status_code == 413
    services.revoke_key(taker.key)
    assert close_code(socket) == 4001
