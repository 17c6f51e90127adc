"""Per-minute request limits. Redis shares the counts between processes.

While Redis is away each process counts for itself, so limits loosen but the venue stays up.
"""

import logging
import math
import threading
import time
from functools import cache
from ipaddress import ip_address

import redis
from django.conf import settings
from django.http import HttpRequest
from redis.backoff import NoBackoff
from redis.retry import Retry

from combos.core.logs import REDIS_OUTAGES, Outage
from combos.core.refusals import RateLimited

logger = logging.getLogger(__name__)

_WINDOW_SECONDS = 60
_REDIS_RETRY_SECONDS = 2


class _LocalCounts:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        # Every window is as long as the next, so insertion order is expiry order.
        self.windows: dict[str, tuple[float, int]] = {}

    def add(self, bucket: str) -> tuple[int, float]:
        now = time.monotonic()
        with self._lock:
            while self.windows and self.windows[oldest := next(iter(self.windows))][0] <= now:
                del self.windows[oldest]
            ends, count = self.windows.get(bucket, (now + _WINDOW_SECONDS, 0))
            self.windows[bucket] = ends, count + 1
        return count + 1, ends - now


class _SharedCounts:
    def __init__(self, url: str) -> None:
        self._redis = redis.Redis.from_url(
            url, socket_timeout=0.5, socket_connect_timeout=0.5, retry=Retry(NoBackoff(), 1)
        )
        self._outage = Outage(logger, "Counting requests in Redis")
        self._retry_at = 0.0

    def add(self, bucket: str) -> tuple[int, float] | None:
        if time.monotonic() < self._retry_at:
            return None
        key = f"{settings.REDIS_PREFIX}:rate:{bucket}"
        steps = self._redis.pipeline()
        steps.set(key, 0, ex=_WINDOW_SECONDS, nx=True)
        steps.incr(key)
        steps.pttl(key)
        try:
            _, count, milliseconds_left = steps.execute()
        except REDIS_OUTAGES as error:
            self._outage.failed(error)
            self._retry_at = time.monotonic() + _REDIS_RETRY_SECONDS
            return None
        self._outage.over()
        return count, milliseconds_left / 1000


local_counts = _LocalCounts()
_shared_counts = cache(_SharedCounts)


def count_request(bucket: str, per_minute: int) -> None:
    if not settings.RFS_RATE_LIMITS:
        return
    shared = _shared_counts(settings.REDIS_URL).add(bucket) if settings.REDIS_URL else None
    count, seconds_left = shared or local_counts.add(bucket)
    if count > per_minute:
        raise RateLimited(
            f"More than {per_minute} requests in a minute.",
            retry_after_seconds=max(1, math.ceil(seconds_left)),
        )


def client_address(request: HttpRequest) -> str:
    """Behind the proxy, the last forwarded address: the only one that a client cannot choose."""
    forwarded = request.headers.get("X-Forwarded-For", "") if settings.RFS_TLS_PROXY else ""
    try:
        return str(ip_address(forwarded.rpartition(",")[2].strip()))
    except ValueError:
        return str(request.META.get("REMOTE_ADDR", ""))
