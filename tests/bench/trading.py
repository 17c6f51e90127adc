"""Orders, fills and resolutions."""

import asyncio
import itertools
import time

from tests.bench import load, subjects
from tests.bench.feed import Takers, alternately
from tests.bench.report import row, spread
from tests.bench.subjects import SYMBOLS

ORDER = "/v1/prediction-markets/order"


def order(symbol, side, cents):
    terms = {"side": side, "price": f"0.{cents:02}", "quantity": "1"}
    return {"symbol": symbol, "type": "LIMIT", "timeInForce": "GTC", "eventOutcome": "YES"} | terms


async def calls_a_second(clients, count, send):
    started = time.perf_counter()
    await load.share(clients, count, send)
    return count / (time.perf_counter() - started)


async def connect_traders(ours):
    return [await load.Trader().connect(ours.port, each) for each in ours.takers]


async def orders():
    for kind in subjects.databases():
        with subjects.ours(kind) as ours:
            books = [ours.do("book", SYMBOLS[first : first + 3], 0) for first in range(8)]
            bids = (order(books[n % 8], "BUY", 1 + n % 37) for n in itertools.count())
            takers, traders = Takers(ours), await connect_traders(ours)

            def over_rest(http):
                return http.post(
                    ORDER,
                    next(bids) | {"orderType": "limit", "outcome": "yes", "timeInForce": None},
                )

            async with load.makers(ours.port, 1) as audience:
                requests, socket, rest = await alternately(
                    lambda: takers.rate(audience, 300),
                    lambda: calls_a_second(
                        traders, 300, lambda each: each.call("order.place", next(bids), "OPEN")
                    ),
                    lambda: calls_a_second(takers.clients, 300, over_rest),
                    rounds=3,
                )
            for way, rate in (("the socket", socket), ("REST", rest)):
                result = f"{rate:.0f}; new requests {requests:.0f}"
                row(f"Resting orders a second over {way}, {kind}", result, rate / requests)

            maker, taker, delays = (
                *[await load.Trader().connect(ours.port, each) for each in ours.takers[:2]],
                [],
            )
            for _ in range(200):
                await maker.call("order.place", order(books[0], "SELL", 50))
                sent_at = time.perf_counter()
                delays.append(
                    (
                        await taker.call("order.place", order(books[0], "BUY", 50), "FILLED")
                        - sent_at
                    )
                    * 1000
                )
            result = spread(delays)
            row(f"From an order to its fill frame, {kind}", result)


async def deep_book():
    """One client adds an ask behind the others and takes the best, so that depth stays the same."""
    for kind in subjects.databases():
        with subjects.ours(kind) as small, subjects.ours(kind) as large:

            async def cost_with(ours, resting):
                symbol = ours.do("book", SYMBOLS[:3], resting)
                maker, taker, *_ = await connect_traders(ours)

                async def pair(_):
                    await maker.call("order.place", order(symbol, "SELL", 60))
                    await taker.call("order.place", order(symbol, "BUY", 60), "FILLED")

                async def milliseconds():
                    return 1000 / await calls_a_second([None], 30, pair) / 2

                return milliseconds

            few, many = await alternately(
                await cost_with(small, 1000), await cost_with(large, 10_000)
            )
        result = f"{few:.1f} ms and {many:.1f} ms"
        row(f"An order with 1,000 and 10,000 resting, {kind}", result, many / few)


async def _void_while_serving(kind, count):
    with subjects.ours(kind) as ours:
        ours.do("shared_leg", "SHARED", SYMBOLS, count)
        takers, waits = Takers(ours), []
        voiding = asyncio.ensure_future(asyncio.to_thread(ours.do, "resolve", "SHARED", "void"))
        while not voiding.done():
            started = time.perf_counter()
            await takers.clients[0].post(load.RFS, next(takers.bodies))
            waits.append((time.perf_counter() - started) * 1000)
        return voiding.result(), waits


async def resolution():
    for kind in subjects.databases():
        (few, _), (many, waits) = [
            await _void_while_serving(kind, count) for count in (1000, 10_000)
        ]
        result = f"{few:.1f} s and {many:.1f} s"
        row(f"Voiding a leg of 1,000 and 10,000 combos, {kind}", result, many / few)
        result = f"{len(waits)} served; {spread(waits)}"
        row(f"One taker's requests on other legs meanwhile, {kind}", result)
