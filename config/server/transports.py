"""The only module that reaches past ASGI into daphne and Twisted.

ASGI cannot express four things the venue needs: one write for many frames or a whole reply, the
size of a reader's backlog, a bound on unread input, and refusing a body before it has arrived.
"""

import asyncio
import struct
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from autobahn.twisted.websocket import ConnectionDeny
from daphne.http_protocol import WebRequest
from daphne.ws_protocol import WebSocketProtocol
from django.conf import settings
from django.utils.functional import cached_property
from twisted.internet.protocol import Protocol
from twisted.web.http import RESPONSES, HTTPChannel

from combos.core.refusals import Refusal, Unavailable
from combos.feed.outlets import Farewell, Outlet
from combos.wire import errors, jsontext

_MOST_UNREAD_MESSAGES = 32
_LINGER_SECONDS = 3
_FINAL_TEXT_FRAME = 0x81


def _unsent_bytes(transport: Any) -> int:
    return int(len(transport.dataBuffer) - transport.offset + transport._tempDataLen)


def _write_now(transport: Any, data: bytes) -> None:
    # Straight to the kernel when nothing is waiting: Twisted's way costs two more system calls.
    sent = 0 if _unsent_bytes(transport) else transport.writeSomeData(data)
    if not isinstance(sent, int):
        transport.abortConnection()
    elif sent < len(data):
        transport.write(data[sent:])


def _frame_header(length: int) -> bytes:
    if length < 126:
        return bytes((_FINAL_TEXT_FRAME, length))
    if length < 2**16:
        return struct.pack("!BBH", _FINAL_TEXT_FRAME, 126, length)
    return struct.pack("!BBQ", _FINAL_TEXT_FRAME, 127, length)


class DirectOutlet(Outlet):
    def __init__(self, socket: "Socket") -> None:
        super().__init__()
        self._socket = socket
        self._transport = socket.transport

    @staticmethod
    def pack(frames: Sequence[bytes]) -> bytes:
        return b"".join(part for frame in frames for part in (_frame_header(len(frame)), frame))

    def backlog_bytes(self) -> int:
        return _unsent_bytes(self._transport)

    def deny(self, refusal: Refusal) -> None:
        """Turn the upgrade down with the refusal's own status, where daphne would say 403."""
        socket = self._socket
        if handshake := socket.__dict__.pop("handshake_deferred", None):
            socket.refusal = refusal
            handshake.errback(ConnectionDeny(refusal.status, refusal.error))

    def _write(self, packed: bytes) -> None:
        if self._socket.state != self._socket.STATE_OPEN:
            self.is_open = False
            return
        _write_now(self._transport, packed)

    def _close(self, farewell: Farewell) -> None:
        if self._socket.state == self._socket.STATE_OPEN:
            self._socket.sendCloseFrame(farewell.code, farewell.reason.encode())
            # A stalled reader may take a minute to answer. Its orders must not wait for that.
            departure = {"type": "websocket.disconnect", "code": farewell.code}
            self._socket.application_queue.put_nowait(departure)
        else:
            self._transport.abortConnection()


class Socket(WebSocketProtocol):
    outlet: DirectOutlet
    refusal: Refusal | None = None
    _is_paused = False

    def connectionMade(self) -> None:
        super().connectionMade()
        # daphne leaves the HTTP channel in charge of flow control, and in memory.
        self.transport.unregisterProducer()
        self.outlet = DirectOutlet(self)

    def onMessage(self, payload: bytes, isBinary: bool) -> None:
        if self.server.is_draining or not self.outlet.is_open:
            return
        super().onMessage(payload, isBinary)
        if not self._is_paused and self.application_queue.qsize() > _MOST_UNREAD_MESSAGES:
            self._is_paused = True
            self.transport.pauseProducing()
            self._resume_when_read()

    def onPing(self, payload: bytes) -> None:
        # Pongs would pile up like any other frame.
        if self.outlet.keeps_up():
            super().onPing(payload)

    def _sendAutoPing(self) -> None:
        # A second ping would orphan the first one's timer, which no pong could then stop.
        if not self.autoPingPending:
            super()._sendAutoPing()

    def _resume_when_read(self) -> None:
        if self.application_queue.empty() or not self.outlet.is_open:
            self._is_paused = False
            self.transport.resumeProducing()
        else:
            asyncio.get_running_loop().call_later(0.005, self._resume_when_read)

    def onClose(self, wasClean: bool, code: int | None, reason: str | None) -> None:
        # Unset when the handshake failed before daphne heard of this socket.
        if hasattr(self, "server") and self in self.server.connections:
            super().onClose(wasClean, code, reason)

    def sendHttpErrorResponse(self, code: int, reason: str, responseHeaders: Any = None) -> None:
        if self.refusal:
            self.sendData(_raw_response(self.refusal, "/"))
        else:
            super().sendHttpErrorResponse(code, HTTPStatus(code).phrase, responseHeaders)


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

    @property
    def is_connected(self) -> bool:
        return self.channel is not None and not self._disconnected

    @property
    def is_answered(self) -> bool:
        """An event stream counts as answered from its first byte."""
        return bool(self._response_started)

    def backlog_bytes(self) -> int:
        return _unsent_bytes(self.transport) if self.is_connected else 0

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
            _write_now(self.transport, data)
            self.finish()
            # daphne would keep it for up to a second more, and leave it to the garbage collector.
            self.server.connections.pop(self, None)

    def gotLength(self, length: int | None) -> None:
        super().gotLength(0)
        if length and length > settings.RFS_MAX_BODY_BYTES:
            self.requestHeaders.removeHeader(b"Expect")
            self._refuse()

    def handleContentChunk(self, data: bytes) -> None:
        self._received_bytes += len(data)
        if self._received_bytes > settings.RFS_MAX_BODY_BYTES:
            self._refuse()
        if not self._is_refused:
            super().handleContentChunk(data)

    def requestReceived(self, command: bytes, path: bytes, version: bytes) -> None:
        if self._is_refused:
            return
        if self.server.is_draining:
            # A connection kept alive from before the drain began.
            refusal = Unavailable("The server is shutting down. Try again.")
            self.channel.transport.write(_raw_response(refusal, path.decode("latin-1")))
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

    def _refuse(self) -> None:
        if self._is_refused:
            return
        self._is_refused = True
        transport = self.channel.transport
        transport.write(_raw_response(errors.too_large(), self.channel._path.decode("latin-1")))
        # Closing with input unread would reset the connection and lose the reply, so what still
        # arrives is thrown away for a moment first.
        self.channel.setTimeout(None)
        transport.protocol = Protocol()
        asyncio.get_running_loop().call_later(_LINGER_SECONDS, transport.abortConnection)
        self.server.protocol_disconnected(self)


def _raw_response(refusal: Refusal, path: str) -> bytes:
    body = jsontext.encode(errors.error_body(refusal, path))
    head = (
        f"HTTP/1.1 {refusal.status} {HTTPStatus(refusal.status).phrase}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
        "Connection: close\r\n\r\n"
    )
    return head.encode() + body
