"""Rate limits: requests a minute, and socket messages a second."""

import asyncio
import math
import threading
import time
from collections.abc import Mapping, Sequence
from functools import partial
from ipaddress import ip_address
from typing import Any, NamedTuple

import redis
from django.conf import settings
from django.http import HttpRequest

from combos.accounts.callers import Caller
from combos.accounts.shared import with_redis
from combos.core import threads
from combos.core.refusals import RateLimited


class _Claim(NamedTuple):
    """It is granted whole or not at all. Its answer is the seconds to wait, and 0 if granted."""

    bucket: str
    amount: int
    most: int
    window_seconds: int


class _LocalCounts:
    def __init__(self, window_seconds: int) -> None:
        self.window_seconds = window_seconds
        self._lock = threading.Lock()
        # Every window is as long as the next, so insertion order is expiry order.
        self.windows: dict[str, tuple[float, int]] = {}

    def judge(self, claim: _Claim) -> float:
        now = time.monotonic()
        with self._lock:
            while self.windows and self.windows[oldest := next(iter(self.windows))][0] <= now:
                del self.windows[oldest]
            ends, count = self.windows.get(claim.bucket, (now + self.window_seconds, 0))
            if count + claim.amount > claim.most:
                return ends - now
            self.windows[claim.bucket] = ends, count + claim.amount
        return 0


_JUDGE_CLAIMS = """
local waits = {}
for place, key in ipairs(KEYS) do
  local amount, most, window = unpack(ARGV, 3 * place - 2, 3 * place)
  redis.call('SET', key, 0, 'EX', window, 'NX')
  if redis.call('GET', key) + amount > tonumber(most) then
    waits[place] = math.max(redis.call('PTTL', key), 1)
  else
    redis.call('INCRBY', key, amount)
    waits[place] = 0
  end
end
return waits
"""


def _judge_in_redis(claims: Sequence[_Claim], client: redis.Redis, prefix: str) -> list[float]:
    keys = [f"{prefix}:rate:{claim.bucket}" for claim in claims]
    numbers = [number for claim in claims for number in claim[1:]]
    waits: Any = client.eval(_JUDGE_CLAIMS, len(keys), *keys, *numbers)
    return [milliseconds / 1000 for milliseconds in waits]


class _SharedCounts:
    """Claims made while a round trip to Redis is under way all go in the next."""

    def __init__(self) -> None:
        self._next: list[_Claim] = []
        self._trip: asyncio.Task[list[float] | None] | None = None

    async def judge(self, claim: _Claim) -> float | None:
        if threads.is_inline():
            place, waits = 0, await with_redis(partial(_judge_in_redis, [claim]))
        else:
            place = len(self._next)
            self._next.append(claim)
            if not place:
                self._trip = asyncio.ensure_future(self._travel(after=self._trip))
            assert self._trip is not None
            waits = await asyncio.shield(self._trip)
        return None if waits is None else waits[place]

    async def _travel(self, *, after: asyncio.Task[Any] | None) -> list[float] | None:
        if after and not after.done():
            await asyncio.wait([after])
        claims, self._next = self._next, []
        return await with_redis(partial(_judge_in_redis, claims))


local_counts = _LocalCounts(60)
_local_messages = _LocalCounts(1)
_shared_counts = _SharedCounts()


async def _count(counts: _LocalCounts, bucket: str, amount: int, most: int, what: str) -> None:
    if not (settings.RFS_RATE_LIMITS and amount):
        return
    claim = _Claim(bucket, amount, most, counts.window_seconds)
    wait = await _shared_counts.judge(claim) if settings.REDIS_URL else None
    if wait is None:
        wait = counts.judge(claim)
    if wait:
        raise RateLimited(f"More than {most} {what}.", retry_after_seconds=math.ceil(wait))


async def count_for_address(kind: str, address: str) -> None:
    await _count_requests(f"{kind}:{address}", settings.RFS_PUBLIC_REQUESTS_PER_MINUTE)


async def count_for_caller(caller: Caller, requests: int = 1) -> None:
    await _count_requests(caller.rate_bucket, settings.RFS_PRIVATE_REQUESTS_PER_MINUTE, requests)


async def count_message(account_id: int, messages: int = 1) -> None:
    most = settings.RFS_ACCOUNT_MESSAGES_PER_SECOND
    what = "messages in one second, over all of this account's sockets"
    await _count(_local_messages, f"messages:{account_id}", messages, most, what)


async def _count_requests(bucket: str, per_minute: int, amount: int = 1) -> None:
    await _count(local_counts, bucket, amount, per_minute, "requests in a minute")


def client_address(request: HttpRequest) -> str:
    return address_behind_proxy(request.headers, str(request.META.get("REMOTE_ADDR", "")))


def address_behind_proxy(headers: Mapping[str, str], peer: str) -> str:
    """Behind the proxy, the last forwarded address: the only one that a client cannot choose."""
    if not settings.RFS_TLS_PROXY:
        return peer
    try:
        return str(ip_address(headers.get("x-forwarded-for", "").rpartition(",")[2].strip()))
    except ValueError:
        return peer
