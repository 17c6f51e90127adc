"""A socket and an HTTP client for the made-up people, who are ordinary clients of the server."""

from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from websockets.sync.client import connect

from rfs.demo.maker import VenueSocket

PATIENCE_SECONDS = 30


@contextmanager
def connected(address: str, token: str, *streams: str, query: str = "") -> Iterator[VenueSocket]:
    with connect(
        f"ws://{address}/{query}",
        additional_headers={"Authorization": f"Bearer {token}"},
        proxy=None,
        open_timeout=PATIENCE_SECONDS,
    ) as socket:
        venue = VenueSocket(socket)
        venue.call("SUBSCRIBE", streams)
        yield venue


def http_client(address: str, token: str) -> httpx.Client:
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.Client(
        base_url=f"http://{address}", headers=headers, trust_env=False, timeout=PATIENCE_SECONDS
    )
