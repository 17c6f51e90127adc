"""The longest that another customer waits while someone gives the venue heavy work."""

import asyncio
import json
import time

from tests.bench import load, subjects
from tests.bench.report import row
from tests.bench.subjects import SYMBOLS
from tests.bench.trading import ORDER

RESTING = 10_000


def _buy(symbol, quantity, price, time_in_force):
    terms = {"quantity": str(quantity), "price": price, "timeInForce": time_in_force}
    return {"symbol": symbol, "orderType": "limit", "side": "buy", "outcome": "yes"} | terms


async def worst_wait(measure, ours, heavy_work):
    """The customer places an order, cancels it and reads its balance, over and over."""
    customer, waits = load.Http(ours.port, ours.takers[0]), []

    async def timed(path, body, status):
        started = time.perf_counter()
        answer = await customer.call("POST", path, body, expect=[status])
        waits.append(time.perf_counter() - started)
        return json.loads(answer)

    async def visit():
        placed = await timed(ORDER, _buy(SYMBOLS[0], 1, "0.10", "good-til-cancel"), 201)
        await timed(f"{ORDER}/cancel", {"orderId": placed["orderId"]}, 200)
        await timed("/v1/balances", {}, 200)

    await visit()
    waits.clear()
    started, working = time.perf_counter(), asyncio.ensure_future(heavy_work)
    while not working.done():
        await visit()
    result = f"{max(waits):.2f} s, of {len(waits):,} calls in {time.perf_counter() - started:.1f} s"
    row(measure, result)
    if breaches := ours.do("breaches"):
        raise RuntimeError(breaches[:5])
    return working.result()


async def _batches(ours, authorization, count, order, due):
    """`count` batches of 20 at once. Each of the results must be one of those `due`."""
    calls = (
        load.Http(ours.port, authorization).call(
            "POST", f"{ORDER}/batch", {"orders": [order] * 20}, expect=[200]
        )
        for _ in range(count)
    )
    results = [
        each for reply in await asyncio.gather(*calls) for each in json.loads(reply)["results"]
    ]
    seen = {each.get("error") or each["order"].get("reason") for each in results}
    if not seen <= due:
        raise RuntimeError(f"The flood's orders ended as {seen}.")


async def floods(other):
    for where, kind, root in subjects.beside(other):
        with subjects.ours(kind, root=root) as ours:
            ours.do("one_lots", "DEEP", RESTING)
            poor, rich = ours.do("trader", "poor", 0), ours.takers[1]
            for name, who, quantity, due in (
                ("with $0", poor, RESTING, "InsufficientFunds"),
                ("for more than rests", rich, RESTING + 1, "FillOrKillWouldNotFill"),
                ("for all that rests", rich, RESTING, "TooManyFills"),
            ):
                flood = _batches(
                    ours, who, 8, _buy("DEEP", quantity, "0.99", "fill-or-kill"), {due}
                )
                await worst_wait(f"Worst wait: 160 fill-or-kills {name}, {where}", ours, flood)
            sweep = _buy("DEEP", RESTING, "0.99", "immediate-or-cancel")
            await worst_wait(
                f"Worst wait: a sweep of {RESTING:,} orders, {where}",
                ours,
                _batches(ours, rich, 1, sweep, {"TooManyFills", "ImmediateOrCancelWouldPost"}),
            )


async def crowded_sweep(other):
    """The dearest fills there are, since each one moves another account's cash and position."""
    for where, kind, root in subjects.beside(other):
        with subjects.ours(kind, root=root, before_start=["one_lot_each", "CROWDED", 7000]) as ours:
            body = _buy("CROWDED", 1000, "0.99", "immediate-or-cancel")
            sweeps = [load.Http(ours.port, each).post(ORDER, body) for each in ours.takers[1:]]

            async def together():
                await asyncio.gather(*sweeps)

            await worst_wait(
                f"Worst wait: 7 accounts each fill against 1,000 others, {where}", ours, together()
            )


async def payout(other):
    for where, kind, root in subjects.beside(other):
        with subjects.ours(kind, root=root, before_start=["holders", "HELD", 50_000]) as ours:
            paying = asyncio.to_thread(ours.do, "resolve", "HELD", "yes")
            await worst_wait(f"Worst wait: paying 50,000 holders, {where}", ours, paying)
