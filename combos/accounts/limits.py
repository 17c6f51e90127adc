"""Rate limits: requests a minute, socket messages a second, and buckets of tokens."""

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

# Or a sum of fractions of a second could deny a bucket's last tokens.
_ROUNDING_SECONDS = 1e-6


class _Claim(NamedTuple):
    """It is granted whole or not at all. Its answer is the seconds to wait, and 0 if granted."""

    bucket: str
    amount: int
    most: int
    window_seconds: int
    # Whether what is used comes back steadily over the window, instead of at its end.
    refills: int = 0


class _LocalCounts:
    refills = False

    def __init__(self, window_seconds: int) -> None:
        self.window_seconds = window_seconds
        self._lock = threading.Lock()
        # Every window is as long as the next, so insertion order is expiry order.
        self.windows: dict[str, tuple[float, int]] = {}

    def judge(self, claim: _Claim) -> float:
        with self._lock:
            now = self._forget_ended()
            ends, count = self.windows.get(claim.bucket, (now + self.window_seconds, 0))
            if count + claim.amount > claim.most:
                return ends - now
            self.windows[claim.bucket] = ends, count + claim.amount
        return 0

    def _forget_ended(self) -> float:
        """Returns the time."""
        now = time.monotonic()
        while self.windows and self.windows[oldest := next(iter(self.windows))][0] <= now:
            del self.windows[oldest]
        return now


class _LocalTokens(_LocalCounts):
    """A bucket is known by the time at which it will be full again."""

    refills = True

    def judge(self, claim: _Claim) -> float:
        with self._lock:
            now = self._forget_ended()
            full_at, _ = self.windows.get(claim.bucket, (now, 0))
            lacks = max(full_at - now, 0) + self.window_seconds * claim.amount / claim.most
            if lacks > self.window_seconds + _ROUNDING_SECONDS:
                return lacks - self.window_seconds
            # Moved to the end, so that none outstays a window behind a busier one.
            self.windows.pop(claim.bucket, None)
            self.windows[claim.bucket] = now + lacks, 0
        return 0


_JUDGE_CLAIMS = """
local function count(key, amount, most, window)
  redis.call('SET', key, 0, 'EX', window, 'NX')
  if redis.call('GET', key) + amount > tonumber(most) then
    return math.max(redis.call('PTTL', key), 1)
  end
  redis.call('INCRBY', key, amount)
  return 0
end

local function spend(key, amount, most, window)
  local time = redis.call('TIME')
  local now = time[1] + time[2] / 1e6
  local lacks = math.max((redis.call('GET', key) or 0) - now, 0) + window * amount / most
  if lacks > tonumber(window) then
    return math.ceil((lacks - window) * 1000)
  end
  redis.call('SET', key, string.format('%.6f', now + lacks), 'EX', window)
  return 0
end

local waits = {}
for place, key in ipairs(KEYS) do
  local amount, most, window, refills = unpack(ARGV, 4 * place - 3, 4 * place)
  waits[place] = (refills == '1' and spend or count)(key, amount, most, window)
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
local_tokens = _LocalTokens(1)
_shared_counts = _SharedCounts()


async def _count(counts: _LocalCounts, bucket: str, amount: int, most: int, what: str) -> None:
    if not (settings.RFS_RATE_LIMITS and amount):
        return
    claim = _Claim(bucket, amount, most, counts.window_seconds, int(counts.refills))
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


async def spend_tokens(bucket: str, tokens: int, per_second: int) -> None:
    """From a bucket that holds one second's worth, and refills steadily."""
    await _count(local_tokens, f"tokens:{bucket}", tokens, per_second, "tokens in a second")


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
