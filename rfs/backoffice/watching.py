"""Waiting, on the event loop, for the next notice."""

import asyncio
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from combos.core.refusals import RateLimited
from combos.feed.events import Logged
from combos.feed.hub import hub
from combos.feed.outlets import Farewell, Nowhere
from combos.feed.rendering import Stream
from rfs.backoffice.notices import TOPIC


class NoticeWatch(Nowhere):
    """As an outlet, it also ends its wait when the server shuts down."""

    count = 0

    def __init__(self) -> None:
        super().__init__()
        self.rung = asyncio.Event()

    async def next_ring(self, seconds: float) -> bool:
        """Whether a notice has come since this was last asked, or comes in time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.rung.wait()
        has_rung = self.rung.is_set() and self.is_open and seconds > 0
        self.rung.clear()
        return has_rung

    def _close(self, farewell: Farewell) -> None:
        self.rung.set()


class _Rings(Stream):
    def __init__(self, watch: NoticeWatch) -> None:
        super().__init__(TOPIC, variant=watch)
        self._watch = watch

    def frames(self, logged: Logged[Any]) -> Iterable[bytes]:
        self._watch.rung.set()
        return ()


@contextmanager
def watching(most: float = math.inf) -> Iterator[NoticeWatch]:
    """Begin before reading, so that nothing can come between the read and the wait.

    It is refused if this process already has the `most`.
    """
    if NoticeWatch.count >= most:
        message = f"{most} calls are already waiting for the feed."
        raise RateLimited(message, retry_after_seconds=1)
    watch = NoticeWatch()
    stream = hub.fanout.add(_Rings(watch), watch)
    NoticeWatch.count += 1
    try:
        yield watch
    finally:
        NoticeWatch.count -= 1
        hub.fanout.remove(stream, watch)
