"""Tells other processes, through the channel layer, that the log has grown.

It carries a position and never an event, so a lost ring costs one polling interval.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer

from combos.core import threads
from combos.core.identity import venue_id
from combos.core.logs import DATABASE_OUTAGES, REDIS_OUTAGES, Outage

logger = logging.getLogger(__name__)

_OUTAGES = REDIS_OUTAGES + DATABASE_OUTAGES
_TIMEOUT_SECONDS = 1
_QUIET_SECONDS = 0.02
_RETRY_SECONDS = 1
_skip_rings_until = 0.0


async def _group() -> str:
    return f"log-{await venue_id()}"


async def _send(layer: Any, group: str, position: int) -> None:
    async with asyncio.timeout(_TIMEOUT_SECONDS):
        await layer.group_send(group, {"type": "log.grew", "position": position})


def ring_once(position: int) -> None:
    """For a process with no hub, such as a management command."""
    global _skip_rings_until
    layer = get_channel_layer()
    if layer is None or time.monotonic() < _skip_rings_until:
        return
    try:
        async_to_sync(_send)(layer, threads.inline(_group()), position)
    except _OUTAGES as error:
        logger.warning("Redis is unavailable; servers will find this write by polling: %r", error)
        _skip_rings_until = time.monotonic() + 30


class Doorbell:
    def __init__(self, on_ring: Callable[[int], None]) -> None:
        self._on_ring = on_ring
        self._position = 0
        self._due = asyncio.Event()

    def ring(self, position: int) -> None:
        self._position = max(self._position, position)
        self._due.set()

    async def run(self) -> None:
        if layer := get_channel_layer():
            await asyncio.gather(self._keep_ringing(layer), self._keep_listening(layer))

    async def _keep_ringing(self, layer: Any) -> None:
        outage = Outage(logger, "Ringing through Redis")
        while True:
            await self._due.wait()
            self._due.clear()
            try:
                await _send(layer, await _group(), self._position)
            except _OUTAGES as error:
                outage.failed(error)
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                outage.over()
                # Under load one ring stands for all the commits since the last.
                await asyncio.sleep(_QUIET_SECONDS)

    async def _keep_listening(self, layer: Any) -> None:
        outage = Outage(logger, "Listening through Redis")
        while True:
            try:
                channel = await layer.new_channel()
                await layer.group_add(await _group(), channel)
                outage.over()
                # From here redis-py reconnects and resubscribes by itself.
                while True:
                    self._on_ring((await layer.receive(channel))["position"])
            except _OUTAGES as error:
                outage.failed(error)
                with suppress(*REDIS_OUTAGES):
                    await layer.flush()
                await asyncio.sleep(_RETRY_SECONDS)
