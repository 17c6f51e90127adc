"""daphne's WebSocket connection, as the venue needs it."""

import asyncio
import struct
import time
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from autobahn.twisted.websocket import ConnectionDeny
from daphne.ws_protocol import WebSocketProtocol

from combos.core.refusals import Refusal
from combos.feed.outlets import Farewell, Outlet
from combos.feed.patience import ARRIVED_AT
from config.server.transports.raw import raw_response, unsent_bytes, write_now

_MOST_UNREAD_MESSAGES = 32
_FINAL_TEXT_FRAME = 0x81
_MASKED = 0x80
_SHORT_BYTES = 1024


def _frame_header(length: int) -> bytes:
    if length < 126:
        return bytes((_FINAL_TEXT_FRAME, length))
    if length < 2**16:
        return struct.pack("!BBH", _FINAL_TEXT_FRAME, 126, length)
    return struct.pack("!BBQ", _FINAL_TEXT_FRAME, 127, length)


def _text_at(data: bytes, start: int, most_bytes: int) -> tuple[bytes, int] | None:
    """A whole, masked message in ASCII, if one starts here, and where it ends."""
    if len(data) < start + 8 or data[start] != _FINAL_TEXT_FRAME or data[start + 1] < _MASKED:
        return None
    length, mask_at = data[start + 1] - _MASKED, start + 2
    if length == 126:
        length, mask_at = int.from_bytes(data[mask_at : mask_at + 2]), mask_at + 2
    end = mask_at + 4 + length
    if end > len(data) or length > most_bytes or data[start + 1] - _MASKED != min(length, 126):
        return None
    mask = (data[mask_at : mask_at + 4] * (length // 4 + 1))[:length]
    payload = (int.from_bytes(data[mask_at + 4 : end]) ^ int.from_bytes(mask)).to_bytes(length)
    return (payload, end) if payload.isascii() else None


class DirectOutlet(Outlet):
    def __init__(self, socket: "Socket") -> None:
        super().__init__()
        self._socket = socket
        self._transport = socket.transport
        self._gathered = bytearray()

    @staticmethod
    def pack(frames: Sequence[bytes]) -> bytes:
        return b"".join(part for frame in frames for part in (_frame_header(len(frame)), frame))

    def backlog_bytes(self) -> int:
        return unsent_bytes(self._transport) + len(self._gathered)

    def send(self, *frames: bytes) -> None:
        """What one pass of the loop has for this socket leaves in one system call."""
        if frames and self.keeps_up():
            if not self._gathered:
                asyncio.get_running_loop().call_soon(self._flush)
            self._gathered += self.pack(frames)

    def _flush(self) -> None:
        if self._gathered:
            self._write(b"")

    def ping(self, body: bytes) -> None:
        if self.keeps_up():
            self._socket.sendPing(body)

    def deny(self, refusal: Refusal, body: dict[str, Any] | None = None) -> None:
        """Turn the upgrade down with the refusal's own status, where daphne would say 403."""
        socket = self._socket
        if handshake := socket.__dict__.pop("handshake_deferred", None):
            socket.denial = raw_response(refusal, "/", body)
            handshake.errback(ConnectionDeny(refusal.status, refusal.error))

    def _write(self, packed: bytes) -> None:
        if self._gathered:
            packed, self._gathered = bytes(self._gathered + packed), bytearray()
        if self._socket.state != self._socket.STATE_OPEN:
            self.is_open = False
            return
        write_now(self._transport, packed)

    def _close(self, farewell: Farewell) -> None:
        self._flush()
        if self._socket.state == self._socket.STATE_OPEN:
            self._socket.sendCloseFrame(farewell.code, farewell.reason.encode())
            # A stalled reader may take a minute to answer. Its orders must not wait for that.
            departure = {"type": "websocket.disconnect", "code": farewell.code}
            self._socket.application_queue.put_nowait(departure)
        else:
            self._transport.abortConnection()


class Socket(WebSocketProtocol):
    outlet: DirectOutlet
    denial: bytes | None = None
    _is_paused = False
    _paused_at = 0.0
    _unread_since: float | None = None

    def connectionMade(self) -> None:
        super().connectionMade()
        # daphne leaves the HTTP channel in charge of flow control, and in memory.
        self.transport.unregisterProducer()
        self.outlet = DirectOutlet(self)

    def dataReceived(self, data: bytes) -> None:
        """The usual frame is read here, at a quarter of the cost. All others are autobahn's."""
        start, most_bytes = 0, min(_SHORT_BYTES, self.maxMessagePayloadSize)
        while self._is_between_messages() and (found := _text_at(data, start, most_bytes)):
            payload, start = found
            self.onMessage(payload, isBinary=False)
        if start < len(data):
            self._dataReceived(data[start:])

    def _is_between_messages(self) -> bool:
        return self.state == self.STATE_OPEN and not (
            self.data or self.current_frame or self.inside_message or self.autoPingPending
        )

    def onMessage(self, payload: bytes, isBinary: bool) -> None:
        if self.server.is_draining or not self.outlet.is_open:
            return
        self.last_ping = time.time()
        content = {"bytes": payload} if isBinary else {"text": payload.decode()}
        # What was left with the kernel during a pause may be as old as the pause.
        arrived_at = self._unread_since or time.monotonic()
        self.application_queue.put_nowait(
            {"type": "websocket.receive", ARRIVED_AT: arrived_at, **content}
        )
        if not self._is_paused and self.application_queue.qsize() > _MOST_UNREAD_MESSAGES:
            self._is_paused, self._paused_at = True, time.monotonic()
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
            self._is_paused, self._unread_since = False, self._paused_at
            self.transport.resumeProducing()
            asyncio.get_running_loop().call_later(0.01, setattr, self, "_unread_since", None)
        else:
            asyncio.get_running_loop().call_later(0.005, self._resume_when_read)

    def onClose(self, wasClean: bool, code: int | None, reason: str | None) -> None:
        # Unset when the handshake failed before daphne heard of this socket.
        if hasattr(self, "server") and self in self.server.connections:
            super().onClose(wasClean, code, reason)

    def sendHttpErrorResponse(self, code: int, reason: str, responseHeaders: Any = None) -> None:
        if self.denial:
            self.sendData(self.denial)
        else:
            super().sendHttpErrorResponse(code, HTTPStatus(code).phrase, responseHeaders)
