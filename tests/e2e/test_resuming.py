import json
import re
import socket as sockets
import time

import pytest
from websockets import ConnectionClosed

from combos.book.models import Order
from combos.feed.models import LogEntry
from combos.feed.writes import writing
from tests.bench import load
from tests.support import factories
from tests.support.clients import RFS, Anonymous
from tests.support.factories import rfs_body
from tests.support.observe import run
from tests.support.processes import eventually
from tests.support.traffic import publish


def numbers(socket):
    return [frame["u"] for frame in socket.drain()]


def test_numbered_frames_are_the_plain_ones_plus_u_and_come_once(rfs_on, legs, taker, server):
    plain, numbered = (Anonymous(server).socket().subscribe("requestForStream") for _ in range(2))
    assert numbered.call("rfs.subscribe")["result"] == {"u": 0}
    numbered.subscribe("requestForStream")
    taker.post(RFS, rfs_body(*legs[:2]))
    run("resolve", legs[0].symbol, "no")
    assert numbered.drain() == [frame | {"u": u} for u, frame in enumerate(plain.drain(), 1)]
    heartbeat = numbered.frame()
    assert heartbeat == {"e": "heartbeat", "E": heartbeat["E"], "u": 2}
    assert plain.drain() == []


def test_filters_apply_alike_to_replayed_and_live_events(rfs_on, legs, taker, server):
    sport = factories.contract("SPORT", category="Sports")
    wanted = {
        '{"assetClasses": ["sports", "other"]}': [2],
        '{"structureTypes": ["BASKET"]}': [1],
        '{"eventIds": ["GAME"]}': [3],
        '{"symbols": ["gemi-a-up"]}': [1, 2],
        '{"maxLegs": 2}': [1, 2, 4],
        '{"minSize": 11}': [2, 3, 4],
        '{"minNotional": "5.01"}': [1, 2, 4],
        '{"symbols": ["GEMI-A-UP"], "minSize": 100}': [2],
    }
    live = {params: Anonymous(server).socket() for params in wanted}
    for params, socket in live.items():
        socket.call("rfs.subscribe", json.loads(params))
    taker.post(RFS, rfs_body(*legs[:2], size=10, structureTypes=["BASKET"]))
    taker.post(RFS, rfs_body(legs[0], sport, size=100))
    taker.post(RFS, rfs_body(*legs[1:4], notional="5", eventId="GAME"))
    taker.post(RFS, rfs_body(*legs[4:]))
    assert {params: numbers(socket) for params, socket in live.items()} == wanted

    def replayed(params):
        socket = Anonymous(server).socket()
        assert socket.call("rfs.subscribe", params | {"after": 0})["result"] == {"u": 4}
        return numbers(socket)

    assert {params: replayed(json.loads(params)) for params in wanted} == wanted
    assert sorted(u for k in range(3) for u in replayed({"shard": [k, 3]})) == [1, 2, 3, 4]
    for bad in ({"shard": [3, 3]}, {"afterr": 1}, {"symbols": "A"}, {"after": -1}, []):
        assert live[params].call("rfs.subscribe", bad)["error"]["code"] == -1013


def test_a_replay_is_whole_or_refused(transactional_db, start_server):
    publish(10)
    LogEntry.objects.filter(number__lte=4).delete()
    socket = Anonymous(start_server()).socket()
    for after in (0, 3, 11):
        assert socket.call("rfs.subscribe", {"after": after})["status"] == 410
    assert socket.drain() == []
    socket.call("rfs.subscribe", {"after": 4})
    assert [socket.frame()["u"] for _ in range(6)] == [5, 6, 7, 8, 9, 10]


def narrow_socket(server, trader=None, query=""):
    """A client that reads only when asked to, through a small receive buffer."""
    raw = sockets.socket()
    raw.setsockopt(sockets.SOL_SOCKET, sockets.SO_RCVBUF, 32_768)
    raw.connect(("127.0.0.1", server.port))
    return (trader.on(server) if trader else Anonymous(server)).socket(query, sock=raw, max_queue=1)


def test_a_replay_far_beyond_the_backlog_limit_waits_for_its_reader(transactional_db, start_server):
    publish(6000, padding=3000)
    socket = narrow_socket(start_server())
    socket.call("rfs.subscribe", {"after": 0})
    time.sleep(1)
    received = []
    while len(received) < 6012:
        received.append(socket.until(lambda frame: frame["e"] != "heartbeat")["u"])
        if len(received) % 500 == 0:
            publish(1)
    assert received == list(range(1, 6013))


def test_a_stalled_reader_is_told_why_and_costs_the_others_nothing(start_server):
    server = start_server(RFS_METRICS_TOKEN="m", RFS_SOCKET_MAX_BACKLOG_BYTES=500_000)
    stalled, reading = narrow_socket(server), Anonymous(server).socket()
    for socket in (stalled, reading):
        socket.call("rfs.subscribe")
    seen = []
    for _ in range(40):
        publish(30, padding=10_000)
        seen += numbers(reading)
    assert seen == list(range(1, 1201))

    got = []
    with pytest.raises(ConnectionClosed) as closed:
        stalled.until(lambda frame: frame["e"] != "heartbeat" and got.append(frame["u"]))
    assert (closed.value.rcvd.code, "behind" in closed.value.rcvd.reason) == (4008, True)
    assert got == seen[: len(got)] != seen
    metrics = server.http.get("/metrics", headers={"Authorization": "Bearer m"}).text
    assert "rfs_slow_closes_total 1.0" in metrics


def test_a_process_that_the_pruning_overtakes_closes_its_subscribers(server):
    socket = Anonymous(server).socket().subscribe("requestForStream")
    LogEntry.objects.create(position=5, topic="x", frame="{}", created_at="2099-01-01T00:00Z")
    with pytest.raises(ConnectionClosed) as closed:
        socket.frame()
    assert closed.value.rcvd.code == 4010
    again = Anonymous(server).socket().subscribe("requestForStream")
    publish(1)
    assert again.frame()["e"] == "requestForStream"


def test_probes_metrics_and_logs_give_away_nothing(rfs_on, legs, taker, start_server):
    server = start_server(RFS_METRICS_TOKEN="sesame")
    maker, client = Anonymous(server).socket().subscribe("requestForStream"), taker.on(server)
    signed = client.sign(RFS, rfs_body(*legs[:2]))
    for _ in range(2):
        client.send("POST", RFS, None, signed)
    client.post(f"{RFS}?token={taker.issued.token}", {})
    maker.frame()

    assert server.http.get("/healthz", headers={"Host": "pod"}).status_code == 200
    for headers in ({}, client.bearer, {"Authorization": "Bearer "[:-1]}):
        assert server.http.get("/metrics", headers=headers).status_code == 403
    metrics = server.http.get("/metrics", headers={"Authorization": "Bearer sesame"}).text
    outcomes = dict(re.findall(r'rfs_requests_total{outcome="(\w+)"} (\d)', metrics))
    assert outcomes == {"opened": "1", "repeated": "1", "rejected": "1"}
    assert "rfs_sockets 1.0" in metrics
    assert "rfs_commit_to_send_seconds_count 2.0" in metrics

    eventually(lambda: '"status": 403' in server.log())
    lines = [json.loads(line) for line in server.log().splitlines()]
    assert [line["status"] for line in lines if line.get("path") == RFS] == [201, 201, 400]
    for secret in (taker.issued.token, *signed.values(), "sesame", "taker"):
        assert secret not in server.log() + metrics


def test_a_stalled_makers_orders_go_as_soon_as_it_is_closed(legs, start_server):
    server = start_server(RFS_SOCKET_MAX_BACKLOG_BYTES=100_000)
    stalled = narrow_socket(server, factories.trader("maker", cash=1), "?cancelOnDisconnect=true")
    stalled.subscribe("requestForStream").call(
        "order.place", factories.socket_order(legs[0].symbol, "buy 1 yes 0.1")
    )
    for _ in range(30):
        publish(30, padding=10_000)
    # A reader is found to be behind when the next frame is due.
    cancelled = Order.objects.filter(cancel_reason="Disconnected")
    eventually(lambda: publish(1) or cancelled.exists(), 10)


def test_a_client_that_pings_and_never_reads_is_a_slow_reader(start_server):
    server = start_server(RFS_SOCKET_MAX_BACKLOG_BYTES=100_000)
    with sockets.socket() as raw:
        raw.setsockopt(sockets.SOL_SOCKET, sockets.SO_RCVBUF, 4096)
        raw.connect(("127.0.0.1", server.port))
        raw.sendall(load.upgrade(server.port))
        raw.recv(1000)
        raw.sendall(load.client_frame(b"x" * 125, kind=0x89) * 45_000)
        eventually(lambda: "bytes behind" in server.log(), 60)


def test_a_long_subscribe_outlasts_a_flood_of_other_events(server):
    with writing():
        names = [f"{factories.contract(f'S{number}').symbol}@bookTicker" for number in range(600)]
    socket = Anonymous(server).socket()
    socket.raw.send(json.dumps({"id": 0, "method": "SUBSCRIBE", "params": names}))
    time.sleep(0.1)
    publish(4500)
    assert socket.reply()["status"] == 200
    assert len(socket.drain()) == len(names)
