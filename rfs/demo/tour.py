"""What `demo` shows: a request, the house maker's quote and a fill, all through the public API."""

import json
from collections.abc import Callable
from typing import Any

from rich.console import Console

from rfs.demo.bots import connected, http_client
from rfs.demo.maker import VenueSocket

RFS_PATH = "/v1/prediction-markets/combos/rfs"
_SIZE = 100
_PATIENCE_SECONDS = 10


def request_body(symbols: list[str], **terms: Any) -> dict[str, Any]:
    return {"legs": [{"instrumentSymbol": each, "direction": "Yes"} for each in symbols], **terms}


def show(console: Console, address: str, token: str, symbols: list[str]) -> None:
    body = request_body(symbols, side="Buy", size=_SIZE, structureTypes=["BASKET"])
    with (
        connected(address, token, "requestForStream", "orders@account") as venue,
        http_client(address, token) as http,
    ):
        console.print(f"\n[bold]1. A taker asks for a price[/] on {' + '.join(symbols)}")
        symbol = http.post(RFS_PATH, json=body).raise_for_status().json()["request"]["comboSymbol"]

        console.print("\n[bold]2. Every maker receives this[/], with no word of who asked:")
        console.out(_compact(_until(venue, lambda frame: frame.get("s") == symbol)))

        venue.call("SUBSCRIBE", [f"{symbol}@depth5@100ms"])
        book = _until(venue, lambda frame: bool(frame.get("asks")))
        console.print(f"\n[bold]3. The house maker quotes it[/] on the new book, {symbol}:")
        for side in ("bids", "asks"):
            console.out(
                f"   {side}: " + ", ".join(f"{size} at {price}" for price, size in book[side])
            )

        order = {"symbol": symbol, "side": "BUY", "type": "MARKET", "eventOutcome": "YES"}
        venue.call("order.place", order | {"quantity": str(_SIZE)})
        fill = _until(venue, lambda frame: frame.get("X") in ("FILLED", "CANCELED", "REJECTED"))
        console.print(
            f"\n[bold]4. The taker buys {_SIZE}[/], to be paid ${_SIZE} if both come true:"
        )
        console.out(_compact(fill))


def _until(venue: VenueSocket, wanted: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
    while not wanted(frame := venue.next_frame(_PATIENCE_SECONDS)):
        pass
    return frame


def _compact(frame: dict[str, Any]) -> str:
    return json.dumps(frame, separators=(",", ":"))
