"""Made-up takers, who carry out their wishes through the public API."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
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
        return self._ask(token, wish, token)

    def cash_out(
        self, holder: str, wish: Wish, symbol: str, *, asker: str
    ) -> dict[str, Any] | None:
        """Sells all that `holder` has of that combo. With none, it only asks the price.

        The holder's own request for stream may still be open, so `asker` sends the new one.
        """
        positions = self._call(holder, "POST", "positions", {"search": symbol})["positions"]
        held = sum(int(each["totalQuantity"]) for each in positions if each["outcome"] == "yes")
        sale = replace(wish, contracts=held or wish.contracts)
        return self._ask(holder if wish.is_auction else asker, sale, holder if held else None)

    def take(self, token: str, wish: Wish, symbol: str) -> None:
        """Whatever rests on that book within the wish's limit."""
        order = {"symbol": symbol, "orderType": "limit", "outcome": "yes"}
        order |= {"side": "buy" if wish.is_buy else "sell", "quantity": str(wish.contracts)}
        order |= {"price": str(wish.limit_cents * CENT), "timeInForce": "immediate-or-cancel"}
        self._call(token, "POST", "order", order)

    def let_finish(self, all_but: int = 0) -> None:
        while len(self._trading) > all_but:
            self._trading.popleft().result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._http.close()

    def _ask(self, asker: str, wish: Wish, trader: str | None) -> dict[str, Any] | None:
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
            # With no limit, nothing is accepted for it.
            body |= {"limitPrice": str(wish.limit_cents * CENT)} if trader else {}
            if asked := self._call(asker, "POST", "combos/rfq", body).get("rfq"):
                self._trading.append(self._pool.submit(self._see_out, asker, asked["rfqId"]))
        elif asked := self._call(asker, "POST", "combos/rfs", body).get("request"):
            symbol = asked["comboSymbol"]
            self._trading.append(self._pool.submit(self._wait_and_take, trader, wish, symbol))
        return asked

    def _wait_and_take(self, token: str | None, wish: Wish, symbol: str) -> None:
        time.sleep(_WAIT_SECONDS)
        if token:
            self.take(token, wish, symbol)

    def _see_out(self, token: str, auction_id: str) -> None:
        time.sleep(_WAIT_SECONDS)
        path = f"combos/rfq/{auction_id}"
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
