"""Firm quotes, and what netting adds to a confirmation."""

import asyncio
import json
import random
import time
from statistics import median

from tests.bench import load, subjects
from tests.bench.report import row
from tests.bench.subjects import SYMBOLS


async def _draft(taker, chance):
    legs = [
        {"market_ticker": name, "side": chance.choice(["yes", "no"])}
        for name in chance.sample(SYMBOLS, 3)
    ]
    reply = await taker.post("/v1/quote-requests", {"legs": legs, "bet_amount": 25})
    return json.loads(reply)["data"]["quote_request"]


async def _quote(maker, draft):
    body = {
        "request_version": 1,
        "request_hash": draft["request_hash"],
        "payout_odds": 4,
        "expires_in_ms": 60_000,
    }
    await maker.call("PUT", f"/v1/mm/quote-requests/{draft['id']}/quote", body, expect=[201])


async def quoting():
    for kind in subjects.databases():
        with subjects.ours(kind) as ours:
            taker, chance = load.Http(ours.port, ours.do("trader", "asker")), random.Random(1)
            drafts = [await _draft(taker, chance) for _ in range(80)]
            turns = {load.Http(ours.port, each): iter(drafts) for each in ours.takers}

            async def quote_all(maker):
                for draft in turns[maker]:
                    await _quote(maker, draft)

            started = time.perf_counter()
            await asyncio.gather(*map(quote_all, turns))
            rate = len(turns) * len(drafts) / (time.perf_counter() - started)
        row(f"Quotes a second, 8 makers, {kind}", f"{rate:.0f}")


async def _confirmation_ms(taker, maker, chance):
    await _quote(maker, draft := await _draft(taker, chance))
    seen = {"expected_version": 1, "min_payout_odds_seen": 4}
    accepted = json.loads(await taker.post(f"/v1/quote-requests/{draft['id']}/commit", seen))[
        "data"
    ]
    started = time.perf_counter()
    await maker.call("POST", f"/v1/mm/quotes/{accepted['quote_id']}/confirm", {}, expect=[200])
    return (time.perf_counter() - started) * 1000


async def confirmation():
    for kind in subjects.databases():
        with subjects.ours(kind) as ours:
            taker, chance = load.Http(ours.port, ours.takers[0]), random.Random(1)
            newcomers = [load.Http(ours.port, ours.do("trader", f"new{n}")) for n in range(11)]
            empty = median([await _confirmation_ms(taker, each, chance) for each in newcomers])
            row(f"Confirming with no tickets, {kind}", f"{empty:.0f} ms")
            for count in (100, 1000, 10_000):
                maker = load.Http(ours.port, ours.do("portfolio", f"m{count}", SYMBOLS, count))
                cost = median([await _confirmation_ms(taker, maker, chance) for _ in range(7)])
                share, is_exact = ours.do("netted_share", f"m{count}")
                measure = f"Confirming with {count:,} tickets, {kind}"
                quality = "exact" if is_exact else "a bound"
                result = f"{cost:.0f} ms; locks {share:.1%} of gross, {quality}"
                row(measure, result, cost / empty)
