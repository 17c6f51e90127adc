"""The bot's way to the venue. It passes every byte on unchanged, and notes what it sees pass."""

import json
import re
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from websockets.frames import Frame, Opcode
from websockets.protocol import OPEN, Protocol, Side

REQUESTS, BUY_AUCTIONS, SELL_AUCTIONS = STREAMS = (
    "requestForStream",
    "requestForQuote",
    "requestForQuote@sell",
)
_MOST_CONNECTIONS = 200
_CHUNK_BYTES = 64 * 1024
_POLL_SECONDS = 0.05
_UPGRADE = re.compile(rb"HTTP/1\.1 101 .*?\r\n\r\n", re.S)
_LONGEST_UPGRADE_BYTES = 2048


class Relay:
    def __init__(self, venue_port: int) -> None:
        self._venue_port = venue_port
        self._bots: set[socket.socket] = set()
        self._is_cut = threading.Event()
        self.port = 0
        # Set while the bot has subscribed since the last cut.
        self.subscribed = threading.Event()
        # The streams of requests that it has ever followed, and the ids that it was sent on them.
        self.streams: set[str] = set()
        self.heard: set[str] = set()
        self.mend()

    def mend(self) -> None:
        listener = socket.create_server(("127.0.0.1", self.port))
        listener.settimeout(_POLL_SECONDS)
        self.port = listener.getsockname()[1]
        self._is_cut.clear()
        self._acceptor = threading.Thread(target=self._accept, args=[listener], daemon=True)
        self._acceptor.start()

    def cut(self) -> None:
        """Ends its connections without a word, and refuses new ones until `mend`."""
        self._is_cut.set()
        self._acceptor.join()
        for each in self._bots.copy():
            _hang_up(each)
        self.subscribed.clear()

    def _accept(self, listener: socket.socket) -> None:
        with listener:
            while not self._is_cut.is_set():
                with suppress(OSError):
                    bot, _ = listener.accept()
                    if len(self._bots) < _MOST_CONNECTIONS:
                        self._bots.add(bot)
                        threading.Thread(target=self._serve, args=[bot], daemon=True).start()
                    else:
                        bot.close()

    def _serve(self, bot: socket.socket) -> None:
        venue_address, tap = ("127.0.0.1", self._venue_port), _Tap(self)
        with suppress(OSError), bot, socket.create_connection(venue_address) as venue:
            for each in (bot, venue):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            calls = threading.Thread(target=_pump, args=[bot, venue, tap.from_bot], daemon=True)
            calls.start()
            _pump(venue, bot, tap.from_venue)
            calls.join()
        self._bots.discard(bot)


def _pump(source: socket.socket, target: socket.socket, see: Callable[[bytes], None]) -> None:
    with suppress(OSError):
        while chunk := source.recv(_CHUNK_BYTES):
            # First, so that the tap knows of a call before its reply can come.
            see(chunk)
            target.sendall(chunk)
    _hang_up(target)


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class _Tap:
    """Reads one connection's messages, once it has become a WebSocket."""

    def __init__(self, relay: Relay) -> None:
        self._relay = relay
        self._before_upgrade: bytes | None = b""
        self._calls, self._frames = _Messages(Side.SERVER), _Messages(Side.CLIENT)
        # By the id of each call that asks for any and has no reply yet.
        self._wanted_streams: dict[str, set[str]] = {}

    def from_bot(self, chunk: bytes) -> None:
        if self._before_upgrade is None:
            for call in self._calls.read(chunk):
                if streams := _streams_asked_for(call):
                    self._wanted_streams.setdefault(str(call.get("id")), set()).update(streams)

    def from_venue(self, chunk: bytes) -> None:
        if self._before_upgrade is not None:
            seen = self._before_upgrade + chunk
            if not (upgrade := _UPGRADE.search(seen)):
                self._before_upgrade = seen[-_LONGEST_UPGRADE_BYTES:]
                return
            self._before_upgrade, chunk = None, seen[upgrade.end() :]
        for message in self._frames.read(chunk):
            match message:
                case {"S": "RFS_STATE_OPEN" | "OPEN", "r": name}:
                    self._relay.heard.add(name)
                case {"status": status}:
                    streams = self._wanted_streams.pop(str(message.get("id")), None)
                    if streams and status == 200:
                        self._follows(streams)
                # These two are Kalshi's, whose RFQs are the auctions of both sides.
                case {"type": "rfq_created", "msg": {"id": name}}:
                    self._relay.heard.add(name)
                case {"type": "subscribed", "msg": {"channel": "communications"}}:
                    self._follows({BUY_AUCTIONS, SELL_AUCTIONS})

    def _follows(self, streams: set[str]) -> None:
        self._relay.streams |= streams
        self._relay.subscribed.set()


def _streams_asked_for(call: dict[str, Any]) -> set[str]:
    match call:
        case {"method": "rfs.subscribe"}:
            return {REQUESTS}
        case {"method": "SUBSCRIBE" | "subscribe", "params": list(names)}:
            return {each for each in STREAMS if each in names}
    return set()


class _Messages:
    """The JSON objects in what one side of a WebSocket receives."""

    def __init__(self, side: Side) -> None:
        self._protocol = Protocol(side, state=OPEN, max_size=None)
        self._text = b""

    def read(self, chunk: bytes) -> Iterator[dict[str, Any]]:
        self._protocol.receive_data(chunk)
        # Its answers to pings would pile up.
        self._protocol.data_to_send()
        for frame in self._protocol.events_received():
            if isinstance(frame, Frame) and frame.opcode < Opcode.CLOSE:
                self._text += frame.data
                if frame.fin:
                    text, self._text = self._text, b""
                    with suppress(ValueError, RecursionError):
                        if isinstance(message := json.loads(text), dict):
                            yield message
