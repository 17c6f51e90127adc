"""Importing a large listing beside a running server, and trading beside many halts."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tests.bench import load, subjects
from tests.bench.feed import alternately
from tests.bench.report import row
from tests.bench.subjects import SYMBOLS
from tests.bench.trading import calls_a_second, order
from tests.catalog.listings import kalshi_event, kalshi_market
from tests.support.processes import ROOT, environment

CONTRACTS, HALTED, PER_EVENT = 50_000, 5000, 5
# A real market is mostly rules and prices, which are read and thrown away.
BULK = {"rules_primary": "If the crew wins the regatta, the market resolves to Yes. " * 5}
BULK |= {f"figure_{number}_dollars": "0.4200" for number in range(25)}


@dataclass
class Run:
    seconds: float
    peak_mb: float


def _listing(folder, count, **fields):
    def event(number):
        markets = (kalshi_market(f"KX{number}-{n}", **BULK, **fields) for n in range(PER_EVENT))
        return kalshi_event(f"KX{number}", *markets)

    path = Path(folder) / f"{count}.json"
    with path.open("w") as file:
        # Piece by piece: a child's peak memory counts its parent's at the time of the fork.
        for number in range(count // PER_EVENT):
            file.write(("," if number else '{"events": [') + json.dumps(event(number)))
        file.write("]}")
    return path


def run_import(subject, root, path, expecting):
    """The whole command, with its start-up."""
    command, started = [sys.executable, "manage.py", "import_catalog", path], time.perf_counter()
    variables = environment(**subject.server.variables)
    with subprocess.Popen(
        command, cwd=root, env=variables, stdout=subprocess.PIPE, text=True
    ) as child:
        report = child.stdout.read()
        *_, usage = os.wait4(child.pid, 0)
    assert expecting in report, report
    return Run(time.perf_counter() - started, usage.ru_maxrss / 1024)


def _compare(measure, ours, theirs):
    result = f"{ours.seconds:.1f} s" + (f"; before {theirs.seconds:.1f} s" if theirs else "")
    row(measure, result, theirs and theirs.seconds / ours.seconds)


async def imports(other):
    for kind in subjects.databases():
        with tempfile.TemporaryDirectory() as folder:
            whole, runs = _listing(folder, CONTRACTS), {}
            for root in filter(None, (other, ROOT)):
                with subjects.ours(kind, root=root) as subject:
                    first = run_import(subject, root, whole, f"{CONTRACTS} listed")
                    mark = root == ROOT and subject.do("catalogue_mark")
                    runs[root] = first, run_import(subject, root, whole, f"{CONTRACTS} unchanged")
                    assert not mark or mark == subject.do("catalogue_mark"), "a row was written"
            (first, again), before = runs[ROOT], runs.get(other, (None, None))
            _compare(f"Importing {CONTRACTS:,} contracts, {kind}", first, before[0])
            _compare(f"Finding them unchanged, with no row written, {kind}", again, before[1])

            peaks = []
            for count in (CONTRACTS // 10, CONTRACTS // 2):
                with subjects.ours(kind) as subject:
                    path = _listing(folder, count)
                    peaks.append((path, run_import(subject, ROOT, path, f"{count} listed")))
            sizes = (
                f"{run.peak_mb:.0f} MB for {path.stat().st_size / 2**20:.0f} MB"
                for path, run in (*peaks, (whole, first))
            )
            result = ", ".join(sizes) + (f"; before {before[0].peak_mb:.0f} MB" if other else "")
            row(f"An import's peak memory by its file's size, {kind}", result)


async def halts(other):
    """One client rests orders on a combo, on two servers in turn."""
    for kind, root in itertools.product(subjects.databases(), filter(None, (other, ROOT))):
        with ExitStack() as stack:
            folder, timers = stack.enter_context(tempfile.TemporaryDirectory()), []
            for status in ("active", "inactive"):
                subject = stack.enter_context(subjects.ours(kind, root=root))
                run_import(
                    subject, root, _listing(folder, HALTED, status=status), f"{HALTED} listed"
                )
                timers.append(
                    partial(_order_milliseconds, subject, subject.do("book", SYMBOLS[:3], 0))
                )
            free, halted = await alternately(*timers, rounds=7)
        measure = f"An order with 0 and {HALTED:,} other contracts halted, {kind}"
        result = f"{free:.1f} ms and {halted:.1f} ms"
        row(measure if root == ROOT else f"{measure}, before", result, halted / free)


async def _order_milliseconds(subject, symbol):
    """On a new socket, since one left idle through the other's round would miss its pings."""
    trader, bid = (
        await load.Trader().connect(subject.port, subject.takers[0]),
        order(symbol, "BUY", 10),
    )
    return 1000 / await calls_a_second(
        [trader], 100, lambda each: each.call("order.place", bid, "OPEN")
    )
