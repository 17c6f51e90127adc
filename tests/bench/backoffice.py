"""The operator's API: transfers, reads of a long ledger, and webhooks."""

import asyncio
import itertools
import time
from datetime import datetime
from functools import partial
from statistics import median
from uuid import uuid4

from tests.bench import load, subjects
from tests.bench.feed import alternately
from tests.bench.report import row, spread
from tests.support.processes import eventually
from tests.support.receiver import Receiver

ROOT = "/operator/v1"
CUSTOMERS = 100
_numbers = itertools.count()


async def _transfer(client):
    number = next(_numbers)
    kind = "withdrawal" if number % 3 else "deposit"
    body = {"customer": f"taker{number % CUSTOMERS}", "type": kind, "amount": "12.50", "memo": "x"}
    await client.call("POST", f"{ROOT}/transfers", body, [201], f"Idempotency-Key: {uuid4()}\r\n")


def _clients(ours, count):
    token = ours.do("operator")
    return [load.Http(ours.port, token) for _ in range(count)]


async def _rate(clients, count):
    began = time.perf_counter()
    await load.share(clients, count, _transfer)
    return count / (time.perf_counter() - began)


async def transfers():
    for kind in subjects.databases():
        with subjects.ours(kind, takers=CUSTOMERS) as ours:
            for clients, count in ((32, 2000), (1, 200)):
                (rate,) = await alternately(partial(_rate, _clients(ours, clients), count))
                row(f"Transfers a second from {clients} clients, {kind}", f"{rate:,.0f}")


_READS = {
    "A page of 100 from the middle of a statement": "customers/taker1/statement?from=2020-01-0{}",
    "A day's report": "reports/daily?from=2020-01-0{0}&to=2020-01-0{0}&timezone=Asia/Kathmandu",
    "Ten days' report": "reports/daily?from=2020-01-01&to=2020-01-10&timezone=Etc/GMT-{}",
}


async def long_ledger():
    async def milliseconds(client, path):
        times = []
        for day in range(2, 10):
            began = time.perf_counter()
            await client.call("GET", f"{ROOT}/{path.format(day)}", {}, [200])
            times.append((time.perf_counter() - began) * 1000)
        return median(times)

    for kind in subjects.databases():
        with (
            subjects.ours(kind, before_start=["fill_ledger", 100_000]) as small,
            subjects.ours(kind, before_start=["fill_ledger", 1_000_000]) as large,
        ):
            clients = [*_clients(small, 1), *_clients(large, 1)]
            for name, path in _READS.items():
                reads = (partial(milliseconds, each, path) for each in clients)
                few, many = await alternately(*reads, rounds=21)
                measure = f"{name}, of 100,000 and 1,000,000 entries, {kind}"
                row(measure, f"{few:.1f} ms and {many:.1f} ms", many / few)


async def webhooks():
    """From the start of a notice's write, so a little before its commit, until it has arrived."""

    async def delays(send):
        before = len(receiver.attempts)
        count = await send()
        async with asyncio.timeout(load.PATIENCE_SECONDS):
            while len(receiver.attempts) < before + count:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        return [
            (arrived - datetime.fromisoformat(notice["createdAt"]).timestamp()) * 1000
            for arrived, _, notice in receiver.attempts[before:]
        ]

    async def steadily(per_second, seconds=10):
        began, sent = time.perf_counter(), itertools.count()

        async def in_its_time(client):
            await asyncio.sleep(began + next(sent) / per_second - time.perf_counter())
            await _transfer(client)

        await load.share(clients, per_second * seconds, in_its_time)
        return per_second * seconds

    async def flat_out():
        row(f"Transfers a second beside a webhook, {kind}", f"{await _rate(clients, 3000):,.0f}")
        return 3000

    for kind in subjects.databases():
        with (
            Receiver() as receiver,
            subjects.ours(kind, takers=CUSTOMERS, **receiver.variables) as ours,
        ):
            clients = _clients(ours, 32)
            # The customers' first deposits.
            eventually(lambda: len(receiver.attempts) == CUSTOMERS)
            for rate in (10, 100, 200):
                found = await delays(partial(steadily, rate))
                row(
                    f"A webhook's delay at {rate} a second, {kind}",
                    f"{spread(found)}, worst {max(found):.0f} ms",
                )
            began = time.perf_counter()
            found = await delays(flat_out)
            rate = len(found) / (time.perf_counter() - began)
            row(
                f"Webhooks a second, and their worst delay, {kind}",
                f"{rate:,.0f}; {max(found):,.0f} ms",
            )
