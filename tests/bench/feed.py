"""Requests in, frames out."""

import asyncio
import json
import re
import shutil
import time
from collections import Counter, defaultdict
from itertools import islice
from statistics import median

from tests.bench import load, subjects
from tests.bench.report import row, spread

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


async def burst():
    """Ours is timed from before the events are written to disk; nats-server stores nothing."""
    measure = "Frames a second, 200 events to 1,000 sockets"
    executable = shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")
    if not executable:
        row(measure, "skipped: nats-server is not installed")
        return

    async def frames_a_second(audience, publish):
        await asyncio.sleep(0.5)
        heard, started = audience.expect(200), time.perf_counter()
        publish()
        return 200_000 / (await heard - started)

    async def through_ours():
        rate = await frames_a_second(a, lambda: ours.begin("publish", 200))
        ours.result()
        return rate

    hello = b'CONNECT {"verbose":false}\r\n'
    with subjects.ours("SQLite", with_redis=True) as ours, subjects.nats(executable) as ports:
        payload = json.dumps(ours.do("published_frame"), separators=(",", ":")).encode()
        messages = b"PUB rfs %d\r\n%s\r\n" % (len(payload), payload) * 200
        _, publisher = await asyncio.open_connection("127.0.0.1", ports[0])
        publisher.write(hello)
        async with (
            load.makers(ours.port, 1000) as a,
            load.makers(ports[1], 1000, hello + b"SUB rfs 1\r\nPING\r\n", b"PONG") as b,
        ):
            us, them = await alternately(
                through_ours,
                lambda: frames_a_second(b, lambda: publisher.write(messages)),
                rounds=9,
            )
        publisher.close()
    row(measure, f"{us:,.0f}; nats-server {them:,.0f}", us / them)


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


async def latency():
    for kind in subjects.databases():
        delays = await _delays(subjects.ours(kind))
        row(f"POST to the last of 100 makers at 20 a second, {kind}", spread(delays))
