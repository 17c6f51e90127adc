"""The FIX port of one process."""

import asyncio
import socket

from django.conf import settings

from combos.core import threads
from combos.feed.outlets import Farewell
from rfs.api.fix.application import FixApplication
from rfs.api.fix.session.link import Link
from rfs.api.fix.session.session import Session

# Beyond this the oldest is dropped, so that strangers cannot use up the process's descriptors.
MOST_AWAITING_LOGON = 1024


class FixServer:
    def __init__(self) -> None:
        self._listening: asyncio.Server | None = None
        self._is_draining = False
        # Each stays until its connection has gone and its orders are seen to.
        self._applications: set[FixApplication] = set()
        # Those that connected last, oldest first, whether or not they have logged on since.
        self._newcomers: dict[FixApplication, None] = {}

    async def listen(self, listener: socket.socket) -> None:
        self._listening = await asyncio.get_running_loop().create_server(
            lambda: Link(self._accept), sock=listener, backlog=MOST_AWAITING_LOGON
        )

    def stop_listening(self) -> None:
        """From now on every application message is refused."""
        self._is_draining = True
        if self._listening:
            self._listening.close()
        for application in self._applications:
            application.is_draining = True

    def log_all_out(self) -> None:
        for application in self._applications:
            application.outlet.close(Farewell.SHUTDOWN)

    @property
    def has_answered_everything(self) -> bool:
        return not any(application.is_busy for application in self._applications)

    @property
    def is_empty(self) -> bool:
        return not self._applications

    @property
    def has_cleaned_up(self) -> bool:
        return all(application.has_ended for application in self._applications)

    def _accept(self, link: Link) -> None:
        if self._is_draining:
            link.abort()
            return
        application = FixApplication(
            Session(link, settings.RFS_FIX_COMP_ID, settings.RFS_SOCKET_MAX_MESSAGE_BYTES)
        )
        self._applications.add(application)
        self._newcomers[application] = None
        if len(self._newcomers) > MOST_AWAITING_LOGON:
            del self._newcomers[oldest := next(iter(self._newcomers))]
            if not oldest.fix.is_logged_on:
                oldest.fix.link.abort()
        threads.spawn(self._serve(application))

    async def _serve(self, application: FixApplication) -> None:
        try:
            await application.run()
            await application.fix.link.gone.wait()
        finally:
            self._applications.remove(application)
            self._newcomers.pop(application, None)
