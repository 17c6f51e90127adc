import pytest

from tests.support import factories
from tests.support.fix import FixClient
from tests.support.processes import free_port


@pytest.fixture
def start_venue(start_server):
    """A server with a FIX port. `connect` opens a client on it, and `session` logs one on."""

    def start(*arguments, **options):
        port = free_port()
        server = start_server("--fix-port", str(port), *arguments, **options)

        def connect(**client_options):
            server.sockets.append(client := FixClient(port, **client_options))
            return client

        server.fix_port, server.connect = port, connect
        server.session = lambda trader, fields=None: connect().log_on(trader.issued.token, fields)
        return server

    return start


@pytest.fixture
def venue(start_venue, rfs_on):
    return start_venue()


@pytest.fixture
def maker(db):
    return factories.trader("maker", maker=True, cash=10_000)


@pytest.fixture
def taker(db):
    return factories.trader("taker", cash=10_000)
