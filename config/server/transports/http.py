"""daphne's HTTP connection and request, as the venue needs them."""

import asyncio
from collections.abc import Sequence
from typing import Any

from daphne.http_protocol import WebRequest
from django.conf import settings
from django.utils.functional import cached_property
from twisted.internet.protocol import Protocol
from twisted.web.http import RESPONSES, HTTPChannel

from combos.core import jsontext
from combos.core.refusals import Denied, Invalid, Refusal, Unavailable
from combos.staff import bodies
from config.server.transports.raw import raw_response, unsent_bytes, write_now
from rfs.api.common import errors

_LINGER_SECONDS = 3


class Channel(HTTPChannel):
    """One HTTP connection, less two things that Twisted does anew for each of its requests."""

    _idle_until: float | None = None
    _idle_check: asyncio.TimerHandle | None = None

    def getHost(self) -> Any:
        return self._host

    @cached_property
    def _host(self) -> Any:
        return super().getHost()  # type: ignore[no-untyped-call]

    def setTimeout(self, period: int | None) -> Any:
        previous, self.timeOut = self.timeOut, period
        self.resetTimeout()
        return previous

    def resetTimeout(self) -> None:
        """Moves a deadline, and leaves the one timer to find that out when it fires."""
        loop = asyncio.get_running_loop()
        self._idle_until = None if self.timeOut is None else loop.time() + self.timeOut
        if self._idle_until is not None and self._idle_check is None:
            self._idle_check = loop.call_at(self._idle_until, self._check_idleness)

    def connectionLost(self, *reason: Any) -> None:
        super().connectionLost(*reason)  # type: ignore[no-untyped-call]
        if self._idle_check:
            self._idle_check.cancel()

    def lineLengthExceeded(self, line: bytes) -> None:
        """Twisted would hang up without a word."""
        self._refuse_headers(f"The URL and headers are larger than {self.MAX_LENGTH} bytes.")

    def _respondToBadRequestAndDisconnect(self) -> None:
        """Twisted's own reply names no cause."""
        if self._receivedHeaderSize > self.totalHeadersSize:
            self.lineLengthExceeded(b"")
        elif self._receivedHeaderCount > self.maxHeaders:
            self._refuse_headers(f"There are more than {self.maxHeaders} headers.")
        else:
            self.refuse(Invalid("The request line, a header or a chunk is not valid HTTP."), "/")

    def _refuse_headers(self, message: str) -> None:
        self.refuse(Denied(431, "HeadersTooLarge", message), "/")

    def refuse(self, refusal: Refusal, path: str) -> None:
        """In the middle of a request, which ends the connection."""
        transport: Any = self.transport
        transport.write(raw_response(refusal, path))
        # Twisted would go on parsing what it has already read.
        self.clearLineBuffer()  # type: ignore[no-untyped-call]
        # Closing with input unread would reset the connection and lose the reply, so what still
        # arrives is thrown away for a moment first.
        self.setTimeout(None)
        transport.protocol = Protocol()
        asyncio.get_running_loop().call_later(_LINGER_SECONDS, transport.abortConnection)
        for request in self.requests:
            request.server.protocol_disconnected(request)

    def _check_idleness(self) -> None:
        loop, self._idle_check = asyncio.get_running_loop(), None
        if self._idle_until is None:
            return
        if self._idle_until <= loop.time():
            self.timeoutConnection()  # type: ignore[no-untyped-call]
        else:
            self._idle_check = loop.call_at(self._idle_until, self._check_idleness)


class Request(WebRequest):
    """Refuses an oversized body on its declared length, or as soon as it has grown too long."""

    _received_bytes = 0
    _is_refused = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # Django parses forms itself.
        super().__init__(*args, **kwargs | {"parsePOSTFormSubmission": False})
        self._most_bytes = settings.RFS_MAX_BODY_BYTES

    @property
    def is_connected(self) -> bool:
        return self.channel is not None and not self._disconnected

    @property
    def is_answered(self) -> bool:
        """An event stream counts as answered from its first byte."""
        return bool(self._response_started)

    def backlog_bytes(self) -> int:
        return unsent_bytes(self.transport) if self.is_connected else 0

    def abort(self) -> None:
        if self.is_connected:
            self.transport.abortConnection()

    def reply(self, status: int, headers: Sequence[tuple[bytes, bytes]], body: bytes) -> None:
        """The whole of it, whose headers give its length and hold no line break."""
        if not self.is_connected:
            return
        own = [(b"Server", self.server.server_name.encode())]
        own += [] if self.channel.persistent else [(b"Connection", b"close")]
        first = b"%s %d %s" % (self.clientproto, status, RESPONSES.get(status, b""))
        lines = [first, *map(b": ".join, (*headers, *own)), b"", body]
        self._response_started = self.startedWriting = True
        # Replies that are ready together leave together, which wakes their readers less often.
        asyncio.get_running_loop().call_soon(self._finish_with, b"\r\n".join(lines))

    def _finish_with(self, data: bytes) -> None:
        if self.is_connected:
            write_now(self.transport, data)
            self.finish()
            # daphne would keep it for up to a second more, and leave it to the garbage collector.
            self.server.connections.pop(self, None)

    def gotLength(self, length: int | None) -> None:
        super().gotLength(0)
        self._check_size(length or 0)

    def handleContentChunk(self, data: bytes) -> None:
        self._received_bytes += len(data)
        self._check_size(self._received_bytes)
        if not self._is_refused:
            super().handleContentChunk(data)

    def requestReceived(self, command: bytes, path: bytes, version: bytes) -> None:
        if self._is_refused:
            return
        if self.server.is_draining:
            # A connection kept alive from before the drain began.
            refusal = Unavailable("The server is shutting down. Try again.")
            self.channel.transport.write(raw_response(refusal, path.decode("latin-1")))
            self.channel.transport.loseConnection()
        else:
            super().requestReceived(command, path, version)

    def basic_error(self, status: int, status_text: bytes, body: str) -> None:
        """daphne's own errors, as JSON instead of HTML."""
        refusal = Refusal(f"{body}.".replace("..", "."))
        refusal.status = status
        path = self.path.decode("latin-1")
        self.setResponseCode(status)
        self.setHeader(b"Content-Type", b"application/json")
        self.write(jsontext.encode(errors.error_body(refusal, path)))
        self.finish()

    def _check_size(self, size: int) -> None:
        if self._is_refused or size <= self._most_bytes:
            return
        path = self.channel._path.decode("latin-1").partition("?")[0]
        cookies = self.requestHeaders.getRawHeaders(b"Cookie", [])
        self._most_bytes = bodies.limit_for(path, cookies)
        if size > self._most_bytes:
            self._is_refused = True
            self.requestHeaders.removeHeader(b"Expect")
            self.channel.refuse(bodies.too_large_for(self._most_bytes), path)
