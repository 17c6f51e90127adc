"""Under sportsbook rules: what a long slip costs, and a result on a leg of many live combos."""

import asyncio
import json
import subprocess
import sys
import time
from functools import partial

from tests.bench import load, subjects
from tests.bench.feed import Takers, alternately
from tests.bench.report import row
from tests.bench.stalls import worst_wait
from tests.bench.subjects import SYMBOLS
from tests.bench.trading import ORDER
from tests.support.processes import ROOT, environment

COMBOS = 10_000


async def long_requests():
    for kind in subjects.databases():
        with subjects.ours(kind, takers=64, RFS_RULES="sportsbook") as ours:
            crowds = Takers(ours), Takers(ours)
            crowds[1].bodies = load.new_combos(legs_each=20)
            async with load.makers(ours.port, 1) as makers:
                for count, takers, rounds in ((400, 64, 11), (40, 1, 21)):
                    rates = (partial(each.rate, makers, count, takers=takers) for each in crowds)
                    short, long = await alternately(*rates, rounds=rounds)
                    measure = f"Requests a second with 3 and 20 legs, {takers} taking, {kind}"
                    row(measure, f"{short:,.0f} and {long:,.0f}", short / long)


async def leg_result():
    for kind in subjects.databases():
        for size in (3, 20):
            with subjects.ours(kind, RFS_RULES="sportsbook") as ours:
                listed = ours.do("live_combos", "SHARED", SYMBOLS[1:], COMBOS, size)
                measure = f"a leg of {COMBOS:,} combos of {size} legs wins, {kind}"
                tries = await worst_wait(f"Worst wait: {measure}", ours, _pick_off(ours, listed))
                if (left := ours.do("combos_and_orders", "SHARED")) != [COMBOS, 0]:
                    raise RuntimeError(f"Combos trading and orders resting: {left}.")
                row(f"Stale orders filled once {measure}", f"0 of {tries:,} tries")


async def _pick_off(ours, listed):
    """From when the leg shows its result, a taker tries the asks that will be cancelled last."""
    sniper, tries = load.Http(ours.port, ours.takers[1]), 0
    resolving = asyncio.ensure_future(asyncio.to_thread(_resolve, ours))
    deadline = time.monotonic() + load.PATIENCE_SECONDS
    while b"settled" not in await sniper.call(
        "GET", "/v1/prediction-markets/events/EV-SHARED", {}, expect=[200]
    ):
        if time.monotonic() > deadline:
            raise RuntimeError("The leg never showed its result.")
    terms = {"orderType": "limit", "side": "buy", "outcome": "yes", "quantity": "1"}
    terms |= {"price": "0.30", "timeInForce": "immediate-or-cancel"}
    while not resolving.done():
        body = terms | {"symbol": listed[-1 - tries % COMBOS]}
        reply = json.loads(await sniper.call("POST", ORDER, body, expect=[201, 422]))
        if reply.get("status") == "filled":
            raise RuntimeError(f"A stale order was filled: {reply}")
        tries += 1
    resolving.result()
    return tries


def _resolve(ours):
    """By the command, as an operator would."""
    command = [sys.executable, "manage.py", "resolve", "SHARED", "yes"]
    variables = environment(**ours.server.variables)
    subprocess.run(command, cwd=ROOT, env=variables, check=True, stdout=subprocess.DEVNULL)
