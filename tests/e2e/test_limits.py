"""Limits that more sockets, keys or processes do not multiply."""

import pytest
from django.db import connection
from websockets import InvalidStatus

from combos.accounts.services import issue_key
from rfs.flags import RFS_FLAG
from tests.support import factories
from tests.support.clients import RFS, Anonymous, Trader
from tests.support.factories import rfs_body
from tests.support.processes import Server, adjusted, eventually, manage


@pytest.fixture
def two_doors(start_server):
    """Two servers on PostgreSQL, and on SQLite the same one twice."""

    def start(**variables):
        first = start_server(**variables)
        return first, start_server(**variables) if connection.vendor == "postgresql" else first

    return start


def opens(client):
    try:
        return client.socket()
    except InvalidStatus as refused:
        if refused.response.status_code != 429 or "Retry-After" not in refused.response.headers:
            raise
        return None


def test_sockets_and_event_streams_per_key_and_per_address(rfq_on, two_doors):
    maker, other = (factories.trader(name, maker=True) for name in ("maker", "other"))
    a, b = two_doors(RFS_SOCKETS_PER_KEY=2, RFS_SOCKETS_PER_ADDRESS=4)
    socket, stream = maker.on(a).socket(), maker.on(b).events("/v1/mm/quote-requests/stream")
    assert not opens(maker.on(a))
    refused = maker.on(b).get("/v1/mm/quote-requests/stream")
    assert (refused.status_code, "A key may have 2" in refused.text) == (429, True)

    eventually(lambda: opens(other.on(a)))
    eventually(lambda: opens(Anonymous(b)))
    assert not opens(Anonymous(a))
    for close in (socket.raw.close, stream.response.close):
        close()
        eventually(lambda: opens(maker.on(a)), 5)


def test_an_accounts_sockets_share_one_allowance_of_messages(taker, two_doors):
    slow_clock = "from combos.accounts import limits; limits._local_messages.window_seconds = 60"
    servers = two_doors(command=adjusted(slow_clock, "serve"), RFS_ACCOUNT_MESSAGES_PER_SECOND=5)
    keys = taker, Trader(issue_key(taker.account))
    sockets = [key.on(server).socket() for key, server in zip(keys, servers, strict=True)]
    statuses = [sockets[turn % 2].call("ping")["status"] for turn in range(8)]
    assert statuses == [200] * 5 + [429] * 3
    assert factories.trader("other").on(servers[0]).socket().call("ping")["status"] == 200


def test_venues_whose_databases_share_a_name_share_nothing_in_redis(redis_server, tmp_path):
    """The two are at one path in turn, as they would be at once on two machines."""
    statuses = []
    for secret in ("one venue", "another"):
        own = {"DATABASE_URL": None, "RFS_DATA_DIR": tmp_path, "SECRET_KEY": secret}
        server = Server(
            tmp_path / "log", REDIS_URL=redis_server.url, RFS_PUBLIC_REQUESTS_PER_MINUTE=1, **own
        )
        with server:
            client = Anonymous(server)
            statuses += [client.get("/v1/prediction-markets/events").status_code for _ in range(2)]
    assert statuses == [200, 429, 200, 429]


@pytest.mark.postgres
def test_on_postgresql_a_venue_is_known_by_its_cluster(transactional_db):
    ask = "from combos.core import identity, threads; print(threads.inline(identity.venue_id()))"
    with connection.cursor() as cursor:
        (cluster,) = cursor.execute("SELECT system_identifier FROM pg_control_system()").fetchone()
    assert manage("shell", "-v0", "-c", ask, SECRET_KEY="rotated").stdout.strip() == str(cluster)


def test_a_request_over_the_socket_is_the_same_request_under_the_same_limit(
    rfs_on, legs, taker, start_server
):
    client = taker.on(server := start_server(RFS_PRIVATE_REQUESTS_PER_MINUTE=5))
    socket, body = client.socket().subscribe("requestForStream"), rfs_body(*legs[:2], size=3)
    result = socket.call("rfs.request", body)["result"]
    assert result == client.post(RFS, body).json()
    assert [frame["r"] for frame in socket.drain()] == [result["request"]["rfsId"]]

    for params, problem in (
        (body | {"size": 4}, "RFS_ALREADY_ACTIVE: "),
        (body | {"size": 0}, "COMBO_VALIDATION_ERROR: size"),
        (["\ud800"], "COMBO_VALIDATION_ERROR: "),
    ):
        error = socket.call("rfs.request", params)["error"]
        assert (error["code"], error["msg"].startswith(problem)) == (-1013, True)
    assert socket.call("rfs.request", body)["status"] == 429

    reader = factories.trader("reader", can_trade=False).on(server)
    statuses = [
        each.socket().call("rfs.request", body)["status"] for each in (Anonymous(server), reader)
    ]
    assert statuses == [401, 403]
    factories.set_flag(RFS_FLAG, everyone=False)
    unknown = {"code": -1020, "msg": 'Unknown method "rfs.request".'}
    eventually(lambda: socket.call("rfs.request", body)["error"] == unknown)
