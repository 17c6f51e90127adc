"""One server process: daphne on a socket that is already listening, until a signal drains it."""

import asyncio
import gc
import logging
import os
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from daphne.server import Server, twisted_loop
from django.conf import settings
from twisted.internet import reactor as installed_reactor
from twisted.logger import LogLevel, formatEvent, globalLogPublisher

from combos.core import threads
from combos.core.locks import keep_trying
from combos.core.refusals import Unavailable
from combos.feed.hub import hub
from combos.feed.outlets import OUTLET_EXTENSION, Farewell
from combos.feed.writes import stop_taking_turns
from combos.feed.writes.queue import queue
from config.asgi import application
from config.server import background
from config.server.transports import Channel, Request, Socket
from rfs.api.common.asgi import READER_EXTENSION
from rfs.api.fix.server import FixServer

logger = logging.getLogger(__name__)
reactor: Any = installed_reactor

_DRAIN_STEP_SECONDS = 5
# At Python's 700, the objects of calls still in the queue are looked through again and again.
_OBJECTS_PER_COLLECTION = 30_000
_CALL_POOLS = (threads.API, threads.BULK, threads.CREDENTIALS, threads.REDIS)
# A reader closed for being slow has this long to read its backlog and learn why.
_CLOSE_HANDSHAKE_SECONDS = 60


class VenueServer(Server):
    def __init__(
        self,
        listener: socket.socket,
        grpc_address: str,
        parent_pid: int | None = None,
        fix_listener: socket.socket | None = None,
    ) -> None:
        super().__init__(
            application,
            endpoints=["adopted in _start"],
            signal_handlers=False,
            websocket_timeout=-1,
            websocket_max_message_size=settings.RFS_SOCKET_MAX_MESSAGE_BYTES,
            websocket_max_frame_size=settings.RFS_SOCKET_MAX_MESSAGE_BYTES,
            ready_callable=self._start,
            server_name="combo-rfs",
        )
        self.endpoints: list[str] = []
        self._listener = listener
        self._grpc_address = grpc_address
        self._parent_pid = parent_pid
        self._fix, self._fix_listener = FixServer(), fix_listener
        self.is_draining = False

    def run(self) -> None:
        super().run()
        threads.finish()
        if keep_trying(lambda: queue.is_idle, seconds=1):
            threads.close_connections(idle=queue.writer)

    def create_application(self, protocol: Any, scope: dict[str, Any]) -> Any:
        if isinstance(protocol, Socket):
            scope["extensions"] = {OUTLET_EXTENSION: protocol.outlet}
        else:
            scope["extensions"] = {READER_EXTENSION: protocol}
        return super().create_application(protocol, scope)

    def kill_all_applications(self) -> None:
        """The drain has dealt with them."""

    def _start(self) -> None:
        # daphne sends Twisted's log nowhere, yet has it format a line for every request.
        globalLogPublisher.addObserver(_log_twisted_error)  # type: ignore[arg-type]
        self.http_factory.log = lambda request: None
        self.ws_factory.protocol = Socket
        self.ws_factory.setProtocolOptions(
            failByDrop=False, closeHandshakeTimeout=_CLOSE_HANDSHAKE_SECONDS
        )
        self.http_factory.protocol = Channel
        build_channel = self.http_factory.buildProtocol

        def build_protocol(address: Any) -> Any:
            channel = build_channel(address)
            channel.requestFactory = Request
            return channel

        self.http_factory.buildProtocol = build_protocol
        self._listener.setblocking(False)
        # Inherited by accepted sockets: small frames must not wait for an acknowledgement.
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._port = reactor.adoptStreamPort(
            self._listener.fileno(), self._listener.family, self.http_factory
        )
        self._listener.close()
        for number in (signal.SIGTERM, signal.SIGINT):
            twisted_loop.add_signal_handler(number, self._begin_drain)
        twisted_loop.call_soon(background.start, self._grpc_address)
        if self._fix_listener:
            twisted_loop.call_soon(threads.spawn, self._fix.listen(self._fix_listener))
        if self._parent_pid:
            self._watch_parent()
        # Start-up's objects live for ever; keeping them out of collections shortens the pauses.
        gc.collect()
        gc.freeze()
        gc.set_threshold(_OBJECTS_PER_COLLECTION)

    def _watch_parent(self) -> None:
        if os.getppid() == self._parent_pid:
            twisted_loop.call_later(0.5, self._watch_parent)
        else:
            self._begin_drain()

    def _begin_drain(self) -> None:
        if not self.is_draining:
            self.is_draining = True
            threads.spawn(self._drain())

    async def _drain(self) -> None:
        """Answer what was asked, send what was committed, and only then say goodbye."""
        logger.info("Draining")
        try:
            self._port.stopListening()
            self._fix.stop_listening()
            stop_taking_turns()
            await _until(self._has_answered_everything)
            with suppress(Unavailable, TimeoutError):
                async with asyncio.timeout(_DRAIN_STEP_SECONDS):
                    await hub.catch_up()
            hub.fanout.close_all(Farewell.SHUTDOWN)
            for each in self._busy(Socket):
                each.outlet.close(Farewell.SHUTDOWN)
            self._fix.log_all_out()
            await _until(self._clients_have_left, seconds=2)
            await _until(self._has_cleaned_up)
            await background.stop()
        finally:
            reactor.stop()

    def _has_answered_everything(self) -> bool:
        return (
            not any(threads.unfinished[pool] for pool in _CALL_POOLS)
            and queue.is_idle
            and self._fix.has_answered_everything
            and all(each.is_answered for each in self._busy(Request))
            and all(each.application_queue.empty() for each in self._busy(Socket))
        )

    def _clients_have_left(self) -> bool:
        sockets = (each for each in self.connections if isinstance(each, Socket))
        return all(each.state == each.STATE_CLOSED for each in sockets) and self._fix.is_empty

    def _has_cleaned_up(self) -> bool:
        return not self._busy(Socket) and not self._busy(Request) and self._fix.has_cleaned_up

    def _busy(self, kind: type) -> list[Any]:
        return [
            protocol
            for protocol, details in self.connections.items()
            if isinstance(protocol, kind)
            and (task := details.get("application_instance"))
            and not task.done()
        ]


def _log_twisted_error(event: dict[str, Any]) -> None:
    if event.get("log_level", LogLevel.info) >= LogLevel.error:
        failure = event.get("log_failure")
        cause = (failure.type, failure.value, failure.getTracebackObject()) if failure else None
        logging.getLogger("twisted").error("%s", formatEvent(event), exc_info=cause)


async def _until(done: Callable[[], bool], seconds: float = _DRAIN_STEP_SECONDS) -> None:
    deadline = time.monotonic() + seconds
    # Seen twice running, since work is counted nowhere while it passes between two tasks.
    streak = 0
    while streak < 2 and time.monotonic() < deadline:
        streak = streak + 1 if done() else 0
        await asyncio.sleep(0.01)
