"""Runs the demo's makers on threads of their own, as ordinary clients of the server beside them."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal

import httpx
from websockets import ConnectionClosed
from websockets.sync.client import connect

from rfs.demo import quoter
from rfs.demo.leg_books import keep_books
from rfs.demo.maker import AUCTION_STREAMS, VenueSocket, make_markets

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


def price_the_legs(address: str, token: str, cents_by_symbol: Mapping[str, int]) -> None:
    with http_client(address, token) as http:
        keep_books(http, cents_by_symbol)


def start_maker(address: str, token: str, edge: Decimal, size: int) -> None:
    """Returns once it is listening."""
    http = http_client(address, token)
    jobs: list[tuple[tuple[str, ...], Callable[[VenueSocket], None]]] = [
        (("requestForStream",), lambda venue: make_markets(venue, edge, size)),
        (("rfqEvents",), lambda venue: quoter.quote_rfqs_and_confirm(http, venue, edge)),
        ((), lambda venue: quoter.quote_requests(http, venue, edge)),
        (AUCTION_STREAMS, lambda venue: make_markets(venue, edge, size)),
    ]
    listening = threading.Barrier(len(jobs) + 1)

    def run(streams: tuple[str, ...], job: Callable[[VenueSocket], None]) -> None:
        # They share the server's process, so losing the connection means that it is stopping.
        with (
            suppress(ConnectionClosed, ConnectionError, httpx.TransportError),
            connected(address, token, *streams, query="?cancelOnDisconnect=true") as venue,
        ):
            if "requestForStream" in streams:
                # The same requests, with their implied legs.
                venue.call("rfs.subscribe")
            listening.wait()
            job(venue)

    for job in jobs:
        threading.Thread(target=run, args=job, daemon=True).start()
    listening.wait(PATIENCE_SECONDS)
