"""The maker of the single contracts, whose books are where other makers get their prices."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import httpx

from rfs.api.gemini.orders.serializers import MOST_PER_BATCH
from rfs.demo.maker import CENT

DEPTH = 1000
_ORDER = {"orderType": "limit", "outcome": "yes", "timeInForce": "maker-or-cancel"}


def keep_books(http: httpx.Client, cents_by_symbol: Mapping[str, int]) -> None:
    """Moves or refills a bid and an ask on each contract, a cent either side of its price."""
    wanted = {
        (symbol, side): (cents + step) * CENT
        for symbol, cents in cents_by_symbol.items()
        for side, step in (("buy", -1), ("sell", 1))
    }
    stale: dict[tuple[str, str], list[int]] = {}
    for order in _post(http, "orders/active", {"limit": 500}).get("orders", ()):
        place, price = (order["symbol"], order["side"]), Decimal(order["price"])
        if wanted.get(place) == price and int(order["remainingQuantity"]) == DEPTH:
            del wanted[place]
        elif order["symbol"] in cents_by_symbol:
            stale.setdefault(place, []).append(order["orderId"])

    # A new order rests before the old one goes, so that no side is ever empty. One that would
    # have met the old order on the other side rests at the second try.
    for _ in range(2):
        orders = [
            _ORDER | {"symbol": symbol, "side": side, "price": str(price), "quantity": str(DEPTH)}
            for (symbol, side), price in wanted.items()
        ]
        results = _in_batches(http, "order/batch", "orders", orders)
        rested = [
            place
            for place, result in zip(list(wanted), results, strict=True)
            if result.get("order", {}).get("status") == "open"
        ]
        for place in rested:
            del wanted[place]
        replaced = [order_id for place in rested for order_id in stale.pop(place, ())]
        _in_batches(http, "order/batch/cancel", "orderIds", replaced)


def _in_batches(http: httpx.Client, path: str, key: str, items: Sequence[object]) -> list[Any]:
    """A result for each item. It is empty where the whole batch was refused."""
    results = []
    for start in range(0, len(items), MOST_PER_BATCH):
        batch = items[start : start + MOST_PER_BATCH]
        results += _post(http, path, {key: batch}).get("results", [{}] * len(batch))
    return results


def _post(http: httpx.Client, path: str, body: object) -> dict[str, Any]:
    return dict(http.post(f"/v1/prediction-markets/{path}", json=body).json())
