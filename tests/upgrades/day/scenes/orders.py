"""Orders over REST, and the routes that read the book."""

from tests.upgrades.day.bodies import MARKETS, ORDER, order


def play(venue):
    taker, maker, rival = map(venue.rest, ("taker", "maker", "rival"))

    with venue.step("orders rest and fill"):
        maker.post(ORDER, order("BTC", "sell 10 yes 0.40", clientOrderId="ask"))
        maker.post(ORDER, order("BTC", "buy 20 no 0.55"))
        bid = maker.post(ORDER, order("BTC", "buy 8 yes 0.30", makerOrCancel=True))
        taker.post(ORDER, order("BTC", "buy 4 yes 0.40", clientOrderId="first"))
        venue.advance(seconds=61)
        taker.post(ORDER, order("BTC", "buy 11 yes 0.50"))
        taker.post(ORDER, order("BTC", "buy 3 no 0.70"))
        taker.post(ORDER, order("BTC", "sell 5 yes 0.90"))

    with venue.step("orders that are cancelled on arrival"):
        taker.post(ORDER, order("BTC", "buy 20 yes 0.45", timeInForce="fill-or-kill"))
        taker.post(ORDER, order("BTC", "buy 1 yes 0.45", timeInForce="fill-or-kill"))
        taker.post(ORDER, order("BTC", "buy 1 yes 0.45", timeInForce="maker-or-cancel"))
        maker.post(ORDER, order("BTC", "buy 1 yes 0.45"))
        taker.post(ORDER, order("BTC", "buy 20 yes 0.45", timeInForce="immediate-or-cancel"))
        taker.post(ORDER, order(venue.combo, "buy 1 yes 0.10"))

    with venue.step("orders that are repeated or rejected"):
        taker.post(ORDER, order("BTC", "buy 4 yes 0.40", clientOrderId="first"))
        taker.post(ORDER, order("BTC", "buy 5 yes 0.40", clientOrderId="first"))
        taker.post(ORDER, order("NOTHING", "buy 1 yes 0.40"))
        for words in ("1 yes 1.40", "1 no 0.405", "0.5 yes 0.40", "99999 yes 0.40", "1 maybe 0.40"):
            taker.post(ORDER, order("BTC", f"buy {words}"))
        taker.post(ORDER, order("BTC", "buy 1 yes 0.40", stopPrice="0.30"))

    with venue.step("batches and cancels"):
        batch = [
            order(venue.combo, "sell 30 yes 0.25"),
            order("NOTHING", "buy 1 yes 0.40"),
            order("ETH", "buy 5 yes 0.20", clientOrderId="twice"),
            order("ETH", "buy 6 yes 0.20", clientOrderId="twice"),
        ]
        maker.post(f"{ORDER}/batch", {"orders": batch})
        maker.post(f"{ORDER}/batch", {"orders": [batch[0], {}]})
        for who in (taker, maker, maker):
            who.post(f"{ORDER}/cancel", {"orderId": bid["orderId"]})
        (open_order,) = maker.post(f"{MARKETS}/orders/active", {"symbol": "ETH"})["orders"]
        maker.post(f"{ORDER}/batch/cancel", {"orderIds": [open_order["orderId"], 999]})

    with venue.step("positions are built"):
        taker.post(ORDER, order(venue.combo, "buy 12 yes 0.25"))
        for symbol, price in (("RAIN", "0.60"), ("HARE", "0.20"), ("TIN", "0.50")):
            rival.post(ORDER, order(symbol, f"buy 9 yes {price}"))
            taker.post(ORDER, order(symbol, f"sell 7 yes {price}"))
        rival.post(ORDER, order("RAIN", "sell 2 yes 0.80"))
        maker.post(ORDER, order("BTC", "buy 2 yes 0.35"))
        venue.staff("move_cash", "taker", 50)
        venue.staff("move_cash", "taker", -20)

    with venue.step("an account reads its own"):
        taker.post(f"{MARKETS}/positions", {"withLegs": True})
        for sort in ("+positionValue", "-unrealizedPnl", "expiryDate", "nothing"):
            taker.post(f"{MARKETS}/positions", {"sort": sort, "limit": 2})
        taker.post(f"{MARKETS}/positions", {"eventTicker": "SKY"})
        taker.post(f"{MARKETS}/orders/active")
        taker.post(f"{MARKETS}/orders/history", {"limit": 3, "status": "cancelled"})
        taker.post(f"{MARKETS}/orders/history", {"from": 2, "to": 1})
        taker.post(f"{MARKETS}/metrics/volume", {"eventTicker": "COINS"})
        taker.post("/v1/balances", {"showPendingBalances": True})
        taker.post("/v1/mytrades", {"symbol": "BTC"})
        maker.post("/v1/order/status", {"client_order_id": "ask", "include_trades": True})
        maker.post("/v1/order/status", {"order_id": 999})

    with venue.step("market data"):
        for path in (
            "/v1/book/BTC",
            "/v1/book/NOTHING",
            "/v1/trades/BTC?limit_trades=3",
            "/v1/pubticker/BTC",
            "/v1/pubticker/OIL",
            "/v2/candles/BTC/1m",
            "/v2/candles/BTC/2m",
            f"{MARKETS}/events/COINS",
            f"{MARKETS}/combos/{venue.combo}",
            f"{MARKETS}/volume/2026-03-02",
        ):
            venue.anyone.get(path)
