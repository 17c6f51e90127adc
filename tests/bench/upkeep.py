"""Whether a venue that runs on stops growing, and what a backup costs its customers."""

import asyncio
import itertools
import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import harmonic_mean

from tests.bench import load, subjects
from tests.bench.auctions import MAKERS, Round
from tests.bench.feed import Takers
from tests.bench.pace import CROWD
from tests.bench.report import percentile, row
from tests.bench.trading import calls_a_second, connect_traders, order
from tests.support.processes import MANAGE, environment

ORDER = "/v1/prediction-markets/order"
_SIZE = "rfs_database_size_bytes"
_AUCTIONS_PER_SECOND = 100
_ORDERS_PER_SECOND = 200
# Enough for a gigabyte on either database.
_DEAD_ROWS = 750_000


def _megabytes_in(folder):
    return sum(each.stat().st_size for each in Path(folder).rglob("*")) / 1e6


async def steady_history():
    """Nothing trades and nothing has a client id, so all of any growth counts."""
    for kind in subjects.databases():
        with (
            tempfile.TemporaryDirectory(prefix="combo-rfs-archive-") as archive,
            subjects.ours(
                kind, RFS_HISTORY_SECONDS=60, RFS_IDLE_SECONDS=30, RFS_ARCHIVE_DIR=archive
            ) as ours,
        ):
            makers = [ours.do("trader", f"maker{n}") for n in range(MAKERS)]
            played = Round(ours, makers, load.new_combos(), with_limit=False, takers_accept=False)
            playing = asyncio.create_task(played.run(_AUCTIONS_PER_SECOND, 600))
            began, sizes = time.monotonic(), {}
            for minute in range(1, 11):
                await asyncio.sleep(began + 60 * minute - time.monotonic())
                sizes[minute] = await asyncio.to_thread(ours.server.metric, _SIZE) / 1e6
            in_time, *_ = await playing
            archived = _megabytes_in(archive)
            row(
                f"MB at each minute of {_AUCTIONS_PER_SECOND} auctions a second, {kind}",
                f"{', '.join(f'{each:.0f}' for each in sizes.values())}; {in_time:.1%} of quotes "
                f"in time; {archived:.0f} MB archived",
                sizes[10] / sizes[3],
            )


async def _doomed_orders(ours):
    traders = await connect_traders(ours)
    doomed = order(subjects.SYMBOLS[0], "BUY", 1) | {"timeInForce": "IOC"}
    return lambda: calls_a_second(
        traders, 2000, lambda e: e.call("order.place", doomed, "CANCELED")
    )


async def _requests(ours):
    takers = Takers(ours)

    def send(http):
        return http.post(load.RFS, next(takers.bodies))

    return lambda: calls_a_second(takers.clients, 2000, send)


async def removal_at_peak():
    """Everything dies within seconds, so the oldest row shows whether removal is keeping up."""
    # Combos are delisted in rounds, so a span must be long enough to hold one.
    loads = [("Unfilled orders", _doomed_orders, 15), ("Requests for new combos", _requests, 120)]
    for kind, (name, start, seconds) in itertools.product(subjects.databases(), loads):
        with (
            tempfile.TemporaryDirectory(prefix="combo-rfs-archive-") as archive,
            subjects.ours(
                kind,
                takers=CROWD,
                RFS_HISTORY_SECONDS=5,
                RFS_IDLE_SECONDS=5,
                RFS_ARCHIVE_DIR=archive,
            ) as ours,
        ):
            send, rates, ages = await start(ours), [], []
            began = time.monotonic()
            for span in range(1, 5):
                oldest = Counter()
                while time.monotonic() < began + seconds * span:
                    rates.append(await send())
                    oldest |= ours.do("ages_of_the_oldest")
                ages.append(oldest)
            by_table = (f"{t} {', '.join(f'{each[t]:.0f}' for each in ages)}" for t in ages[-1])
            row(
                f"{name} a second, and the oldest row's seconds in each {seconds} s, {kind}",
                f"{harmonic_mean(rates):,.0f}; {'; '.join(by_table)}",
            )


async def _waits_until(ours, is_over):
    """Of orders sent by the clock, each from when it was due, in milliseconds."""
    idle, waits = [], []
    terms = {"orderType": "limit", "side": "buy", "outcome": "yes", "quantity": "1"}

    async def place(number, due):
        http = idle.pop() if idle else load.Http(ours.port, ours.takers[number % subjects.TAKERS])
        await http.post(ORDER, terms | {"symbol": subjects.SYMBOLS[number % 8], "price": "0.01"})
        waits.append((time.perf_counter() - due) * 1000)
        idle.append(http)

    async with asyncio.TaskGroup() as orders:
        began = time.perf_counter()
        for number in range(_ORDERS_PER_SECOND * 900):
            await asyncio.sleep((due := began + number / _ORDERS_PER_SECOND) - time.perf_counter())
            orders.create_task(place(number, due))
            if is_over(due - began):
                break
    return waits


async def _run(*arguments, **variables):
    """Returns its seconds."""
    began = time.perf_counter()
    process = await asyncio.create_subprocess_exec(
        *MANAGE, *arguments, env=environment(**variables), stdout=asyncio.subprocess.DEVNULL
    )
    assert await process.wait() == 0
    return time.perf_counter() - began


async def large_backup():
    def waited(waits):
        return f"p99 {percentile(waits, 0.99):.0f} ms, worst {max(waits):.0f} ms"

    for kind in subjects.databases():
        with (
            tempfile.TemporaryDirectory(prefix="combo-rfs-backup-") as folder,
            subjects.ours(kind, before_start=["fill_dead_rows", _DEAD_ROWS]) as ours,
        ):
            path, variables = Path(folder, "backup"), ours.server.variables
            await _waits_until(ours, lambda seconds: seconds > 5)
            usual = await _waits_until(ours, lambda seconds: seconds > 20)
            row(f"{_ORDERS_PER_SECOND} orders a second, {kind}", waited(usual))
            size = ours.server.metric(_SIZE) / 1e9
            backup = asyncio.create_task(_run("backup", path, **variables))
            during = await _waits_until(ours, lambda seconds: backup.done())
            during += await _waits_until(ours, lambda seconds: seconds > 3)
            result = f"{await backup:.0f} s, to {_megabytes_in(folder):.0f} MB; {waited(during)}"
            row(f"The same during a backup of {size:.2f} GB, {kind}", result)
            ours.server.kill()
            with subjects.empty_database(kind, folder) as url:
                seconds = await _run("restore", path, **variables | {"DATABASE_URL": url})
            row(f"Restoring it, {kind}", f"{seconds:.0f} s")
