"""A market maker on the public API alone: hear a request, price its legs, quote both sides.

python maker.py ws://127.0.0.1:8000/ TOKEN
"""

import json
import math
import sys
from collections import deque
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from websockets.sync.client import connect

CENT = Decimal("0.01")


class Venue:
    """One socket. Frames that arrive while a reply is awaited keep their order in `frames`."""

    def __init__(self, socket: Any, *, is_verbose: bool = False) -> None:
        self.socket, self.is_verbose = socket, is_verbose
        self.frames: deque[dict[str, Any]] = deque()

    def call(self, method: str, params: Any = None) -> Any:
        """The result, or None if the venue refused."""
        self.socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        while "status" not in (message := json.loads(self.socket.recv())):
            self.frames.append(message)
        if self.is_verbose:
            print(method, json.dumps(params), message.get("error", "OK"), flush=True)
        return message.get("result")

    def next_frame(self, timeout: float | None = None) -> dict[str, Any]:
        return self.frames.popleft() if self.frames else json.loads(self.socket.recv(timeout))

    def fair_price(self, legs: Iterable[tuple[str, bool]]) -> Decimal:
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
        bid, ask = math.floor((fair - edge) / CENT), math.ceil((fair + edge) / CENT)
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


def make_markets(venue: Venue, edge: Decimal = CENT, size: int = 200) -> None:
    orders: dict[str, list[int]] = {}
    while True:
        frame = venue.next_frame()
        if frame.get("S") == "RFS_STATE_OPEN":
            for order_id in orders.pop(frame["s"], ()):
                venue.call("order.cancel", {"orderId": order_id})
            fair = venue.fair_price((leg["i"], leg["d"].endswith("YES")) for leg in frame["l"])
            orders[frame["s"]] = venue.quote(frame["s"], fair, edge, size)


if __name__ == "__main__":
    url, token = sys.argv[1:]
    headers = {"Authorization": f"Bearer {token}"}
    with connect(f"{url}?cancelOnDisconnect=true", additional_headers=headers) as socket:
        venue = Venue(socket)
        venue.call("SUBSCRIBE", ["requestForStream"])
        print("Listening for requests.", flush=True)
        make_markets(venue)
