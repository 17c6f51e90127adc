"""Readers that fall behind, in a replay or live."""

import time

import pytest
from websockets import ConnectionClosed

from combos.book.models import Order
from tests.support import factories
from tests.support.clients import Anonymous
from tests.support.processes import eventually
from tests.support.raw import client_frame, connected, upgrade
from tests.support.traffic import publish


def narrow_socket(server, trader=None, query=""):
    """A client that reads only when asked to, through a small receive buffer."""
    raw = connected(server.port, receive_buffer=32_768)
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
        seen += [frame["u"] for frame in reading.drain()]
    assert seen == list(range(1, 1201))

    got = []
    with pytest.raises(ConnectionClosed) as closed:
        stalled.until(lambda frame: frame["e"] != "heartbeat" and got.append(frame["u"]))
    assert (closed.value.rcvd.code, "behind" in closed.value.rcvd.reason) == (4008, True)
    assert got == seen[: len(got)] != seen
    assert server.metric("rfs_slow_closes_total") == 1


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
    with connected(server.port, receive_buffer=4096) as raw:
        raw.settimeout(None)
        raw.sendall(upgrade(server.port))
        raw.recv(1000)
        raw.sendall(client_frame(b"x" * 125, kind=0x89) * 45_000)
        eventually(lambda: "bytes behind" in server.log(), 60)
