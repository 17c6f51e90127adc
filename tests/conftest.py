import os
from datetime import timedelta

import pytest
from django.db import connection
from django.test import TransactionTestCase
from hypothesis import HealthCheck, settings

from combos.accounts import limits, recent
from combos.core import clock
from rfs.flags import KALSHI_FLAG, RFS_FLAG
from rfs.quotes.apps import AUCTIONS_FLAG, RFQ_FLAG
from tests.support import factories, migrated
from tests.support.processes import Redis, Server

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """pytest-django leaves the tests without a database until last, and they are the longest."""

    def uses_the_database(item):
        has_fixture = {"db", "transactional_db"}.intersection(item.fixturenames)
        return bool(has_fixture or item.get_closest_marker("django_db"))

    items.sort(key=lambda item: uses_the_database(item) and not item.get_closest_marker("long"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("postgres") and connection.vendor != "postgresql":
        pytest.skip("needs PostgreSQL: set DATABASE_URL")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """CI installs everything, so there a skip means a test has silently stopped running."""
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("captures"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr[-1]}"
    return report


@pytest.fixture(autouse=True)
def _fresh_process_state():
    recent.forget_all()
    limits.local_counts.windows.clear()
    limits.local_tokens.windows.clear()


@pytest.fixture(scope="session")
def django_db_setup(request, django_test_environment, django_db_blocker):
    """On SQLite a copy of the template stands in for migrating, and for each flush."""
    if connection.vendor != "sqlite":
        yield request.getfixturevalue("django_db_setup")
        return

    def empty(*test_case):
        connection.ensure_connection()
        migrated.restore(connection.connection)

    connection.close()
    connection.settings_dict["NAME"] = connection.settings_dict["TEST"]["NAME"]
    with django_db_blocker.unblock():
        empty()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TransactionTestCase, "_fixture_teardown", empty)
        yield


class FrozenClock:
    def __init__(self):
        self.now = clock.now()

    def advance(self, **duration):
        self.now += timedelta(**duration)

    def go_to_midnight(self):
        """The next one, in UTC. Returns it in epoch milliseconds."""
        self.now = self.now.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(days=1)
        return clock.milliseconds(self.now)


@pytest.fixture
def frozen(monkeypatch):
    frozen = FrozenClock()
    monkeypatch.setattr(clock, "source", lambda: frozen.now)
    return frozen


@pytest.fixture
def rfs_on(db):
    factories.set_flag(RFS_FLAG, everyone=True)


@pytest.fixture
def rfq_on(db):
    factories.set_flag(RFQ_FLAG, everyone=True)


@pytest.fixture
def auctions_on(db):
    factories.set_flag(AUCTIONS_FLAG, everyone=True)


@pytest.fixture
def kalshi_on(db):
    factories.set_flag(KALSHI_FLAG, everyone=True)


@pytest.fixture
def legs(db):
    """Six contracts, each of its own event, in ascending symbol order."""
    return [factories.contract(f"GEMI-{name}-UP") for name in "ABCDEF"]


@pytest.fixture
def combo(legs):
    return factories.combo(*legs[:2])


@pytest.fixture
def race(frozen, db):
    event = factories.event("RACE", exclusive=True)
    return [factories.contract(name, of=event) for name in ("HARE", "SNAIL", "TORTOISE")]


@pytest.fixture
def taker(db):
    return factories.trader("taker")


@pytest.fixture
def maker(db):
    return factories.trader("maker", maker=True, cash=100)


@pytest.fixture
def rival(db):
    return factories.trader("rival", maker=True, cash=1000)


@pytest.fixture
def redis_server():
    with Redis() as server:
        yield server


@pytest.fixture
def start_server(transactional_db, request, tmp_path):
    """Starts real `serve` processes on the test's database; on PostgreSQL they share a Redis."""
    servers = []

    def start(*arguments, **options):
        if connection.vendor == "postgresql":
            options.setdefault("REDIS_URL", request.getfixturevalue("redis_server").url)
        server = Server(tmp_path / f"server-{len(servers)}.log", *arguments, **options)
        servers.append(server)
        return server.start()

    yield start
    for server in servers:
        server.kill()
    for server in servers:
        assert "Traceback" not in server.log(), server.log()[-6000:]


@pytest.fixture
def server(start_server):
    return start_server()
