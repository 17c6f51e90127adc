"""Whether cost stays flat as rows and sockets pile up."""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from statistics import median

from tests.bench import load, subjects
from tests.bench.feed import Takers, alternately
from tests.bench.report import row


def _admin_list(subject):
    cookie = subject.do("staff_cookie")

    async def milliseconds():
        times = []
        for _ in range(5):
            page = subject.server.http.get("/admin/rfs/rfs/", headers={"Cookie": cookie})
            times.append(page.raise_for_status().elapsed.total_seconds() * 1000)
        return median(times)

    return milliseconds


async def history():
    for kind in subjects.databases():
        with (
            subjects.ours(kind, before_start=["fill_history", 100_000]) as small,
            subjects.ours(kind, before_start=["fill_history", 1_000_000]) as large,
        ):
            async with load.makers(small.port, 1) as a, load.makers(large.port, 1) as b:
                few, many = Takers(small), Takers(large)
                rates = await alternately(
                    lambda: few.rate(a, 300), lambda: many.rate(b, 300), rounds=5
                )
            pages = await alternately(_admin_list(small), _admin_list(large), rounds=7)
        row(
            f"Requests a second at 100,000 and 1,000,000 rows, {kind}",
            "{:.0f} and {:.0f}".format(*rates),
            rates[0] / rates[1],
        )
        row(
            f"The admin's list at the same sizes, {kind}",
            "{:.0f} ms and {:.0f} ms".format(*pages),
            pages[1] / pages[0],
        )


def _reads(now):
    markets, yesterday = "/v1/prediction-markets", (now - timedelta(days=1)).date()
    hours_ago = [int((now - timedelta(hours=each)).timestamp() * 1000) for each in (40, 10)]
    window = dict(zip(("startTime", "endTime"), hours_ago, strict=True))
    return {
        "A day's volume by the hour": (f"{markets}/volume/{yesterday}/hourly", None),
        "An event's volume in a window": (
            f"{markets}/metrics/volume",
            {"eventTicker": "CUP"} | window,
        ),
        "An event with its volumes": (f"{markets}/events/CUP", None),
        "A ticker": ("/v1/pubticker/BUSY", None),
        "1,440 candles": ("/v2/candles/BUSY/1m", None),
        "Marked positions": (f"{markets}/positions", {"sort": "unrealizedPnl"}),
        "50 fills from a time": ("/v1/mytrades", {"timestamp": hours_ago[0]}),
        "A quiet contract's trades": ("/v1/trades/QUIET?limit_trades=10", None),
    }


def _timed(subject, authorization, path, body):
    async def milliseconds():
        options = {"json": body, "headers": {"Authorization": authorization}}
        replies = [
            subject.server.http.request("POST" if body else "GET", path, **options)
            for _ in range(15)
        ]
        assert all(each.raise_for_status().json() for each in replies)
        return median(each.elapsed.total_seconds() * 1000 for each in replies)

    return milliseconds


async def tallies():
    for kind in subjects.databases():
        with subjects.ours(kind) as small, subjects.ours(kind) as large:
            buyers = {
                small: small.do("traded_event", "CUP", 10),
                large: large.do("traded_event", "CUP", 100),
            }
            for name, read in _reads(datetime.now(UTC)).items():
                few, many = await alternately(
                    *(_timed(*each, *read) for each in buyers.items()), rounds=7
                )
                row(
                    f"{name} at 15,000 and 150,000 trades, {kind}",
                    f"{few:.1f} ms and {many:.1f} ms",
                    many / few,
                )


async def memory():
    with subjects.ours("SQLite") as ours:
        before = ours.resident_kb()
        async with load.makers(ours.port, 10_000) as audience:
            each = (ours.resident_kb() - before) * 1.024 / 10_000
            heard, started = audience.expect(1), time.perf_counter()
            ours.do("publish", 1)
            seconds = await heard - started
    result = f"{each:.1f} kB; one event reaches all in {seconds:.1f} s"
    row("Memory for each of 10,000 idle subscribers", result)

    with subjects.ours("SQLite") as ours:
        async with load.makers(ours.port, 1) as reading, load.makers(ours.port, 1) as stalled:
            stalled.makers[0].transport.pause_reading()
            sizes = [ours.resident_kb()]
            for _ in range(4):
                for _ in range(50):
                    heard = reading.expect(1000)
                    await asyncio.to_thread(ours.do, "publish", 1000)
                    await heard
                sizes.append(ours.resident_kb())
    result = ", ".join(f"{size / 1024:.0f}" for size in sizes)
    row("Resident MiB with one reader stalled, every 50,000 events (19 MB)", result)
