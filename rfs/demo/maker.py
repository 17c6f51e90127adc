"""A market maker on the public API alone. It quotes both sides of each request, bids in each
auction, and after losing its connection resumes where it left off.

python maker.py ws://127.0.0.1:8000/ TOKEN
VENUE=127.0.0.1:8000 TOKEN=... python maker.py
"""

import json
import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing
from decimal import Decimal
from functools import partial
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from ssl import SSLSocket
from typing import Any
from urllib.parse import urlencode

from websockets import InvalidStatus, InvalidURI, WebSocketException
from websockets.sync.client import connect

CENT = Decimal("0.01")
AUCTION_STREAMS = ("requestForQuote", "requestForQuote@sell", "requestForQuote@account")
# Three heartbeats.
SILENCE_SECONDS = 15

Frame = dict[str, Any]
# Each leg's symbol, and whether it is a Yes leg.
Legs = Iterable[tuple[str, bool]]
Say = Callable[[str], object]


class VenueSocket:
    """One socket. Frames that arrive while a reply is awaited keep their order in `frames`."""

    def __init__(self, socket: Any, timeout: float | None = None, say: Say | None = None) -> None:
        self.socket, self.timeout, self.say = socket, timeout, say
        self.frames: deque[Frame] = deque()
        # The number of the last request that has been dealt with.
        self.cursor: int | None = None

    def call(self, method: str, params: Any = None) -> Any:
        """The result, or None if the venue refused. A venue in trouble is as good as none."""
        self.socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        while "status" not in (message := json.loads(self.socket.recv(self.timeout))):
            self.frames.append(message)
        if message["status"] >= 500:
            raise ConnectionError(message["error"]["msg"])
        if self.say and "error" in message:
            self.say(f"{method}: {message['error']['msg']}")
        return message.get("result")

    def next_frame(self, timeout: float | None = None) -> Frame:
        if not self.frames:
            self.frames.append(json.loads(self.socket.recv(timeout or self.timeout)))
        return self.frames.popleft()

    def without_implied(self, legs: Legs) -> Legs:
        """For legs whose frame does not say which of them follow from the rest."""
        legs, sent = list(legs), self.socket.request.headers
        query = urlencode([("leg", f"{symbol}:{'Yes' if yes else 'No'}") for symbol, yes in legs])
        kind = HTTPSConnection if isinstance(self.socket.socket, SSLSocket) else HTTPConnection
        with closing(kind(sent["Host"], timeout=SILENCE_SECONDS)) as http:
            headers = {name: sent[name] for name in ["Authorization"] if name in sent}
            http.request("GET", f"/v1/prediction-markets/combos/check?{query}", headers=headers)
            reply = http.getresponse()
            implied = json.load(reply)["impliedLegs"] if reply.status == 200 else ()
        return [leg for leg in legs if leg[0] not in implied]

    def fair_price(self, legs: Legs) -> Decimal:
        """As if the legs were independent, each at its book's mid, or at 0.50 with no book."""
        price = Decimal(1)
        for symbol, is_yes in legs:
            book = self.call("depth", {"symbol": symbol, "limit": 1}) or {"bids": [], "asks": []}
            tops = [Decimal(top) for top, _ in book["bids"] + book["asks"]] or [Decimal("0.5")]
            mid = sum(tops, Decimal(0)) / len(tops)
            price *= mid if is_yes else 1 - mid
        return price

    def quote(self, symbol: str, fair: Decimal, edge: Decimal, size: int) -> list[int]:
        """Three levels a side. Maker-or-cancel, so that it never takes."""
        bid, ask = spread(fair, edge)
        order = {"symbol": symbol, "type": "LIMIT", "timeInForce": "MOC", "eventOutcome": "YES"}
        results = [
            self.call(
                "order.place",
                order | {"side": side, "price": str(cents * CENT), "quantity": str(size << step)},
            )
            for step in range(3)
            for side, cents in (("BUY", bid - step), ("SELL", ask + step))
            if 0 < cents < 100
        ]
        return [result["orderId"] for result in results if result]

    def bid(self, auction: Frame, fair: Decimal, edge: Decimal) -> None:
        """One sealed price for the whole size, which may be given in dollars."""
        bid, ask = spread(fair, edge)
        cents = bid if auction.get("sd") == "SELL" else ask
        if 0 < cents < 100:
            quantity = auction.get("q") or math.ceil(Decimal(auction["n"]) / (cents * CENT))
            quote = {"rfqId": auction["r"], "price": str(cents * CENT), "quantity": str(quantity)}
            self.call("rfq.submit_quote", quote)


def spread(fair: Decimal, edge: Decimal) -> tuple[int, int]:
    """The bid and the ask, in cents."""
    return math.floor((fair - edge) / CENT), math.ceil((fair + edge) / CENT)


def make_markets(
    venue: VenueSocket,
    edge: Decimal = CENT,
    size: int = 200,
    fair_price: Callable[[Legs], Decimal] | None = None,
) -> None:
    fair_price = fair_price or venue.fair_price
    orders: dict[str, list[int]] = {}
    while True:
        match frame := venue.next_frame():
            case {"e": "requestForStream", "S": "RFS_STATE_OPEN", "s": symbol, "l": legs}:
                for order_id in orders.pop(symbol, ()):
                    venue.call("order.cancel", {"orderId": order_id})
                legs = [leg for leg in legs if leg["i"] not in frame.get("impliedLegs", ())]
                fair = fair_price((leg["i"], leg["d"].endswith("YES")) for leg in legs)
                orders[symbol] = venue.quote(symbol, fair, edge, size)
            case {"e": "requestForQuote", "S": "OPEN", "l": legs}:
                legs = venue.without_implied((leg["s"], leg["o"] == "YES") for leg in legs)
                venue.bid(frame, fair_price(legs), edge)
            case {"e": "requestForQuote", "x": "ACCEPTED", "r": auction, "q": quote}:
                # The last look: a real maker would check its price again here.
                venue.call(
                    "rfq.confirm_quote", {"rfqId": auction, "quoteId": quote, "confirm": True}
                )
        # Only now, so that a request which the connection did not outlast is sent again.
        if frame.get("e") in ("requestForStream", "heartbeat"):
            venue.cursor = frame.get("u")


def stay_connected(
    url: str, token: str, trade: Callable[[VenueSocket], None] = make_markets, say: Say = print
) -> None:
    """Runs `trade` on one connection after another. Each one's orders end with it."""
    headers, venue, pause = {"Authorization": f"Bearer {token}"}, VenueSocket(None), 0.1
    while True:
        try:
            with connect(f"{url}?cancelOnDisconnect=true", additional_headers=headers) as socket:
                cursor, venue = venue.cursor, VenueSocket(socket, SILENCE_SECONDS, say)
                subscribe(venue, cursor)
                say("Listening for requests.")
                pause = 0.1
                trade(venue)
        except (OSError, HTTPException, WebSocketException) as error:
            if is_hopeless(error):
                raise
            say(f"No connection: {error!r}. Trying again in {pause:g} s.")
            time.sleep(pause)
            pause = min(2 * pause, 1)


def subscribe(venue: VenueSocket, cursor: int | None) -> None:
    venue.cursor = cursor
    venue.call("SUBSCRIBE", AUCTION_STREAMS)
    if not venue.call("LIST_SUBSCRIPTIONS") and venue.say:
        venue.say("Auctions are switched off for this account, so it will bid in none.")
    # Refused if the venue's log no longer goes back that far.
    if cursor is None or not venue.call("rfs.subscribe", {"after": cursor}):
        venue.cursor = venue.call("rfs.subscribe")["u"]


def is_hopeless(error: Exception) -> bool:
    if isinstance(error, InvalidStatus):
        return error.response.status_code in (400, 401, 403, 404)
    return isinstance(error, InvalidURI)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        url, token = sys.argv[1:]
    elif len(sys.argv) == 1 and os.environ.keys() >= {"VENUE", "TOKEN"}:
        url, token = f"ws://{os.environ['VENUE']}/", os.environ["TOKEN"]
    else:
        sys.exit(__doc__)
    try:
        stay_connected(url, token, say=partial(print, flush=True))
    except KeyboardInterrupt:
        sys.exit(130)
    except WebSocketException as error:
        sys.exit(f"Cannot connect: {error}")
