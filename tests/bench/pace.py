"""How fast the venue writes, beside another revision if one is given."""

import asyncio
import itertools
import os
import sys
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path

import psycopg

from tests.bench import load, subjects
from tests.bench.feed import Takers, alternately
from tests.bench.report import compared, row
from tests.bench.subjects import SYMBOLS
from tests.bench.trading import calls_a_second, connect_traders, order
from tests.support.processes import ROOT

CROWD = 64


async def _start(stack, kind, other, measure_on):
    """A measure on this checkout's server, and then one on the other revision's, both warm."""
    measures = []
    for root in filter(None, (ROOT, other)):
        subject = stack.enter_context(subjects.ours(kind, root=root, takers=CROWD))
        measures.append(await measure_on(subject))
        await measures[-1](1000)
        if kind == "PostgreSQL":
            # As autovacuum soon would. Until then plans made for empty tables may slow it.
            with psycopg.connect(subject.database_url, autocommit=True) as database:
                database.execute("ANALYZE")
    return measures


async def _compare(measure, measures, rounds=7):
    compared(measure, *await alternately(*measures, rounds=rounds))


async def _request_rates(stack, kind, other, makers):
    async def rate_on(subject):
        listening = await stack.enter_async_context(load.makers(subject.port, makers))
        return partial(Takers(subject).rate, listening)

    return await _start(stack, kind, other, rate_on)


async def requests(other):
    for kind in subjects.databases():
        async with AsyncExitStack() as stack:
            rates = await _request_rates(stack, kind, other, makers=1)
            # A lone taker feels each of the machine's moods, so the two take many short rounds.
            for takers, count, rounds in ((CROWD, 1500, 7), (8, 800, 7), (1, 40, 41)):
                await _compare(
                    f"Requests a second, {takers} taking, 1 maker, {kind}",
                    [partial(rate, count, takers=takers) for rate in rates],
                    rounds,
                )
            await _compare(
                f"Requests a second in batches of 100 (the other's are single), {kind}",
                [
                    partial(rates[0], 4000, takers=8, per_call=100),
                    *(partial(rate, 1000) for rate in rates[1:]),
                ],
            )


async def audience(other):
    for kind in subjects.databases():
        async with AsyncExitStack() as stack:
            rates = await _request_rates(stack, kind, other, makers=1000)
            await _compare(
                f"Requests a second, {CROWD} taking, 1,000 makers, {kind}",
                [partial(rate, 1000) for rate in rates],
            )


async def resting_orders(other):
    async def measure(subject):
        books = [subject.do("book", SYMBOLS[first : first + 3], 0) for first in range(8)]
        bids = (order(books[n % 8], "BUY", 1 + n % 37) for n in itertools.count())
        traders = await connect_traders(subject)
        return partial(
            calls_a_second, traders, send=lambda each: each.call("order.place", next(bids), "OPEN")
        )

    for kind in subjects.databases():
        async with AsyncExitStack() as stack:
            await _compare(
                f"Resting orders a second, {CROWD} sockets, {kind}",
                [partial(rate, 2000) for rate in await _start(stack, kind, other, measure)],
            )


async def fills(other):
    """Each order buys one contract from a maker, who hears of it too."""

    async def measure(stack, subject):
        books = [subject.do("book", SYMBOLS[first : first + 3], 0) for first in range(8)]
        for number, symbol in enumerate(books):
            maker = await load.Trader().connect(subject.port, subject.do("trader", f"m{number}"))
            await maker.call("order.place", order(symbol, "SELL", 50) | {"quantity": "1000000"})
            stack.callback(asyncio.create_task(maker.listen()).cancel)
        bids = (order(books[n % 8], "BUY", 50) for n in itertools.count())
        traders = await connect_traders(subject)

        def buy(trader):
            return trader.call("order.place", next(bids), "FILLED")

        return lambda count, takers=CROWD: calls_a_second(traders[:takers], count, buy)

    for kind in subjects.databases():
        async with AsyncExitStack() as stack:
            rates = await _start(stack, kind, other, partial(measure, stack))
            for takers, count in ((CROWD, 1500), (8, 600), (1, 150)):
                await _compare(
                    f"Fills a second, {takers} taking, {kind}",
                    [partial(rate, count, takers) for rate in rates],
                )


def _cpu_seconds(pids):
    """From /proc, so on Linux only, and for a database only if it runs on this machine."""
    stats = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


async def lock_share(count=6000):
    if "PostgreSQL" not in subjects.databases() or sys.platform != "linux":
        row("The write lock's share", "skipped: it needs PostgreSQL, on Linux")
        return
    with subjects.ours("PostgreSQL", takers=CROWD) as ours:
        async with load.makers(ours.port, 1) as makers:
            takers = Takers(ours)
            await takers.rate(makers, 1500)
            with psycopg.connect(ours.database_url) as database:
                backends = database.execute(
                    "SELECT pid FROM pg_stat_activity WHERE datname = current_database() "
                    "AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
                ).fetchall()

            def readings():
                return (
                    _cpu_seconds([ours.server.process.pid]),
                    ours.server.metric("rfs_write_turn_cpu_seconds_total"),
                    _cpu_seconds(pid for (pid,) in backends),
                    ours.server.metric("rfs_write_turn_seconds_sum"),
                )

            before = readings()
            rate = await takers.rate(makers, count)
            server, locked, backend, held = (
                (late - early) / count * 1000
                for early, late in zip(before, readings(), strict=True)
            )
    row(
        f"The server's CPU under the lock, of a request's, {CROWD} taking, PostgreSQL",
        f"{locked:.2f} of {server:.2f} ms",
        locked / server,
    )
    together = locked + backend
    row(
        "The same with all of PostgreSQL's own CPU, and the processes that would fill the lock",
        f"{together:.2f} of {server + backend:.2f} ms; {server / together:.1f} processes",
    )
    row("The time that the lock is held, on this machine", f"{held * rate / 1000:.0%}")

    with (
        subjects.ours("PostgreSQL", takers=CROWD) as one,
        subjects.ours("PostgreSQL", "--workers", "2", takers=CROWD) as two,
    ):
        async with load.makers(one.port, 1) as a, load.makers(two.port, 1) as b:
            rates = await alternately(
                partial(Takers(one).rate, a, 1500), partial(Takers(two).rate, b, 1500)
            )
    row("Requests a second with 1 and 2 workers", "{:,.0f} and {:,.0f}".format(*rates))
