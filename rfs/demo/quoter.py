"""The same maker on firm quotes: quote every quote request and RFQ, and confirm every win."""

import json
from decimal import ROUND_DOWN, Decimal
from typing import Any

import httpx

from rfs.demo.maker import VenueSocket, margin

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
