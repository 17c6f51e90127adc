"""What `demo` shows: one request, as a taker sends it and a maker hears it."""

import json
from typing import Any

import httpx
from rich.console import Console
from websockets.sync.client import connect

from rfs.demo.people import Login

RFS_PATH = "/v1/prediction-markets/combos/rfs"
_PATIENCE_SECONDS = 20


def request_body(symbols: list[str], **terms: Any) -> dict[str, Any]:
    return {"legs": [{"instrumentSymbol": each, "direction": "Yes"} for each in symbols], **terms}


def show_request(console: Console, address: str, taker: Login, symbols: list[str]) -> None:
    body = request_body(symbols, side="Buy", size=100, structureTypes=["BASKET"])
    with connect(f"ws://{address}/", proxy=None, open_timeout=_PATIENCE_SECONDS) as socket:
        socket.send(json.dumps({"id": 1, "method": "SUBSCRIBE", "params": ["requestForStream"]}))
        socket.recv(_PATIENCE_SECONDS)
        console.print(f"\n[bold]1. A taker asks for a price[/] on {' + '.join(symbols)}")
        httpx.post(
            f"http://{address}{RFS_PATH}",
            json=body,
            headers={"Authorization": f"Bearer {taker.token}"},
            trust_env=False,
        ).raise_for_status()
        console.print("\n[bold]2. Every maker hears of it[/], anonymously:")
        console.out(str(socket.recv(_PATIENCE_SECONDS)))
