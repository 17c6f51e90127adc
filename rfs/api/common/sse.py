"""Server-sent events. A view makes the usual checks; the stream runs on the loop."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from django.http.response import HttpResponseBase

from combos.core import jsontext, threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Unavailable
from combos.feed.hub import hub
from combos.feed.outlets import Farewell, Outlet, QueuedOutlet
from combos.feed.rendering import Stream
from rfs.api.common.asgi import READER_EXTENSION, Receive, Scope, Send


def event(name: str, data: Any, position: int | None = None) -> bytes:
    """With a position, a client can resume after this event by Last-Event-ID."""
    identifier = b"" if position is None else b"id: %d\n" % position
    return b"%sevent: %s\ndata: %s\n\n" % (identifier, name.encode(), jsontext.encode(data))


class KeptAlive(Stream):
    tick_tenths = 30

    def tick(self) -> None:
        if hub.is_current:
            self.broadcast(b": keep-alive\n\n")


class _EventOutlet(QueuedOutlet):
    def __init__(self, send: Send, reader: Any) -> None:
        super().__init__(self._send_chunk, self._end)
        self._send, self._reader = send, reader
        self.ended = asyncio.Event()

    def backlog_bytes(self) -> int:
        return super().backlog_bytes() + (self._reader.backlog_bytes() if self._reader else 0)

    async def _send_chunk(self, chunk: bytes) -> None:
        await self._send({"type": "http.response.body", "body": chunk, "more_body": True})

    async def _end(self, farewell: Farewell) -> None:
        why = {"code": farewell.code, "reason": farewell.reason}
        last = b"" if farewell is Farewell.FINISHED else event("closed", why)
        await self._send({"type": "http.response.body", "body": last})
        self.ended.set()


class EventStreamResponse(HttpResponseBase):
    """`follow` writes to the outlet whatever comes first, and returns the stream that it joined."""

    streaming = True

    def __init__(
        self,
        follow: Callable[[Outlet], Awaitable[Stream]],
        on_end: Callable[[], None] = lambda: None,
    ) -> None:
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        super().__init__(content_type="text/event-stream", headers=headers)
        self._follow = follow
        self._on_end = on_end

    def close(self) -> None:
        self._on_end()

    async def run(self, scope: Scope, receive: Receive, send: Send) -> None:
        outlet = _EventOutlet(send, scope.get("extensions", {}).get(READER_EXTENSION))

        async def notice_departure() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass
            outlet.is_open = False
            outlet.ended.set()

        departure, stream = threads.spawn(notice_departure()), None
        try:
            with suppress(Unavailable, *DATABASE_OUTAGES):
                stream = await self._follow(outlet)
            if stream is None:
                outlet.close(Farewell.FAULT)
            await outlet.ended.wait()
        finally:
            outlet.is_open = False
            departure.cancel()
            if stream:
                hub.fanout.remove(stream, outlet)
