"""Redis, for the counts that a venue's processes share.

While it is away each process counts for itself, so limits loosen but the venue stays up.
"""

import logging
import time
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import redis
from django.conf import settings
from redis.backoff import NoBackoff
from redis.retry import Retry

from combos.core import threads
from combos.core.identity import venue_id
from combos.core.logs import REDIS_OUTAGES, Outage

Result = TypeVar("Result")

_RETRY_SECONDS = 2
_outage = Outage(logging.getLogger(__name__), "Counting in Redis")
_retry_at = 0.0


async def with_redis(work: Callable[[redis.Redis, str], Result]) -> Result | None:
    """`work` gets the client and this venue's key prefix. None when there is no Redis to ask."""
    if not settings.REDIS_URL or time.monotonic() < _retry_at:
        return None
    prefix = f"{settings.REDIS_PREFIX}:{await venue_id()}"

    def unless_away() -> Result | None:
        global _retry_at
        # Asked again, so that the calls lined up behind a time-out do not each wait for their own.
        if time.monotonic() < _retry_at:
            return None
        try:
            result = work(_client(settings.REDIS_URL), prefix)
        except REDIS_OUTAGES as error:
            _outage.failed(error)
            _retry_at = time.monotonic() + _RETRY_SECONDS
            return None
        _outage.over()
        return result

    return await threads.run(threads.REDIS, unless_away)


@cache
def _client(url: str) -> redis.Redis:
    return redis.Redis.from_url(
        url, socket_timeout=0.5, socket_connect_timeout=0.5, retry=Retry(NoBackoff(), 1)
    )
