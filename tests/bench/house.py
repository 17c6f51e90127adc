"""The house maker, in a process of its own beside the venue."""

import asyncio
import json
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import httpx

from rfs.house.market import DatedPrice
from tests.bench import load, subjects
from tests.bench.auctions import AUCTIONS
from tests.bench.making import with_leg
from tests.bench.report import row, spread
from tests.bench.subjects import SYMBOLS
from tests.house.markets import NOW, game, market_of, single
from tests.support.processes import ROOT, environment, eventually, free_port, running

# Wide enough that it refuses nothing. All else is at its default.
_LIMITS = "[limits]\ncombo = 1e6\nleg = 1e9\ngame = 1e9\ntotal = 1e9\nsweep = 1e9\n"
_BOOKS, _RATE, _SECONDS, _ROUNDS = 2000, 50, 60, 9


class House:
    def __init__(self, process, port, authorization):
        self._process, self.authorization = process, authorization
        self._http = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60)

    def metric(self, start):
        """The sum of those that begin so."""
        try:
            text = self._http.get("/metrics").text
        except httpx.ConnectError:
            assert self._process.poll() is None, "the house has stopped"
            return 0
        return sum(map(float, re.findall(rf"^{re.escape(start)}\S* (\S+)", text, re.M)))


@contextmanager
def _beside_the_venue(kind):
    with subjects.ours(kind) as ours, tempfile.TemporaryDirectory() as folder:
        authorization, port = ours.do("house"), free_port()
        (config := Path(folder, "house.toml")).write_text(_LIMITS)
        command = [sys.executable, "-m", "rfs.house", "--url", f"127.0.0.1:{ours.port}"]
        command += ["--config", config, "--metrics-port", str(port)]
        variables = environment(DATABASE_URL=None, TOKEN=authorization.split()[1])
        with running(command, env=variables, cwd=ROOT, stdout=subprocess.DEVNULL) as process:
            house = House(process, port, authorization)
            eventually(lambda: house.metric("house_connected"), 60)
            yield ours, house


async def _request(ours, house, bodies, count):
    """In batches of 100. It returns once the house has answered them all."""
    http, quoted = load.Http(ours.port, ours.takers[0]), 'house_quotes_total{way="request"'
    before = house.metric(quoted)
    for sent in range(100, count + 1, 100):
        batch = [next(bodies) | {"size": 10} for _ in range(100)]
        await http.call("POST", f"{load.RFS}/batch", {"requests": batch}, [200])
        if not sent % 500:
            eventually(lambda: house.metric(quoted) >= before + sent, 60)


async def house_pricing():
    pick, names = random.Random(1), [f"G{number}" for number in range(40)]
    prices = {"HOME": 0.45, "DRAW": 0.27, "AWAY": 0.28, "HOME-2": 0.24, "OVER-1": 0.75}
    prices |= {"OVER-3": 0.3, "UNDER-3": 0.5, "FEW": 0.5, "SOME": 0.6}
    chances = {f"{name}-{own}": chance for name in names for own, chance in prices.items()}
    contracts = [each for name in names for each in (*game(name), single(name, "sports", name))]
    chances |= dict.fromkeys(names, 0.6)
    market = market_of(contracts, chances, "correlation.default = [-0.3, 0.3]")
    kinds = {
        "40 games": lambda: [f"{name}-{pick.choice([*prices])}" for name in names],
        "10 games of 4": lambda: [
            name + own
            for name in pick.sample(names, 10)
            for own in ("", "-HOME", "-OVER-3", "-FEW")
        ],
    }
    for kind, choose in kinds.items():
        for is_new in (False, True):
            times = []
            for _ in range(300):
                symbols = choose()
                for symbol in symbols if is_new else ():
                    if not symbol.endswith(("HOME", "DRAW", "AWAY")):
                        chances[symbol] += 1e-6
                    market.set_fair_price(symbol, DatedPrice(int(chances[symbol] * 1e6), NOW), NOW)
                legs, started = frozenset((each, True) for each in symbols), time.perf_counter()
                market.appraise(legs, {}, NOW)
                times.append(time.perf_counter() - started)
            when = "each just repriced" if is_new else "unchanged"
            row(f"Pricing 40 legs, {kind}, {when}", f"{statistics.median(times) * 1000:.2f} ms")


async def _auctions(ours, house, bodies):
    """Each is accepted, so the house has its last looks, fills and cash-out bids to see to."""
    watcher = await load.Trader().connect(ours.port, house.authorization, ["rfqEvents@account"])
    idle, sent_at, quoted_at, heard = [], {}, {}, Counter()

    async def watch():
        while frame := await watcher.message():
            heard[frame["e"]] += 1
            if frame["e"] == "quote_created":
                quoted_at[frame["quote"]["rfqId"]] = time.perf_counter()

    async def open_one(due):
        http = idle.pop() if idle else load.Http(ours.port, random.choice(ours.takers))
        body = {"legs": next(bodies)["legs"], "quantity": 10, "limitPrice": "0.99"}
        sent_at[json.loads(await http.post(AUCTIONS, body))["rfq"]["rfqId"]] = due
        idle.append(http)

    async with asyncio.timeout(load.PATIENCE_SECONDS), asyncio.TaskGroup() as tasks:
        watching, began = tasks.create_task(watch()), time.perf_counter()
        for number in range(_RATE * _SECONDS):
            await asyncio.sleep((due := began + number / _RATE) - time.perf_counter())
            tasks.create_task(open_one(due))
        await asyncio.sleep(3)
        watching.cancel()
    delays = [(at - sent_at[name]) * 1000 for name, at in quoted_at.items()]
    quoted, confirmed = (n / len(sent_at) for n in (len(delays), heard["quote_pending_risk"]))
    return f"{quoted:.1%} quoted and {confirmed:.1%} confirmed in time; {spread(delays)}"


async def house_auctions():
    for kind in subjects.databases():
        for books in (0, _BOOKS):
            with _beside_the_venue(kind) as (ours, house):
                await _request(ours, house, bodies := load.new_combos(), books)
                result = await _auctions(ours, house, bodies)
            row(f"{_RATE} auctions a second, with {books:,} books, {kind}", result)


async def house_repricing():
    cases = {
        "a leg of about 30": (load.new_combos, SYMBOLS[:1]),
        "a leg of all": (lambda: with_leg(SYMBOLS[0]), SYMBOLS[:1]),
        "every leg": (load.new_combos, SYMBOLS),
    }
    for kind in subjects.databases():
        for name, (combos, legs) in cases.items():
            with _beside_the_venue(kind) as (ours, house):
                await _request(ours, house, combos(), _BOOKS)
                rounds, pick = [], random.Random(1)
                for number in range(1, _ROUNDS + 1):
                    # At any moment between two of the server's looks at the log.
                    await asyncio.sleep(0.5 + pick.random() / 5)
                    since = ours.do("set_prices", legs, 500_000 + 10_000 * number)
                    await asyncio.sleep(1)
                    while not (times := ours.do("after_repricing", legs, since)):
                        assert time.time() < since + load.PATIENCE_SECONDS
                        await asyncio.sleep(0.5)
                    rounds.append(times)
            stages = zip(("cannot fill", "off the book", "set again"), *rounds, strict=True)
            shown = (f"{s} {statistics.median(t):.2f} s, worst {max(t):.2f}" for s, *t in stages)
            row(f"A new price for {name} of {_BOOKS:,} combos, {kind}", "; ".join(shown))


async def house_memory():
    with _beside_the_venue("SQLite") as (ours, house):
        bodies, sizes = load.new_combos(), []
        for _ in range(10):
            await _request(ours, house, bodies, 10_000)
            sizes.append(f"{house.metric('process_resident_memory_bytes') / 2**20:.0f}")
    row("The house's memory after each 10,000 of 100,000 requests", f"{', '.join(sizes)} MB")
