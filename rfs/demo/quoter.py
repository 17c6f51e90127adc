"""The same maker on firm quotes: quote every quote request and RFQ, and confirm every win."""

import json
from decimal import ROUND_DOWN, Decimal
from typing import Any

import httpx

from rfs.demo.maker import VenueSocket

_MAKERS_STREAM = "/v1/mm/quote-requests/stream"


def _odds(venue: VenueSocket, legs: list[tuple[str, bool]], edge: Decimal) -> float:
    fair = venue.fair_price(venue.without_implied(legs))
    odds = (1 / (fair + edge)).quantize(Decimal("0.01"), ROUND_DOWN)
    return float(max(odds, Decimal("1.0001")))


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
                quote = {"payout_odds": _odds(venue, legs, edge), "expires_in_ms": 60_000}
                http.post(f"/v1/mm/{path}/quotes", json=quote)
