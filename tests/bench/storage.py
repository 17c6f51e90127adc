"""What each kind of write adds to the log."""

import sqlite3
from contextlib import closing

import psycopg

from tests.bench import auctions, load, subjects
from tests.bench.feed import Takers
from tests.bench.report import compared
from tests.bench.subjects import SYMBOLS
from tests.bench.trading import connect_traders, order
from tests.support.processes import ROOT

COUNT = 200
# Whole rows, each with the database's own header, and without indexes or free space.
_IN_SQLITE = (
    "SELECT sum(payload), (SELECT count(*) FROM feed_logentry) FROM dbstat "
    "WHERE name = 'feed_logentry'"
)
_IN_POSTGRESQL = "SELECT coalesce(sum(pg_column_size(log.*)), 0), count(*) FROM feed_logentry log"


def _bytes_and_rows(url):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as database:
            return database.execute(_IN_SQLITE).fetchone()
    with psycopg.connect(url) as database:
        return database.execute(_IN_POSTGRESQL).fetchone()


async def _costs(kind, root):
    with subjects.ours(kind, root=root) as ours:
        symbol, takers = ours.do("book", SYMBOLS[:3], 0), Takers(ours)
        makers = [ours.do("trader", f"maker{n}") for n in range(auctions.MAKERS)]
        maker, taker, *_ = await connect_traders(ours)
        await maker.call("order.place", order(symbol, "SELL", 50) | {"quantity": str(COUNT)})

        async def request(_):
            await takers.clients[0].post(load.RFS, next(takers.bodies))

        async def place_and_cancel(_):
            await taker.call("order.place", order(symbol, "BUY", 10))
            await taker.call("order.cancel_all", {"confirm": True})

        async def fill(_):
            await taker.call("order.place", order(symbol, "BUY", 50), "FILLED")

        auction = auctions.Round(ours, makers, takers.bodies, with_limit=False)
        costs = {}
        for name, work in {
            "a request": lambda: load.share([None], COUNT, request),
            "a placed and cancelled order": lambda: load.share([None], COUNT, place_and_cancel),
            "a fill": lambda: load.share([None], COUNT, fill),
            "an auction with 10 quotes": lambda: auction.run(20, COUNT // 20),
        }.items():
            before = _bytes_and_rows(ours.database_url)
            await work()
            after = _bytes_and_rows(ours.database_url)
            costs[name] = [
                (late - early) / COUNT for early, late in zip(before, after, strict=True)
            ]
        return costs


async def log_bytes(other):
    for kind in subjects.databases():
        costs = [await _costs(kind, root) for root in filter(None, (ROOT, other))]
        for name in costs[0]:
            for place, unit in enumerate(("bytes", "rows")):
                compared(f"Log {unit} for {name}, {kind}", *(each[name][place] for each in costs))
