"""Requests in, frames out."""

import asyncio
import json
import re
import shutil
import time
from collections import Counter, defaultdict
from contextlib import AsyncExitStack
from functools import partial
from itertools import islice
from statistics import median

from tests.bench import load, subjects
from tests.bench.report import row, spread
from tests.support.processes import ROOT

ROUNDS = 5


class Takers:
    def __init__(self, subject):
        self.clients = [load.Http(subject.port, taker) for taker in subject.takers]
        self.bodies = load.new_combos()

    async def rate(self, audience, count, *, takers=None, per_call=None):
        """Requests a second, from the first POST until the last maker has the last frame."""

        def send(http):
            if per_call is None:
                return http.post(load.RFS, next(self.bodies))
            batch = {"requests": list(islice(self.bodies, per_call))}
            return http.call("POST", f"{load.RFS}/batch", batch, expect=[200])

        heard, started = audience.expect(count), time.perf_counter()
        await load.share(self.clients[:takers], count // (per_call or 1), send)
        return count / (await heard - started)


async def alternately(*measures, rounds=ROUNDS):
    """Medians, after a round to warm up. Taking turns spreads the machine's moods evenly."""
    results = [[await measure() for measure in measures] for _ in range(1 + rounds)]
    return [median(column) for column in zip(*results[1:], strict=True)]


async def one_maker():
    for kind in subjects.databases():
        with subjects.ours(kind) as ours, subjects.baseline(kind) as base:
            async with load.makers(ours.port, 1) as a, load.makers(base.port, 1) as b:
                us, them = Takers(ours), Takers(base)
                fast, slow = await alternately(lambda: us.rate(a, 400), lambda: them.rate(b, 100))
        result = f"{fast:.0f}; baseline {slow:.0f}"
        row(f"Requests a second, 1 maker, {kind}", result, fast / slow)


async def thousand_makers():
    async def rate(subject, count):
        with subject as running:
            async with load.makers(running.port, 1000) as audience:
                takers = Takers(running)
                (result,) = await alternately(lambda: takers.rate(audience, count), rounds=3)
                return result

    for kind in subjects.databases():
        fast, slow = await rate(subjects.ours(kind), 400), await rate(subjects.baseline(kind), 8)
        result = f"{fast:.0f}; baseline {slow:.2f}"
        row(f"Requests a second, 1,000 makers, {kind}", result, fast / slow)


async def _frames_a_second(audience, publish):
    await asyncio.sleep(0.5)
    heard, started = audience.expect(200), time.perf_counter()
    publish()
    return 200_000 / (await heard - started)


async def _burst_from(ours, audience):
    rate = await _frames_a_second(audience, lambda: ours.begin("publish", 200))
    ours.result()
    return rate


async def _burst_from_nats(stack, executable, frame):
    ports, hello = stack.enter_context(subjects.nats(executable)), b'CONNECT {"verbose":false}\r\n'
    payload = json.dumps(frame, separators=(",", ":")).encode()
    messages = b"PUB rfs %d\r\n%s\r\n" % (len(payload), payload) * 200
    _, publisher = await asyncio.open_connection("127.0.0.1", ports[0])
    stack.callback(publisher.close)
    publisher.write(hello)
    joining = load.makers(ports[1], 1000, hello + b"SUB rfs 1\r\nPING\r\n", b"PONG")
    audience = await stack.enter_async_context(joining)
    return partial(_frames_a_second, audience, lambda: publisher.write(messages))


async def burst(other):
    """Ours is timed from before the events are written to disk; nats-server stores nothing."""
    measure, bursts, frames = "Frames a second, 200 events to 1,000 sockets", {}, {}
    async with AsyncExitStack() as stack:
        for name, root in ({"ours": ROOT} | ({"other": other} if other else {})).items():
            venue = stack.enter_context(subjects.ours("SQLite", with_redis=True, root=root))
            frames[name] = venue.do("published_frame")
            audience = await stack.enter_async_context(load.makers(venue.port, 1000))
            bursts[name] = partial(_burst_from, venue, audience)
        if nats := shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin"):
            bursts["nats-server"] = await _burst_from_nats(stack, nats, frames["ours"])
        ours, *rates = await alternately(*bursts.values(), rounds=9)
    row(measure, f"{ours:,.0f}")
    for name, rate in zip(list(bursts)[1:], rates, strict=True):
        row(f"The same, {name}", f"{rate:,.0f}", ours / rate)


async def _delays(subject, count=200, per_second=20, makers=100):
    """Each POST leaves on schedule, whether or not earlier ones have been answered."""
    arrivals, unread, sent_at, delays = Counter(), defaultdict(bytes), {}, []

    def on_data(maker, data):
        *frames, unread[maker] = (unread[maker] + data).split(b"RFS_STATE_OPEN")
        for size in (int(re.search(rb'"sz": ?(\d+)', frame)[1]) for frame in frames):
            arrivals[size] += 1
            if arrivals[size] == makers:
                delays.append((time.perf_counter() - sent_at[size]) * 1000)

    async def post(number):
        await asyncio.sleep(number / per_second)
        http = idle.pop() if idle else load.Http(running.port, running.takers[number % 8])
        body = next(takers.bodies)
        sent_at[body["size"]] = time.perf_counter()
        await http.post(load.RFS, body)
        idle.append(http)

    with subject as running:
        async with load.makers(running.port, makers) as audience:
            takers = Takers(running)
            await takers.rate(audience, 16)
            idle, audience.on_data = list(takers.clients), on_data
            heard = audience.expect(count)
            await asyncio.gather(heard, *map(post, range(count)))
    return delays


async def latency(other):
    for where, kind, root in subjects.beside(other):
        delays = await _delays(subjects.ours(kind, root=root))
        row(f"POST to the last of 100 makers at 20 a second, {where}", spread(delays))
