"""Made-up takers, who carry out their wishes through the public API."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import httpx

from rfs.demo.bots import PATIENCE_SECONDS
from rfs.demo.flow import Wish
from rfs.demo.maker import CENT

# How long a taker gives makers to fill a combo's book, which is as long as an auction gives them.
_WAIT_SECONDS = 1.0
_POLL_SECONDS = 0.25
_MOST_POLLS = 60
_MOST_AT_ONCE = 100


class Crowd:
    def __init__(self, address: str) -> None:
        self._http = httpx.Client(
            base_url=f"http://{address}/v1/prediction-markets",
            trust_env=False,
            timeout=PATIENCE_SECONDS,
        )
        self._pool = ThreadPoolExecutor(_MOST_AT_ONCE)
        self._trading: deque[Future[None]] = deque()

    def ask(self, token: str, wish: Wish) -> dict[str, Any] | None:
        """The request or the auction, or None if it was refused. The taker trades afterwards."""
        self.let_finish(all_but=_MOST_AT_ONCE - 1)
        body: dict[str, Any] = {
            "legs": [
                {"instrumentSymbol": symbol, "direction": "Yes" if is_yes else "No"}
                for symbol, is_yes in wish.legs
            ],
            "side": "Buy" if wish.is_buy else "Sell",
        }
        if wish.dollars:
            body["notional"] = str(wish.dollars)
        else:
            body["quantity" if wish.is_auction else "size"] = wish.contracts
        if wish.is_auction:
            body["limitPrice"] = str(wish.limit_cents * CENT)
            asked = self._call(token, "POST", "combos/rfq", body).get("rfq")
        else:
            asked = self._call(token, "POST", "combos/rfs", body).get("request")
        if asked:
            follow_up = self._see_out if wish.is_auction else self._take
            self._trading.append(self._pool.submit(follow_up, token, wish, asked))
        return asked

    def let_finish(self, all_but: int = 0) -> None:
        while len(self._trading) > all_but:
            self._trading.popleft().result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._http.close()

    def _take(self, token: str, wish: Wish, request: dict[str, Any]) -> None:
        time.sleep(_WAIT_SECONDS)
        order = {"symbol": request["comboSymbol"], "orderType": "limit", "outcome": "yes"}
        order |= {"side": "buy" if wish.is_buy else "sell", "quantity": str(wish.contracts)}
        order |= {"price": str(wish.limit_cents * CENT), "timeInForce": "immediate-or-cancel"}
        self._call(token, "POST", "order", order)

    def _see_out(self, token: str, wish: Wish, auction: dict[str, Any]) -> None:
        time.sleep(_WAIT_SECONDS)
        path = f"combos/rfq/{auction['rfqId']}"
        for _ in range(_MOST_POLLS):
            time.sleep(_POLL_SECONDS)
            state = self._call(token, "GET", path).get("rfq", {}).get("state")
            if state == "PENDING_ACCEPTANCE":
                # A quote within the limit would have been accepted already.
                self._call(token, "POST", f"{path}/cancel")
            if state not in ("OPEN", "CONFIRMING", "FINALIZING"):
                return

    def _call(self, token: str, method: str, path: str, body: object = None) -> dict[str, Any]:
        reply = self._http.request(method, path, json=body, headers={"X-API-Key": token})
        return dict(reply.json())


def by_the_clock(count: int, per_second: float) -> Iterator[int]:
    """Counts at that rate. After a delay it does not hurry to catch up."""
    due = time.monotonic()
    for index in range(count):
        time.sleep(max(due - time.monotonic(), 0))
        due = max(due, time.monotonic() - 1 / per_second) + 1 / per_second
        yield index
    time.sleep(max(due - time.monotonic(), 0))
