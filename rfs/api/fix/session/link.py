"""One TCP connection, with bounds on what waits unread and on how long it takes to close."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_MOST_UNREAD_BYTES = 64 * 1024
# What is read this soon after a pause had been waiting with the kernel.
_LEFT_OVER_SECONDS = 0.01
# Closing with input unread would reset the connection, and could cost the peer our last words.
_LINGER_SECONDS = 2
_LINGER_BYTES = 1024 * 1024
# A reader that is behind has this long to reach them.
_LINGER_WITH_BACKLOG_SECONDS = 60


class Link(asyncio.Protocol):
    def __init__(self, on_connect: Callable[["Link"], object]) -> None:
        self._on_connect = on_connect
        self.now = asyncio.get_running_loop().time
        self.is_open = True
        self.gone = asyncio.Event()
        self._unread: deque[tuple[bytes, float]] = deque()
        self._unread_bytes = 0
        self._readable = asyncio.Event()
        self._is_paused = False
        self._heard_at = self._paused_at = self.now()
        self._resumed_at = -float("inf")

    @property
    def heard_at(self) -> float:
        """A peer is not silent while it is we who are not listening."""
        return self.now() if self._is_paused else self._heard_at

    def backlog_bytes(self) -> int:
        return int(self._transport.get_write_buffer_size())

    async def read(self) -> tuple[bytes, float] | None:
        """Some bytes and when they arrived. None once closed, whatever was still unread."""
        while self.is_open and not self._unread:
            self._readable.clear()
            self._resume()
            await self._readable.wait()
        if not self.is_open:
            return None
        self._unread_bytes -= len(self._unread[0][0])
        return self._unread.popleft()

    def write(self, data: bytes) -> None:
        if self.is_open and not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        """After all that was written."""
        if not self.is_open:
            return
        self._stop_reading()
        self._resume()
        with suppress(OSError):
            self._transport.write_eof()
        seconds = _LINGER_WITH_BACKLOG_SECONDS if self.backlog_bytes() else _LINGER_SECONDS
        asyncio.get_running_loop().call_later(seconds, self.abort)

    def abort(self) -> None:
        self._stop_reading()
        if not self.gone.is_set():
            self._transport.abort()

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self.address: str = (transport.get_extra_info("peername") or [""])[0]
        self._on_connect(self)

    def data_received(self, data: bytes) -> None:
        self._heard_at = now = self.now()
        self._unread_bytes += len(data)
        if not self.is_open:
            if self._unread_bytes > _LINGER_BYTES:
                self.abort()
            return
        was_waiting = now - self._resumed_at < _LEFT_OVER_SECONDS
        self._unread.append((data, self._paused_at if was_waiting else now))
        self._readable.set()
        if self._unread_bytes > _MOST_UNREAD_BYTES:
            self._is_paused, self._paused_at = True, now
            self._transport.pause_reading()

    def connection_lost(self, error: Exception | None) -> None:
        self._stop_reading()
        self.gone.set()

    def eof_received(self) -> None:
        self.close()

    def _stop_reading(self) -> None:
        self.is_open = False
        self._unread.clear()
        self._readable.set()

    def _resume(self) -> None:
        if self._is_paused:
            self._is_paused = False
            self._heard_at = self._resumed_at = self.now()
            self._transport.resume_reading()
