"""`make bench`. This is the load process; docs/performance.md describes each scenario."""

import argparse
import asyncio
import os
import platform
import resource
import shutil
from contextlib import nullcontext

from tests.bench import (
    auctions,
    backoffice,
    catalogue,
    dead_rows,
    feed,
    fix,
    house,
    kalshi,
    making,
    neighbours,
    pace,
    parlays,
    quotes,
    relations,
    scale,
    stalls,
    storage,
    subjects,
    trading,
    upkeep,
)

# Each takes the tree of the revision to run beside, if there is one.
COMPARED = {
    each.__name__: each
    for each in (
        pace.requests,
        pace.audience,
        pace.resting_orders,
        pace.fills,
        feed.burst,
        feed.latency,
        auctions.auctions,
        storage.log_bytes,
        stalls.floods,
        stalls.crowded_sweep,
        stalls.payout,
        making.requote,
        making.pull_leg,
        making.one_socket,
        making.endless_requote,
        catalogue.imports,
        catalogue.halts,
        relations.related_imports,
    )
}
SCENARIOS = COMPARED | {
    scenario.__name__: scenario
    for scenario in (
        pace.lock_share,
        feed.one_maker,
        feed.thousand_makers,
        scale.history,
        scale.tallies,
        scale.memory,
        trading.orders,
        trading.deep_book,
        trading.resolution,
        quotes.quoting,
        quotes.confirmation,
        relations.related_requests,
        relations.repricing,
        parlays.long_requests,
        parlays.leg_result,
        fix.fix_orders,
        fix.fix_audience,
        kalshi.kalshi_orders,
        kalshi.open_auctions,
        kalshi.kalshi_audience,
        house.house_pricing,
        house.house_auctions,
        house.house_repricing,
        house.house_memory,
        backoffice.transfers,
        backoffice.long_ledger,
        backoffice.webhooks,
        dead_rows.dead_rows,
        upkeep.steady_history,
        upkeep.removal_at_peak,
        upkeep.large_backup,
        neighbours.replaying_neighbours,
        neighbours.auctioning_neighbour,
    )
}

parser = argparse.ArgumentParser(prog="python -m tests.bench")
parser.add_argument("scenarios", nargs="*", help=f"default: all of {', '.join(SCENARIOS)}")
parser.add_argument(
    "--against", metavar="REVISION", help=f"also run {', '.join(COMPARED)} on this git revision"
)
options = parser.parse_args()
chosen = options.scenarios or list(SCENARIOS)
if unknown := set(chosen) - set(SCENARIOS):
    parser.error(f"no such scenario: {', '.join(unknown)}")
if not shutil.which("redis-server"):
    parser.error("the benchmark starts its own Redis, so it needs redis-server on PATH")

resource.setrlimit(resource.RLIMIT_NOFILE, (12_000, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
if "PostgreSQL" not in subjects.databases():
    print("PostgreSQL is skipped: set DATABASE_URL to a server on which databases may be created.")
with subjects.checkout(options.against) if options.against else nullcontext() as other:
    print("\n| Measure | Result | Ratio |\n|---|---|---|")
    for name in chosen:
        asyncio.run(SCENARIOS[name](other) if name in COMPARED else SCENARIOS[name]())
