"""A maker of many books. A revision without `quotes.set` is given its fastest equivalent."""

import asyncio
import itertools
import json
import statistics
import time

from tests.bench import load, subjects
from tests.bench.report import row
from tests.bench.stalls import worst_wait
from tests.bench.subjects import SYMBOLS
from tests.bench.trading import ORDER, order

_ROUNDS = 7


class Quoter(load.Trader):
    """It hears every frame about its orders, as a real maker must."""

    async def begin(self, ours):
        await self.connect(ours.port, ours.takers[1])
        group = {"groupId": "all", "budget": "20000", "maxPerLeg": "2000"}
        (reply,) = await self.replies([("group.set", group)])
        self._sets_quotes, self._orders = "result" in reply, {}
        return self

    async def replies(self, calls):
        """Sends them all at once."""
        for call in calls:
            self.send(*call)
        replies = []
        async with asyncio.timeout(load.PATIENCE_SECONDS):
            while len(replies) < len(calls):
                if "status" in (message := await self.message()):
                    replies.append(message)
        return replies

    async def results(self, calls):
        replies = await self.replies(calls)
        if failed := [e for e in replies if "error" in e or e["result"].get("rejected")]:
            raise RuntimeError(str(failed[0])[:500])
        return [each["result"] for each in replies]

    async def quote(self, symbols, cents):
        """1,000 contracts a side, two cents apart."""
        # With more single calls at once, the last would wait too long and be refused.
        move, most = (self._set, 500) if self._sets_quotes else (self._replace, 100)
        for start in range(0, len(symbols), most):
            await move(symbols[start : start + most], cents)

    async def _set(self, symbols, cents):
        sides = {"bid": f"0.{cents}", "bidSize": "1000", "ask": f"0.{cents + 2}", "askSize": "1000"}
        terms = {"groupId": "all", "expireTime": int(time.time() + 3600) * 1000}
        quotes = [{"symbol": each} | sides for each in symbols]
        await self.results([("quotes.set", {"quotes": quotes} | terms)])

    async def _replace(self, symbols, cents):
        old = [number for each in symbols for number in self._orders.get(each, ())]
        new = [
            order(each, side, price) | {"quantity": "1000"}
            for each in symbols
            for side, price in (("BUY", cents), ("SELL", cents + 2))
        ]
        calls = [("order.cancel", {"orderId": each}) for each in old]
        placed = (await self.results(calls + [("order.place", e) for e in new]))[len(old) :]
        numbers = iter(each["orderId"] for each in placed)
        self._orders |= {each: (next(numbers), next(numbers)) for each in symbols}


async def _list_combos(ours, count, bodies):
    listed = []

    async def list_one(http):
        listed.append(json.loads(await http.post(load.RFS, next(bodies)))["request"]["comboSymbol"])

    await load.share([load.Http(ours.port, each) for each in ours.takers], count, list_one)
    return listed


def with_leg(leg):
    for body in load.new_combos(SYMBOLS[1:], legs_each=2):
        yield body | {"legs": [*body["legs"], {"instrumentSymbol": leg, "direction": "Yes"}]}


async def _seconds(work):
    started = time.perf_counter()
    await work
    return time.perf_counter() - started


async def requote(other):
    for where, kind, root in subjects.beside(other):
        with subjects.ours(kind, root=root) as ours:
            symbols = await _list_combos(ours, 300, load.new_combos())
            maker = await Quoter().begin(ours)
            await maker.quote(symbols, 30)
            times = [await _seconds(maker.quote(symbols, 31 + n % 5)) for n in range(_ROUNDS)]
        row(f"Moving both sides of 300 combos, {where}", f"{statistics.median(times):.3f} s")


async def pull_leg(other):
    """A revision that has no filter cancels everything, which is the quickest that it has."""
    for where, kind, root in subjects.beside(other):
        with subjects.ours(kind, root=root) as ours:
            symbols = await _list_combos(ours, 5000, with_leg(SYMBOLS[0]))
            maker, taker = await Quoter().begin(ours), load.Http(ours.port, ours.takers[2])
            replies, clears, filled = [], [], 0
            for _ in range(3):
                await maker.quote(symbols, 30)
                started = time.perf_counter()
                (pulled,) = await maker.results([("order.cancel_all", {"leg": SYMBOLS[0]})])
                replies.append(time.perf_counter() - started)
                if pulled["cancelled"] != 10_000:
                    raise RuntimeError(pulled)
                listening = asyncio.ensure_future(maker.listen())
                filled += await _sweep(taker, symbols[-20:])
                await _until_none_rest(ours)
                clears.append(time.perf_counter() - started)
                listening.cancel()
                await asyncio.wait([listening])
                maker.close()
                maker = await Quoter().begin(ours)
        result = (
            f"reply in {statistics.median(replies) * 1000:,.0f} ms; {filled} filled after it; "
            f"cash free in {statistics.median(clears):.1f} s"
        )
        row(f"Pulling a leg that 10,000 orders depend on, {where}", result)


async def _sweep(taker, symbols):
    terms = {"orderType": "limit", "side": "buy", "outcome": "yes", "quantity": "1"}
    terms |= {"price": "0.99", "timeInForce": "immediate-or-cancel"}
    body = {"orders": [terms | {"symbol": each} for each in symbols]}
    results = json.loads(await taker.call("POST", f"{ORDER}/batch", body, expect=[200]))["results"]
    return sum(int(each["order"]["filledQuantity"]) for each in results)


async def _until_none_rest(ours):
    maker = load.Http(ours.port, ours.takers[1])
    async with asyncio.timeout(load.PATIENCE_SECONDS):
        while True:
            if not json.loads(await maker.call("POST", f"{ORDER}s/active", {}, [200]))["orders"]:
                return
            await asyncio.sleep(0.1)


async def one_socket(other):
    for where, kind, root in subjects.beside(other):
        with subjects.ours(kind, root=root) as ours:
            symbols = await _list_combos(ours, 8, load.new_combos())
            maker = await Quoter().begin(ours)
            bids = (order(symbols[n % 8], "BUY", 1 + n % 37) for n in itertools.count())
            rates = []
            for _ in range(_ROUNDS):
                calls = [("order.place", next(bids)) for _ in range(1000)]
                rates.append(len(calls) / await _seconds(maker.results(calls)))
        row(f"Orders a second from one socket, {where}", f"{statistics.median(rates):,.0f}")


async def endless_requote(other):
    for where, kind, root in subjects.beside(other):
        with subjects.ours(kind, root=root) as ours:
            symbols = await _list_combos(ours, 5000, load.new_combos())
            maker = await Quoter().begin(ours)
            await maker.quote(symbols, 30)

            async def requote_for_ten_seconds():
                started = time.perf_counter()
                for cents in itertools.cycle(range(31, 36)):
                    await maker.quote(symbols, cents)
                    if time.perf_counter() - started > 10:
                        return

            measure = f"Worst wait: a maker requotes 5,000 combos without pause, {where}"
            await worst_wait(measure, ours, requote_for_ten_seconds())
