"""What the races between two servers share."""

import time

from tests.support import factories

ROUNDS = range(8)


def after(seconds, call):
    return lambda: time.sleep(seconds) or call()


def accounts_on_two_servers(start_server, **variables):
    """A function that makes an account, and returns its client for each server."""
    servers = [start_server(RFS_RATE_LIMITS="off", **variables) for _ in range(2)]
    return lambda name, **options: list(map(factories.trader(name, **options).on, servers))
