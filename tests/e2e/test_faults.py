"""Under load and through each fault, a resuming maker gets every request once and in order.

`Traffic` checks that when its block ends.
"""

import os
import signal
import subprocess
import time

import psycopg
import pytest
from django.db import connection, transaction

from combos.accounts.callers import Caller
from combos.catalog.legs import LegChoice
from rfs.issuing import Ask, RequestTerms, issue_rfs
from rfs.models import Rfs
from tests.e2e.moved_clock import MovedClock
from tests.support.clients import RFS, Anonymous
from tests.support.factories import rfs_body
from tests.support.processes import eventually
from tests.support.traffic import Traffic

pytestmark = pytest.mark.usefixtures("rfs_on")
UNLIMITED = {"RFS_RATE_LIMITS": "off"}


def test_kill_9_and_restart(start_server):
    server = start_server(**UNLIMITED)
    with Traffic(server) as traffic:
        for _ in range(2):
            server.crash()
            server.start()
            traffic.flows()
    assert traffic.connections == 3


def test_sigterm_sends_everything_committed_before_saying_goodbye(start_server):
    server = start_server(**UNLIMITED)
    with Traffic(server) as traffic:
        assert server.stop() == 0
        assert eventually(lambda: traffic.close_codes) == [1001]
        assert len(traffic.frames) == Rfs.objects.count()
        server.start()
        traffic.flows()


@pytest.mark.postgres
def test_a_maker_moves_to_another_process(start_server):
    servers = [start_server(**UNLIMITED) for _ in range(2)]
    with Traffic(*servers) as traffic:
        servers[0].crash()
        traffic.flows()
    assert traffic.connections == 2


@pytest.mark.postgres
def test_redis_stops_and_comes_back(start_server, redis_server):
    listening, other = (start_server(RFS_PRIVATE_REQUESTS_PER_MINUTE=10**6) for _ in range(2))

    def listeners():
        command = ["redis-cli", "-p", str(redis_server.port), "client", "list", "type", "pubsub"]
        return len(subprocess.check_output(command).splitlines())

    with Traffic(listening, other) as traffic:
        # From here only the doorbell or polling can tell the maker's process of a request.
        traffic.servers = [other]
        redis_server.stop()
        traffic.flows()
        redis_server.start()
        eventually(lambda: listeners() == 2)
        traffic.flows()
    assert (traffic.connections, traffic.statuses) == (1, {201})


def cut_connections(cursor, database, spare):
    cursor.execute(
        "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity "
        "WHERE datname = %s AND pid <> %s",
        [database, spare],
    )
    assert cursor.fetchone()[0]


@pytest.mark.postgres
def test_database_connections_are_cut_and_then_refused(start_server):
    servers = [start_server(**UNLIMITED) for _ in range(2)]
    name, ours = connection.settings_dict["NAME"], connection.connection.info.backend_pid
    with (
        Traffic(*servers) as traffic,
        psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as admin,
    ):
        for _ in range(3):
            cut_connections(admin.cursor(), name, ours)
            traffic.flows()
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        try:
            cut_connections(admin.cursor(), name, ours)
            eventually(lambda: servers[0].http.get("/readyz").status_code == 503)
            assert servers[0].http.get("/healthz").status_code == 200
            eventually(lambda: 503 in traffic.statuses)
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        traffic.flows()
    assert traffic.connections == 1


@pytest.mark.postgres
def test_transactions_that_begin_first_and_commit_last(legs, taker, start_server):
    def issue(*contracts):
        choices = [LegChoice(each.symbol, "Yes") for each in contracts]
        return str(
            issue_rfs(Ask(Caller(taker.account), choices, RequestTerms(), "combos")).rfs.rfs_id
        )

    with Traffic(*(start_server(**UNLIMITED) for _ in range(2))) as traffic:
        with transaction.atomic():
            connection.cursor().execute("SELECT txid_current()")
            traffic.flows()
            slow = issue(*legs[:2])
            time.sleep(1)
            assert slow not in [frame["r"] for frame in traffic.frames]
        traffic.flows()
        with transaction.atomic():
            undone = issue(*legs[2:4])
            time.sleep(0.5)
            transaction.set_rollback(True)
        traffic.flows()
    heard = [frame["r"] for frame in traffic.frames]
    assert (slow in heard, undone in heard) == (True, False)


@pytest.mark.postgres
def test_a_dead_worker_is_replaced_and_all_drain_together(start_server):
    server = start_server("--workers", "2", RFS_METRICS_TOKEN="m", **UNLIMITED)

    def workers():
        return set(subprocess.check_output(["pgrep", "-P", str(server.process.pid)]).split())

    with Traffic(server) as traffic:
        first = workers()
        for pid in first:
            os.kill(int(pid), signal.SIGKILL)
        traffic.flows()
    opened = server.metric('rfs_requests_total{outcome="opened"}')
    assert Rfs.objects.count() - 4 <= opened <= Rfs.objects.count()
    assert len(workers() - first) == 2
    assert server.stop() == 0


@pytest.mark.long
@pytest.mark.postgres
def test_a_maker_idle_for_minutes_gets_the_next_event(legs, taker, start_server, tmp_path):
    clock = MovedClock(tmp_path / "clock")
    listening, other = (start_server(command=clock.command) for _ in range(2))
    maker = Anonymous(listening).socket().subscribe("requestForStream")
    clock.let_pass(125, listening, other)
    reply = taker.on(other).post(RFS, rfs_body(*legs[:2])).json()
    assert maker.frame()["r"] == reply["request"]["rfsId"]
