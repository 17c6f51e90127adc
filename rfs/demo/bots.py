"""Runs the demo's makers on threads of their own, as ordinary clients of the server beside them."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from decimal import Decimal
from http.client import HTTPException

import httpx
from websockets import WebSocketException
from websockets.sync.client import connect

from rfs.demo import quoter
from rfs.demo.leg_books import keep_books
from rfs.demo.maker import AUCTION_STREAMS, TRIES, QuotedCombo, VenueSocket, make_markets

PATIENCE_SECONDS = 30
_RECONNECT_SECONDS = 3
# One $100 bet on the longest shot costs a maker $1 million, and should not empty the demo's books.
HOUSE_PER_LEG = 10**7

_Job = Callable[[VenueSocket], None]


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


def start_maker(
    address: str,
    token: str,
    edge: Decimal,
    size: int,
    resumed: Mapping[str, QuotedCombo] | None = None,
) -> None:
    """Returns once it is listening wherever it may. It prices the `resumed` combos unasked."""
    http = http_client(address, token)

    def keep_books_of_combos(venue: VenueSocket) -> None:
        venue.books = deepcopy(dict(resumed or {}))
        venue.stale = dict.fromkeys(venue.books, TRIES)
        make_markets(venue, edge, size, most_per_leg=HOUSE_PER_LEG)

    jobs: list[tuple[tuple[str, ...], _Job]] = [
        (("requestForStream", "contractStatus"), keep_books_of_combos),
        (("rfqEvents",), lambda venue: quoter.quote_rfqs_and_confirm(http, venue, edge)),
        ((), lambda venue: quoter.quote_requests(http, venue, edge)),
        (
            AUCTION_STREAMS,
            lambda venue: make_markets(venue, edge, size, most_per_leg=HOUSE_PER_LEG),
        ),
    ]
    have_tried = [threading.Event() for _ in jobs]
    for job, has_tried in zip(jobs, have_tried, strict=True):
        threading.Thread(
            target=_keep_at, args=[address, token, *job, has_tried], daemon=True
        ).start()
    if not all(each.wait(PATIENCE_SECONDS) for each in have_tried):
        raise TimeoutError("A maker could not connect.")


def _keep_at(
    address: str, token: str, streams: tuple[str, ...], job: _Job, has_tried: threading.Event
) -> None:
    """Until the process ends, since the user may turn a flag on or lift a suspension."""
    while True:
        with (
            suppress(OSError, HTTPException, WebSocketException, httpx.TransportError),
            connected(address, token, *streams, query="?cancelOnDisconnect=true") as venue,
        ):
            if "requestForStream" in streams:
                # The same requests, with their implied legs.
                venue.call("rfs.subscribe")
            if not streams or venue.call("LIST_SUBSCRIPTIONS"):
                has_tried.set()
                job(venue)
        has_tried.set()
        time.sleep(_RECONNECT_SECONDS)
