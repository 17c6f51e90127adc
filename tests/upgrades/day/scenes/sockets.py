"""The socket's own methods, its orders, and the streams that send on a timer."""

from tests.support.processes import eventually
from tests.upgrades.day.bodies import MARKETS, ORDER, order, socket_order
from tests.upgrades.day.listeners import Listener

_DEPTHS = [f"WIND@depth{top}{pace}" for top in ("", "5", "10", "20") for pace in ("", "@100ms")]


def play(venue):
    with venue.step("the socket's own methods"):
        socket = venue.socket(None, "methods")
        # First, because it counts this second's messages.
        socket.call("conninfo")
        for method in ("ping", "time", "nothing", "order.cancel_all"):
            socket.call(method)
        socket.call("subscribe", ["oil@trade", "contractStatus"])
        socket.call("LIST_SUBSCRIPTIONS")
        socket.call("UNSUBSCRIBE", ["contractStatus"])
        socket.call("list_subscriptions")
        for name in ("nothing", "NOTHING@trade", "orders@account", "rfqEvents@account"):
            socket.call("SUBSCRIBE", [name])
        socket.call("depth", {"symbol": "BTC", "limit": 5})
        socket.call("depth", {"symbol": "NOTHING"})
        socket.send("{")
        socket.close()
        reader = venue.socket("reader", "methods")
        reader.call("order.place", socket_order("BTC", "buy 1 yes 0.10"))
        reader.call("SUBSCRIBE", ["requestForQuote@account", "requestForQuote@session"])
        reader.close()

    with venue.step("orders over the socket"):
        maker = venue.follow("maker", "orders@session")
        # A reply and the frames of its order come in either order, so they are kept apart.
        maker.replies = Listener(venue, "socket orders", "maker")
        taker = venue.socket("taker", "orders")

        def place(socket, symbol, words, **terms):
            return socket.call("order.place", socket_order(symbol, words, **terms))

        place(maker, "ETH", "sell 6 yes 0.50", clientOrderId="socket")
        resting = place(maker, "ETH", "sell 6 no 0.80", timeInForce="MOC")
        place(maker, "ETH", "buy 2 yes 0.10")
        place(maker, "ETH", "buy 2 yes 0.105")
        place(taker, "ETH", "buy 2 yes")
        place(taker, "ETH", "sell 9 no")
        place(taker, "ETH", "buy 1 yes", timeInForce="MOC")
        for order_id in (resting["orderId"], resting["orderId"], 999):
            maker.call("order.cancel", {"orderId": order_id})
        maker.call("order.cancel_session")
        taker.call("order.cancel_all")
        taker.close()

    with venue.step("a connection's orders end with it"):
        leased = venue.socket("maker", "leased", "?cancelOnDisconnect=true")
        leased.call("order.place", socket_order("OIL", "buy 1 yes 0.10"))
        leased.close()
        wait_for_empty_book(venue, "OIL")

    with venue.step("streams that send on a timer"):
        rival = venue.rest("rival")
        for words in ("sell 3 yes 0.60", "sell 4 yes 0.70", "buy 5 yes 0.30"):
            rival.post(ORDER, order("WIND", words))
        # The clock stands still from here, so that a repeat is the same as the frame before it.
        trader = venue.socket("taker", "timed")
        venue.tick()
        depths = [venue.follow(None, name) for name in _DEPTHS]
        depths += [venue.follow(None, "WIND@depth", f"?snapshot={most}") for most in (-1, 1)]
        for each in depths:
            each.drain()
        repeating = [venue.follow("taker", f"{of}@account@1s") for of in ("balances", "positions")]
        for each in repeating:
            each.hear_a_change()
        trader.call("order.place", socket_order("WIND", "buy 4 yes 0.70"), tick=False)
        for each in (*depths, *repeating):
            each.hear_a_change()
            each.close()
        trader.close()
        rival.post(f"{MARKETS}/orders/active", {"symbol": "WIND"})


def wait_for_empty_book(venue, symbol):
    eventually(lambda: not any(venue.server.http.get(f"/v1/book/{symbol}").json().values()))
