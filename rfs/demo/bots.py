"""Runs the demo's makers on threads of their own, as ordinary clients of the server beside them."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal

import httpx
from websockets import ConnectionClosed
from websockets.sync.client import connect

from rfs.demo import quoter
from rfs.demo.maker import AUCTION_STREAMS, CENT, Venue, make_markets

PATIENCE_SECONDS = 30
_RESTING = {"type": "LIMIT", "timeInForce": "MOC", "eventOutcome": "YES", "quantity": "1000"}


@contextmanager
def connected(address: str, token: str, *streams: str, query: str = "") -> Iterator[Venue]:
    with connect(
        f"ws://{address}/{query}",
        additional_headers={"Authorization": f"Bearer {token}"},
        proxy=None,
        open_timeout=PATIENCE_SECONDS,
    ) as socket:
        venue = Venue(socket)
        venue.call("SUBSCRIBE", streams)
        yield venue


def http_client(address: str, token: str) -> httpx.Client:
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.Client(
        base_url=f"http://{address}", headers=headers, trust_env=False, timeout=PATIENCE_SECONDS
    )


class LegBooks:
    """A bid and an ask on each single contract, a cent either side of its price."""

    def __init__(self) -> None:
        self._cents: dict[str, int] = {}
        self._order_ids: dict[tuple[str, str], int] = {}

    def move_to(self, venue: Venue, cents_by_symbol: Mapping[str, int]) -> None:
        """Each new order rests before the old one goes, so a side is never empty."""
        for symbol, cents in cents_by_symbol.items():
            if cents == (before := self._cents.get(symbol, 0)):
                continue
            self._cents[symbol] = cents
            sides = [("BUY", cents - 1), ("SELL", cents + 1)]
            # The side that moves away goes first, or the other would meet it.
            for side, price in reversed(sides) if cents > before else sides:
                terms = {"symbol": symbol, "side": side, "price": str(price * CENT)}
                placed = venue.call("order.place", _RESTING | terms)
                if old := self._order_ids.pop((symbol, side), None):
                    venue.call("order.cancel", {"orderId": old})
                if placed:
                    self._order_ids[symbol, side] = placed["orderId"]


def price_the_legs(address: str, token: str, cents_by_symbol: Mapping[str, int]) -> None:
    """Give each sample contract a book, which is where the makers get their prices."""
    with connected(address, token) as venue:
        venue.call("order.cancel_all")
        LegBooks().move_to(venue, cents_by_symbol)


def start_maker(address: str, token: str, edge: Decimal, size: int) -> None:
    """Returns once it is listening."""
    http = http_client(address, token)
    jobs: list[tuple[tuple[str, ...], Callable[[Venue], None]]] = [
        (("requestForStream",), lambda venue: make_markets(venue, edge, size)),
        (("rfqEvents",), lambda venue: quoter.quote_rfqs_and_confirm(http, venue, edge)),
        ((), lambda venue: quoter.quote_requests(http, venue, edge)),
        (AUCTION_STREAMS, lambda venue: make_markets(venue, edge, size)),
    ]
    listening = threading.Barrier(len(jobs) + 1)

    def run(streams: tuple[str, ...], job: Callable[[Venue], None]) -> None:
        # They share the server's process, so losing the connection means that it is stopping.
        with (
            suppress(ConnectionClosed, ConnectionError, httpx.TransportError),
            connected(address, token, *streams, query="?cancelOnDisconnect=true") as venue,
        ):
            listening.wait()
            job(venue)

    for job in jobs:
        threading.Thread(target=run, args=job, daemon=True).start()
    listening.wait(PATIENCE_SECONDS)
