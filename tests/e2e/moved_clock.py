"""Servers whose clocks a test moves on, so that their own time-outs come sooner."""

import mmap
import time
from datetime import timedelta
from pathlib import Path

from twisted.internet.base import ReactorBase

from combos.core import clock
from tests.support.processes import adjusted


class MovedClock:
    def __init__(self, path):
        path.write_bytes(bytes(8))
        self._seconds = _shared_number(path)
        self.command = adjusted(f"from {__name__} import follow\nfollow({str(path)!r})", "serve")

    def let_pass(self, seconds, *servers):
        """A second at a time, so that timers fire in their order and pings are answered."""
        for _ in range(seconds):
            self._seconds[0] += 1
            time.sleep(0.1)
            for server in servers:
                server.http.get("/healthz").raise_for_status()


def follow(path):
    """Run in the server: moves asyncio's clock, Twisted's, daphne's and the venue's."""
    seconds = _shared_number(path)
    monotonic, since_epoch, now = time.monotonic, time.time, clock.source
    time.monotonic = lambda: monotonic() + seconds[0]
    time.time = lambda: since_epoch() + seconds[0]
    ReactorBase.seconds = staticmethod(time.time)
    clock.source = lambda: now() + timedelta(seconds=seconds[0])


def _shared_number(path):
    with Path(path).open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
