"""The one way to change the venue: rows and their events commit together or not at all."""

import operator
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any

from django.db import transaction

from combos.core import clock, sql
from combos.core.duties import for_each
from combos.feed import log
from combos.feed.doorbell import ring_once
from combos.feed.hub import hub
from combos.feed.models import LogEntry
from combos.feed.writes.lock import exclusive_transaction
from combos.wire import jsontext

# Events announced and rows walked, beyond which a turn takes on nothing that can wait.
_WORK_PER_TURN = 500
# The tables grow with the log.
_EVENTS_PER_PLANNING = 2048


class Write:
    """A transaction that holds the write lock. A function that takes one relies on that lock."""

    def __init__(self) -> None:
        # Read after the lock is won, so deadlines are judged when the write takes effect.
        self.now: datetime = clock.now()
        self.follow_ups: list[Callable[[], None]] = []
        self._events: list[tuple[str, str, dict[str, Any] | None, bool]] = []
        self._rows_walked = 0

    @property
    def room(self) -> int:
        """How much more work this turn should take on."""
        return max(0, _WORK_PER_TURN - len(self._events) - self._rows_walked)

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def walked(self, rows: int) -> None:
        """Count work that may announce nothing."""
        self._rows_walked += rows

    def announce(
        self, topic: str, frame: Any, *, facts: dict[str, Any] | None = None, numbered: bool = False
    ) -> None:
        self._events.append((topic, jsontext.encode(frame).decode(), facts, numbered))

    def then(self, follow_up: Callable[[], None]) -> None:
        """Run after the commit, without the lock. A duty must redo it if the process dies first."""
        if follow_up not in self.follow_ups:
            self.follow_ups.append(follow_up)

    def follow_up(self) -> None:
        for_each(self.follow_ups, operator.call)

    def _append_events(self) -> None:
        if not self._events:
            return
        position, number = log.end()
        now, entries = clock.now(), []
        for topic, frame, facts, numbered in self._events:
            position += 1
            number += numbered
            entries.append(
                sql.new(
                    LogEntry,
                    position=position,
                    topic=topic,
                    number=number if numbered else None,
                    frame=frame,
                    facts=facts,
                    created_at=now,
                )
            )
        sql.insert(*entries)
        sql.plan_for(era=position // _EVENTS_PER_PLANNING)
        transaction.on_commit(partial(self._committed, entries), robust=True)

    def _committed(self, entries: list[LogEntry]) -> None:
        if not hub.hand_over(entries):
            self.follow_ups.insert(0, partial(ring_once, entries[-1].position))


class _Current(threading.local):
    write: Write | None = None


_current = _Current()


def is_writing() -> bool:
    return _current.write is not None


@contextmanager
def new_write(seconds: float) -> Iterator[Write]:
    """For whoever has the queue's turn. It commits as the block ends, and runs no follow-up."""
    with exclusive_transaction(seconds):
        write = _current.write = Write()
        try:
            yield write
        finally:
            _current.write = None
        write._append_events()


@contextmanager
def savepoint() -> Iterator[Write]:
    """Within this thread's write: a failure undoes the block's rows and events alone."""
    write = _current.write
    assert write is not None, "a savepoint is part of a write"
    events_before = len(write._events)
    try:
        with transaction.atomic():
            yield write
    except BaseException:
        del write._events[events_before:]
        raise
