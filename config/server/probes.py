"""/healthz and /readyz answer on the event loop, whatever the Host header or the threads' load."""

import asyncio
import time
from contextlib import suppress

from django.http import JsonResponse

from combos.core import sql
from combos.feed.hub import hub
from combos.feed.models import Pulse
from combos.feed.writes import Write, in_turn
from combos.feed.writes.queue import queue
from rfs.api.common.asgi import Receive, Scope, Send, send_response

_READY_WITHIN_SECONDS = 2
_FRESH_SECONDS = 0.25
_FAILURE_SECONDS = 5

_check: asyncio.Task[tuple[str | None, float]] | None = None


async def healthz(scope: Scope, receive: Receive, send: Send) -> None:
    await send_response(send, JsonResponse({"status": "ok"}))


async def readyz(scope: Scope, receive: Receive, send: Send) -> None:
    """Redis is not asked: the venue serves without it."""
    global _check
    # Anyone may ask, so probes that come together share one check.
    if _check is None or (_check.done() and time.monotonic() - _check.result()[1] > _FRESH_SECONDS):
        _check = asyncio.ensure_future(_timed_check())
    problem, _ = await asyncio.shield(_check)
    await send_response(
        send, JsonResponse({"status": problem or "ready"}, status=503 if problem else 200)
    )


async def _timed_check() -> tuple[str | None, float]:
    return await _problem(), time.monotonic()


async def _problem() -> str | None:
    problem = "the database is unavailable"
    with suppress(Exception):
        async with asyncio.timeout(_READY_WITHIN_SECONDS):
            await hub.catch_up()
            problem = "the database takes no writes"
            await in_turn("readyz", _pulse, urgent=True)
        # On a full disk so small a write may still fit where real ones do not.
        if queue.failed_at is None or time.monotonic() - queue.failed_at > _FAILURE_SECONDS:
            return None
    return problem


def _pulse(write: Write) -> None:
    sql.save([Pulse(id=1, at=write.now)], "at")
