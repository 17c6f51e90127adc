"""The one reader of the log in a server process.

It learns of new entries three ways: a local writer hands them over, the doorbell rings, or it
polls. Positions have no gaps, so it can always tell whether it has them all.
"""

import asyncio
import itertools
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from combos.core import clock, metrics, threads
from combos.core.logs import Outage
from combos.core.refusals import Unavailable
from combos.feed import log
from combos.feed.doorbell import Doorbell
from combos.feed.fanout import Fanout
from combos.feed.models import LogEntry
from combos.feed.outlets import Farewell, Outlet
from combos.feed.rendering import Options, Stream
from combos.feed.replays import Replayer, Replays

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.2
_STALE_SECONDS = 5
_RECENT_ENTRIES = 4096
# After a long pass over the sockets the hub rests in proportion. Events gather meanwhile and
# share the next write, so a large audience costs writers a fixed share of the process.
_REST_PER_WORK = 5
_WORK_WITHOUT_REST_SECONDS = 0.003
_MAX_REST_SECONDS = 0.25


class Hub:
    def __init__(self) -> None:
        self.fanout = Fanout()
        self._replays = Replays(lambda: self.position)
        # The last position, and the last number, that every outlet has been sent.
        self.position = 0
        self.number = 0
        self._loop: asyncio.AbstractEventLoop | None = None
        self._doorbell = Doorbell(self._rung)
        self._wake = asyncio.Event()
        self._recent: deque[LogEntry] = deque(maxlen=_RECENT_ENTRIES)
        self._handed: dict[int, LogEntry] = {}
        self._known_position = 0
        self._waiting: list[asyncio.Future[bool]] = []
        self._read_at: float | None = None

    @property
    def is_current(self) -> bool:
        return self._read_at is not None and time.monotonic() - self._read_at < _STALE_SECONDS

    async def run(self) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            await asyncio.gather(self._follow_log(), self._keep_ticking(), self._doorbell.run())
        finally:
            self._loop = None

    def hand_over(self, entries: Sequence[LogEntry]) -> bool:
        """Called by a writer's thread after its commit. False when this process has no hub."""
        if loop := self._loop:
            loop.call_soon_threadsafe(self._accept, entries)
        return loop is not None

    async def catch_up(self) -> None:
        """Return once everything committed before this call has been sent."""
        waiter = asyncio.get_running_loop().create_future()
        self._waiting.append(waiter)
        self._wake.set()
        if not await waiter:
            raise Unavailable("The event log is unavailable. Try again shortly.")

    async def can_continue(self, stream: Stream) -> bool:
        """Whether all that has happened since the stream read its state is still at hand."""
        if stream.position is None:
            return True
        if stream.position > self.position:
            await self.catch_up()
        return self.position - stream.position <= len(self._recent)

    def join(self, stream: Stream, outlet: Outlet, options: Options) -> Stream:
        """Start live delivery. Ask `can_continue` first."""
        if not (self.fanout.find(stream) or self.bring_up_to_date(stream)):
            outlet.close(Farewell.GAP)
            return stream
        shared = self.fanout.add(stream, outlet)
        shared.greet(outlet, options)
        return shared

    def bring_up_to_date(self, stream: Stream) -> bool:
        """Show it all since it read its state, and send nothing. False if some of that is gone."""
        missed = [] if stream.position is None else self._since(stream.position)
        if missed:
            stream.frames_of(missed)
        return missed is not None

    def admit_replay(self, outlet: Outlet, reader: Replayer, position: int) -> None:
        """Before a `resume` from where a client chose. It raises if there is no room."""
        self._replays.admit(outlet, reader, is_long=self.position - position > _RECENT_ENTRIES)

    async def resume(
        self,
        stream: Stream,
        outlet: Outlet,
        position: int,
        on_page: Callable[[Sequence[LogEntry]], None] = lambda page: None,
    ) -> Stream:
        """Send all after `position`, at the reader's pace, then go live with no gap or repeat."""
        outage = Outage(logger, "Replaying the log")

        async def replay_a_page() -> bool:
            """Apart, so that no reader keeps a page while it waits. False if none could be read."""
            nonlocal position
            try:
                page = await threads.run(threads.PAGES, log.page_after, position)
            except Exception as error:
                outage.failed(error)
                return False
            outage.over()
            page = [entry for entry in page if entry.position <= self.position]
            if page and page[-1].position == position + len(page):
                _replay(stream, outlet, page)
                on_page(page)
                position = page[-1].position
            else:
                outlet.close(Farewell.GAP)
            return True

        with self._replays.under_way(outlet):
            # It may take over from a replay whose last page is still unread.
            await outlet.drained()
            while outlet.is_open and (missed := self._since(position)) is None:
                async with self._replays.turn(outlet):
                    was_read = await replay_a_page()
                await (outlet.drained() if was_read else asyncio.sleep(POLL_SECONDS))
        if not outlet.is_open:
            return stream
        _replay(stream, outlet, missed or [])
        return self.fanout.add(stream, outlet)

    def _since(self, position: int) -> list[LogEntry] | None:
        count = self.position - position
        if count > len(self._recent):
            return None
        return list(itertools.islice(reversed(self._recent), count))[::-1]

    def _accept(self, entries: Sequence[LogEntry]) -> None:
        if len(self._handed) < _RECENT_ENTRIES:
            self._handed.update((entry.position, entry) for entry in entries)
        self._doorbell.ring(entries[-1].position)
        self._rung(entries[-1].position)

    def _rung(self, position: int) -> None:
        if position > self.position:
            self._known_position = max(self._known_position, position)
            self._wake.set()

    async def _follow_log(self) -> None:
        outage = Outage(logger, "Reading the log")
        while True:
            self._wake.clear()
            waiting, self._waiting = self._waiting, []
            succeeded = True
            try:
                await self._advance(must_read=bool(waiting))
                outage.over()
            except Exception as error:
                outage.failed(error)
                succeeded = False
            for waiter in waiting:
                if not waiter.done():
                    waiter.set_result(succeeded)
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_SECONDS):
                    await self._wake.wait()

    async def _advance(self, *, must_read: bool) -> None:
        if self._read_at is None:
            self.position, self.number = await threads.run(threads.FEED, log.end)
            self._read_at = time.monotonic()
        handed, self._handed = self._handed, {}
        known_position, self._known_position = self._known_position, 0
        following = map(handed.get, itertools.count(self.position + 1))
        await self._deliver([entry for entry in itertools.takewhile(bool, following) if entry])

        poll_is_due = time.monotonic() - self._read_at >= POLL_SECONDS
        more = must_read or poll_is_due or known_position > self.position
        while more:
            page = await threads.run(threads.FEED, log.page_after, self.position)
            self._read_at = time.monotonic()
            if page and page[-1].position != self.position + len(page):
                logger.error("The log was pruned past this process; closing its subscribers")
                self.fanout.close_all(Farewell.GAP)
                self._recent.clear()
                self.position, self.number = await threads.run(threads.FEED, log.end)
                return
            await self._deliver(page)
            more = len(page) == log.PAGE_SIZE

    async def _deliver(self, entries: list[LogEntry]) -> None:
        if not entries:
            return
        worked = self.fanout.deliver(entries) - _WORK_WITHOUT_REST_SECONDS
        self._recent.extend(entries)
        self.position = entries[-1].position
        now = clock.now()
        for entry in entries:
            self.number = entry.number or self.number
            metrics.COMMIT_TO_SEND.observe((now - entry.created_at).total_seconds())
        if worked > 0:
            await asyncio.sleep(min(worked * _REST_PER_WORK, _MAX_REST_SECONDS))

    async def _keep_ticking(self) -> None:
        started = time.monotonic()
        for tenths in itertools.count(1):
            await asyncio.sleep(0.1 - (time.monotonic() - started) % 0.1)
            self.fanout.tick(tenths)


def _replay(stream: Stream, outlet: Outlet, entries: Sequence[LogEntry]) -> None:
    try:
        outlet.send(*stream.frames_of(entries))
    except Exception:
        logger.exception("A replay failed")
        outlet.close(Farewell.FAULT)


hub = Hub()
