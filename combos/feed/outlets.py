"""Where frames leave the process. An outlet never blocks the hub and never drops a frame."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from enum import Enum
from typing import Any

from django.conf import settings

from combos.core import metrics, threads

logger = logging.getLogger(__name__)

# The ASGI scope extension through which our server offers a faster outlet.
OUTLET_EXTENSION = "combo_rfs.outlet"


class Farewell(Enum):
    """Why the venue ends a connection: a WebSocket close code and its reason."""

    FINISHED = (1000, "There is nothing more to send.")
    SHUTDOWN = (1001, "The server is shutting down; reconnect.")
    REVOKED = (4001, "The credentials are no longer valid.")
    SLOW_READER = (4008, "The reader fell too far behind.")
    GAP = (4010, "The log no longer holds every event due to this connection.")
    FAULT = (4011, "The venue failed to deliver an event.")

    def __init__(self, code: int, reason: str) -> None:
        self.code = code
        self.reason = reason


class Outlet(ABC):
    # For a protocol that also says in a frame why it closes.
    last_words: Mapping[Farewell, bytes] = {}

    def __init__(self) -> None:
        self.is_open = True
        self._max_backlog_bytes: int = settings.RFS_SOCKET_MAX_BACKLOG_BYTES

    @staticmethod
    @abstractmethod
    def pack(frames: Sequence[bytes]) -> Any:
        """Prepare frames once for every outlet of this class."""

    @abstractmethod
    def backlog_bytes(self) -> int: ...

    @abstractmethod
    def _write(self, packed: Any) -> None: ...

    @abstractmethod
    def _close(self, farewell: Farewell) -> None:
        """Say farewell after everything already written."""

    def keeps_up(self) -> bool:
        """Whether more may be written. A reader that is too far behind is closed here."""
        if self.is_open and self.backlog_bytes() > self._max_backlog_bytes:
            metrics.SLOW_CLOSES.inc()
            logger.warning("Closed a reader more than %s bytes behind", self._max_backlog_bytes)
            self.close(Farewell.SLOW_READER)
        return self.is_open

    def write(self, packed: Any) -> None:
        if self.keeps_up():
            self._write(packed)

    def send(self, *frames: bytes) -> None:
        if frames:
            self.write(self.pack(frames))

    def close(self, farewell: Farewell) -> None:
        if self.is_open:
            self.is_open = False
            if frame := self.last_words.get(farewell):
                self._write(self.pack([frame]))
            self._close(farewell)

    def ping(self, body: bytes) -> None:  # noqa: B027
        """Send a WebSocket ping, where that can be done. ASGI has no way to."""

    async def drained(self) -> None:
        """Wait for room, so that a long replay goes at the reader's pace."""
        # Polled: neither Twisted nor ASGI signals a level of our choosing.
        while self.is_open and self.backlog_bytes() > self._max_backlog_bytes // 8:  # noqa: ASYNC110
            await asyncio.sleep(0.01)


class QueuedOutlet(Outlet):
    """Passes frames one by one to a coroutine, such as a plain ASGI `send`."""

    def __init__(
        self,
        deliver: Callable[[bytes], Awaitable[None]],
        say_farewell: Callable[[Farewell], Awaitable[None]],
    ) -> None:
        super().__init__()
        self._deliver = deliver
        self._say_farewell = say_farewell
        self._queue: deque[bytes | Farewell] = deque()
        self._queued_bytes = 0
        self._is_pumping = False

    @staticmethod
    def pack(frames: Sequence[bytes]) -> Sequence[bytes]:
        return frames

    def backlog_bytes(self) -> int:
        return self._queued_bytes

    def _write(self, packed: Sequence[bytes]) -> None:
        self._queued_bytes += sum(map(len, packed))
        self._enqueue(packed)

    def _close(self, farewell: Farewell) -> None:
        self._enqueue([farewell])

    def _enqueue(self, items: Sequence[bytes | Farewell]) -> None:
        self._queue.extend(items)
        if not self._is_pumping:
            self._is_pumping = True
            threads.spawn(self._pump())

    async def _pump(self) -> None:
        try:
            while self._queue:
                item = self._queue.popleft()
                if isinstance(item, Farewell):
                    await self._say_farewell(item)
                else:
                    await self._deliver(item)
                    self._queued_bytes -= len(item)
        except Exception as error:
            logger.info("A reader left while it was being written to: %r", error)
            self.is_open = False
        finally:
            self._is_pumping = False


class Nowhere(Outlet):
    """Keeps a stream following the log until its real reader is ready."""

    @staticmethod
    def pack(frames: Sequence[bytes]) -> None:
        pass

    def backlog_bytes(self) -> int:
        return 0

    def _write(self, packed: None) -> None:
        pass

    def _close(self, farewell: Farewell) -> None:
        pass
