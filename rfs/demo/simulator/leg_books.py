"""The books of the single contracts, which are where bots get their prices."""

from collections.abc import Mapping

import httpx

from combos.book.quoting import MOST_BOOKS
from rfs.demo.maker import CENT

DEPTH = 1000


def keep_books(http: httpx.Client, cents_by_symbol: Mapping[str, int]) -> None:
    """Moves or refills a bid and an ask on each contract, a cent either side of its price."""
    sizes = {"bidSize": str(DEPTH), "askSize": str(DEPTH)}
    quotes = [
        {"symbol": symbol, "bid": str((cents - 1) * CENT), "ask": str((cents + 1) * CENT), **sizes}
        for symbol, cents in cents_by_symbol.items()
    ]
    for start in range(0, len(quotes), MOST_BOOKS):
        body = {"quotes": quotes[start : start + MOST_BOOKS]}
        http.post("/v1/prediction-markets/quotes", json=body)
