"""The process's one write queue, and the thread that serves it.

A call from the event loop waits here as a future and holds no thread. A thread that writes for
itself, such as a duty's or the admin's, waits in the same line and is lent the turn.
"""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from combos.core import metrics, threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Unavailable
from combos.feed import patience
from combos.feed.writes.fairness import FairQueue, Lane, QueuedCall
from combos.feed.writes.lock import PATIENCE_SECONDS, NoTurn
from combos.feed.writes.transaction import Write, new_write

logger = logging.getLogger(__name__)

# In each lane.
MOST_WAITING = 20_000
MOST_WAITING_PER_OWNER = 2_000


class Service(Protocol):
    def prepare(self, asks: Sequence[Any]) -> Sequence[Any]: ...

    def serve(self, write: Write, prepared: Sequence[Any]) -> Sequence[Any]: ...


class _Awaited:
    """Calls that one coroutine is waiting for."""

    def __init__(self, count: int) -> None:
        self.loop = asyncio.get_running_loop()
        self.all_answered: asyncio.Future[None] = self.loop.create_future()
        self.is_out_of_time = False
        self._unanswered = count

    def count_answer(self) -> None:
        self._unanswered -= 1
        if not self._unanswered and not self.all_answered.done():
            self.all_answered.set_result(None)


class _Loan:
    def __init__(self) -> None:
        self.granted, self.returned = threading.Event(), threading.Event()


class WriteQueue:
    def __init__(self) -> None:
        self._start_afresh()
        # A child has neither the writer nor any of those who were waiting.
        os.register_at_fork(after_in_child=self._start_afresh)

    def _start_afresh(self) -> None:
        self._line = FairQueue()
        self._changed = threading.Condition(threading.Lock())
        self.writer: threading.Thread | None = None
        # When the database last failed an ordinary call, unless a turn has logged an event since.
        self.failed_at: float | None = None

    @property
    def is_idle(self) -> bool:
        return not self._line

    async def submit(
        self,
        service: Service,
        asks: Sequence[Any],
        *,
        owner: Hashable,
        lane: Lane,
        alone: bool = False,
    ) -> list[Any]:
        """Each ask's answer, or its exception. One that gets `NoTurn` never runs."""
        if (seconds_left := PATIENCE_SECONDS - patience.seconds_waited()) <= 0:
            metrics.MISSED_TURNS.inc(len(asks))
            return [NoTurn()] * len(asks)
        awaited = _Awaited(len(asks))
        calls = [QueuedCall(owner, lane, service, ask, awaited, alone) for ask in asks]
        try:
            self._join(calls)
        except NoTurn as full:
            return [full] * len(calls)
        timer = awaited.loop.call_later(seconds_left, self._give_up, awaited, calls)
        try:
            await awaited.all_answered
        except asyncio.CancelledError:
            self._give_up(awaited, calls)
            raise
        finally:
            timer.cancel()
        return [call.outcome for call in calls]

    @contextmanager
    def lend_turn(self, lane: Lane) -> Iterator[None]:
        loan = _Loan()
        call = QueuedCall(threading.get_ident(), lane, None, None, loan, must_go_alone=True)
        try:
            self._join([call])
            if not loan.granted.wait(PATIENCE_SECONDS):
                metrics.MISSED_TURNS.inc()
                raise NoTurn
            yield
        finally:
            loan.returned.set()

    def _join(self, calls: Sequence[QueuedCall]) -> None:
        owner, lane = calls[0].owner, calls[0].lane
        with self._changed:
            line = self._line
            if (
                line.length(lane) + len(calls) > MOST_WAITING
                or line.length_for(owner, lane) + len(calls) > MOST_WAITING_PER_OWNER
            ):
                metrics.MISSED_TURNS.inc(len(calls))
                raise NoTurn("Too many writes are waiting")
            for call in calls:
                line.add(call)
            if self.writer is None:
                self.writer = threading.Thread(target=self._serve, name="writer", daemon=True)
                self.writer.start()
            self._changed.notify()

    def _give_up(self, awaited: _Awaited, calls: Sequence[QueuedCall]) -> None:
        """A call that is running is left to finish."""
        with self._changed:
            awaited.is_out_of_time = True
            missed = self._drop([call for call in calls if call.is_waiting and not call.is_running])
        _count_answers(missed)

    def _drop(self, calls: list[QueuedCall]) -> list[QueuedCall]:
        for call in calls:
            self._line.remove(call)
            call.outcome = NoTurn()
            metrics.MISSED_TURNS.inc()
        return calls

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(self._line.__bool__)
                calls = self._line.next_turn()
            if calls[0].service is None:
                self._lend(calls[0])
            else:
                self._take_turn(calls)

    def _lend(self, call: QueuedCall) -> None:
        call.waiter.granted.set()
        call.waiter.returned.wait()
        with self._changed:
            self._line.served([call])

    def _take_turn(self, calls: list[QueuedCall]) -> None:
        service: Service = calls[0].service
        try:
            threads.drop_dead_connection()
            prepared = service.prepare([call.ask for call in calls])
            with new_write(PATIENCE_SECONDS) as write:
                # Only now is it settled who runs: some may have given up during the wait.
                ready = self._start(dict(zip(calls, prepared, strict=True)))
                calls = list(ready)
                outcomes = service.serve(write, list(ready.values())) if ready else []
        except Exception as error:
            self._failed(calls, error)
            return
        if write.has_events:
            self.failed_at = None
        self._answer(calls, outcomes)
        if write.follow_ups:
            # A process that is exiting takes no more work; a duty will redo it.
            with suppress(RuntimeError):
                threads.DUTIES.submit(_follow_up, write)

    def _start(self, prepared: dict[QueuedCall, Any]) -> dict[QueuedCall, Any]:
        with self._changed:
            for call in prepared:
                call.is_running = call.is_waiting
        return {call: each for call, each in prepared.items() if call.is_running}

    def _failed(self, calls: list[QueuedCall], error: Exception) -> None:
        if isinstance(error, DATABASE_OUTAGES):
            # The commit may have happened, so nothing is tried again.
            if any(call.is_running and call.lane is Lane.ORDINARY for call in calls):
                self.failed_at = time.monotonic()
        elif len(calls) > 1:
            # All was rolled back. Alone, only the call that caused this will fail.
            for call in calls:
                call.must_go_alone = True
            self._answer(calls, [])
            return
        self._answer(calls, [error] * len(calls))

    def _answer(self, calls: list[QueuedCall], outcomes: Sequence[Any]) -> None:
        """Calls beyond the last outcome keep their places for a later turn."""
        with self._changed:
            answered = []
            for call, outcome in zip(calls, outcomes, strict=False):
                if call.is_waiting:
                    call.outcome = outcome
                    answered.append(call)
            self._line.served(answered)
            put_back = [call for call in calls[len(outcomes) :] if call.is_waiting]
            for call in put_back:
                call.is_running = False
            answered += self._drop([call for call in put_back if call.waiter.is_out_of_time])
        for loop in {call.waiter.loop for call in answered}:
            own = [call for call in answered if call.waiter.loop is loop]
            # Raised once the loop has closed, when nobody is left to tell.
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(_count_answers, own)


def _count_answers(calls: Sequence[QueuedCall]) -> None:
    for call in calls:
        call.waiter.count_answer()


def _follow_up(write: Write) -> None:
    try:
        threads.drop_dead_connection()
        write.follow_up()
    except (Unavailable, *DATABASE_OUTAGES) as error:
        logger.warning("What should follow a write is left to the duties: %r", error)
    except Exception:
        logger.exception("What should follow a write failed, and is left to the duties")


queue = WriteQueue()
