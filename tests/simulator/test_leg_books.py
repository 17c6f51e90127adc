from rfs.demo.bots import http_client
from rfs.demo.simulator.leg_books import keep_books
from tests.support import factories


def test_books_move_both_ways_and_are_refilled(server):
    rain, wind = factories.contract("RAIN"), factories.contract("WIND")
    maker = factories.trader("legs", maker=True, cash=10_000)
    taker = factories.trader("taker", cash=1000)

    def books_after(**cents):
        with http_client(server.address, maker.issued.token) as http:
            keep_books(http, cents)
        books = (server.http.get(f"/v1/book/{each}").json() for each in ("RAIN", "WIND"))
        return [
            [f"{each['amount']} at {each['price']}" for each in book["bids"] + book["asks"]]
            for book in books
        ]

    books_after(RAIN=40, WIND=60)
    moved = [["1000 at 0.49", "1000 at 0.51"], ["1000 at 0.19", "1000 at 0.21"]]
    assert books_after(RAIN=50, WIND=20) == moved
    factories.place(taker, rain, "buy 1000 yes 0.51")
    factories.place(taker, wind, "sell 10 yes 0.19")
    assert books_after(RAIN=50)[1] == ["990 at 0.19", "1000 at 0.21"]
    assert books_after(WIND=20) == moved
