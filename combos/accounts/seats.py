"""How many lasting connections a key or an address may hold: sockets, streams, gRPC and FIX."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from uuid import uuid4

import redis
from django.conf import settings

from combos.accounts.callers import Caller
from combos.accounts.shared import with_redis
from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import RateLimited

# In Redis a seat lapses unless its process renews it, so a crash frees its seats by itself.
_RENEW_SECONDS = 5
_LAPSE_SECONDS = 20

# This process's seats, by the key or address that they count against.
_taken: dict[str, set[str]] = {}


class Seat:
    def __init__(self, buckets: list[str]) -> None:
        self.name = uuid4().hex
        self.buckets = buckets
        for bucket in buckets:
            _taken.setdefault(bucket, set()).add(self.name)

    def release(self) -> None:
        buckets, self.buckets = self.buckets, []
        for bucket in buckets:
            _taken[bucket].discard(self.name)
            if not _taken[bucket]:
                del _taken[bucket]
        if buckets and settings.REDIS_URL and not threads.is_inline():
            threads.spawn(self._release_shared(buckets))

    async def leave(self) -> None:
        """`release`, as a connection's clean-up."""
        self.release()

    async def _release_shared(self, buckets: list[str]) -> None:
        def remove(client: redis.Redis, prefix: str) -> None:
            for bucket in buckets:
                client.zrem(_redis_key(prefix, bucket), self.name)

        with suppress(*DATABASE_OUTAGES):
            await with_redis(remove)


async def take_seat(caller: Caller | None, address: str) -> Seat:
    """The connection must `release` it."""
    limits = {f"address:{address}": (settings.RFS_SOCKETS_PER_ADDRESS, "An address")}
    if caller:
        limits[f"key:{caller.rate_bucket}"] = settings.RFS_SOCKETS_PER_KEY, "A key"
    seat = Seat(list(limits))
    try:
        own = [len(_taken[bucket]) for bucket in limits]
        shared = await with_redis(partial(_record, {bucket: {seat.name} for bucket in limits}))
        for (most, holder), *counts in zip(limits.values(), own, shared or own, strict=True):
            if max(counts) > most:
                message = f"{holder} may have {most} connections open."
                raise RateLimited(message, retry_after_seconds=_RENEW_SECONDS)
    except BaseException:
        seat.release()
        raise
    return seat


async def keep_seats() -> None:
    while settings.REDIS_URL:
        await asyncio.sleep(_RENEW_SECONDS)
        with suppress(*DATABASE_OUTAGES):
            await with_redis(partial(_record, {key: set(names) for key, names in _taken.items()}))


def _record(seats: Mapping[str, set[str]], client: redis.Redis, prefix: str) -> list[int]:
    """Returns how many seats each of these buckets then has, over all processes."""
    now, steps = time.time(), client.pipeline()
    for bucket, names in seats.items():
        key = _redis_key(prefix, bucket)
        steps.zremrangebyscore(key, "-inf", now)
        steps.zadd(key, dict.fromkeys(names, now + _LAPSE_SECONDS))
        steps.expire(key, _LAPSE_SECONDS)
        steps.zcard(key)
    return steps.execute()[3::4]


def _redis_key(prefix: str, bucket: str) -> str:
    return f"{prefix}:seats:{bucket}"
