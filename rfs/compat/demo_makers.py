"""The makers that the demo ran up to 0.2.0: the example maker on threads, and on firm quotes."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import ROUND_DOWN, Decimal
from http.client import HTTPException
from typing import Any

import httpx
from websockets import WebSocketException

from rfs.demo.bots import PATIENCE_SECONDS, connected, http_client
from rfs.demo.maker import AUCTION_STREAMS, VenueSocket, make_markets, margin
from rfs.demo.simulator.leg_books import keep_books

_RECONNECT_SECONDS = 3
_MOST_PER_LEG = 10**7
_Job = Callable[[VenueSocket], None]
_MAKERS_STREAM = "/v1/mm/quote-requests/stream"
_LEAST_ODDS, _MOST_ODDS = Decimal("1.0001"), Decimal(1000)


def _odds(venue: VenueSocket, legs: list[tuple[str, bool]], edge: Decimal) -> float | None:
    if not (check := venue.check(legs)):
        return None
    fair = venue.fair_price(leg for leg in legs if leg[0] not in check["impliedLegs"])
    odds = min(1 / (fair + margin(fair, edge)), _MOST_ODDS)
    return float(max(odds.quantize(Decimal("0.01"), ROUND_DOWN), _LEAST_ODDS))


def quote_requests(http: httpx.Client, venue: VenueSocket, edge: Decimal) -> None:
    with http.stream("GET", _MAKERS_STREAM) as stream:
        name = ""
        for line in stream.iter_lines():
            field, _, value = line.partition(": ")
            if field == "event":
                name = value
            elif field == "data" and name in ("quote_request", "quote_request:updated"):
                request: dict[str, Any] = json.loads(value)
                legs = [(leg["market_ticker"], leg["side"] == "yes") for leg in request["legs"]]
                quote = {
                    "request_version": request["version"],
                    "request_hash": request["request_hash"],
                    "payout_odds": _odds(venue, legs, edge),
                    "expires_in_ms": 60_000,
                }
                if quote["payout_odds"]:
                    http.put(f"/v1/mm/quote-requests/{request['id']}/quote", json=quote)


def quote_rfqs_and_confirm(http: httpx.Client, venue: VenueSocket, edge: Decimal) -> None:
    while True:
        frame = venue.next_frame()
        if frame["e"] == "quote_pending_end_trade" and frame["quote"]["kind"] == "ticket":
            http.post(f"/v1/mm/quotes/{frame['quote']['id']}/confirm")
        elif frame["e"] == "rfq_created" and frame["rfq"]["kind"] == "ticket":
            path = f"rfqs/{frame['rfq']['id']}"
            # One made by a commit is born accepted, and takes no quotes.
            rfq = http.get(f"/v1/{path}").json().get("data", {}).get("rfq", {})
            if rfq.get("status") in ("open", "quoted"):
                legs = [(leg["market_ticker"], leg["side"] == "yes") for leg in rfq["legs"]]
                if odds := _odds(venue, legs, edge):
                    quote = {"payout_odds": odds, "expires_in_ms": 60_000}
                    http.post(f"/v1/mm/{path}/quotes", json=quote)


def price_the_legs(address: str, token: str, cents_by_symbol: Mapping[str, int]) -> None:
    with http_client(address, token) as http:
        keep_books(http, cents_by_symbol)


def start_maker(address: str, token: str, edge: Decimal, size: int) -> None:
    """Returns once it is listening wherever it may."""
    http = http_client(address, token)

    def make(venue: VenueSocket) -> None:
        make_markets(venue, edge, size, most_per_leg=_MOST_PER_LEG)

    jobs: list[tuple[tuple[str, ...], _Job]] = [
        (("requestForStream", "contractStatus"), make),
        (("rfqEvents",), lambda venue: quote_rfqs_and_confirm(http, venue, edge)),
        ((), lambda venue: quote_requests(http, venue, edge)),
        (AUCTION_STREAMS, make),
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
