"""The one way to change the venue: rows and their events commit together or not at all."""

import operator
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from django.db import transaction

from combos.core import clock, jsontext, sql
from combos.core.duties import for_each
from combos.feed import log
from combos.feed.doorbell import ring_once
from combos.feed.events import Effect, VenueEvent, encode
from combos.feed.hub import hub
from combos.feed.models import LogEntry
from combos.feed.writes.lock import exclusive_transaction

# Events recorded and rows walked, beyond which a turn takes on nothing that can wait.
_WORK_PER_TURN = 500
# The tables grow with the log.
_EVENTS_PER_PLANNING = 2048


class _ReadyFrame(NamedTuple):
    topic: str
    frame: str
    facts: dict[str, Any] | None
    is_numbered: bool


# Shown a write and all its events, just before they are logged. It may record more.
Witness = Callable[["Write", Sequence[Any]], None]
_witnesses: list[Witness] = []


def witnesses_writes(witness: Witness) -> Witness:
    """For a higher package whose rows must commit with the events that they tell of."""
    _witnesses.append(witness)
    return witness


class Write:
    """A transaction that holds the write lock. A function that takes one relies on that lock."""

    def __init__(self) -> None:
        # Read after the lock is won, so deadlines are judged when the write takes effect.
        self.now: datetime = clock.now()
        self.follow_ups: list[Callable[[], None]] = []
        self._events: list[VenueEvent | _ReadyFrame] = []
        self._rows_walked = 0

    @property
    def room(self) -> int:
        """How much more work this turn should take on."""
        return max(0, _WORK_PER_TURN - len(self._events) - self._rows_walked)

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def walked(self, rows: int) -> None:
        """Count work that may record nothing."""
        self._rows_walked += rows

    def record(self, event: VenueEvent) -> None:
        self._events.append(event)

    def announce(
        self, topic: str, frame: Any, *, facts: dict[str, Any] | None = None, numbered: bool = False
    ) -> None:
        """Log a ready-made frame, for a program's own `Stream`. The venue itself only records."""
        self._events.append(_ReadyFrame(topic, jsontext.encode(frame).decode(), facts, numbered))

    def then(self, follow_up: Callable[[], None]) -> None:
        """Run after the commit, without the lock. A duty must redo it if the process dies first."""
        if follow_up not in self.follow_ups:
            self.follow_ups.append(follow_up)

    def follow_up(self) -> None:
        for_each(self.follow_ups, operator.call)

    def _append_events(self) -> None:
        if not self._events:
            return
        for witness in _witnesses:
            witness(self, self._events)
        position, number = log.end()
        entries = []
        for row in _in_rows(self._events):
            position += 1
            number += row[0].is_numbered
            entries.append(_entry(row, position, number if row[0].is_numbered else None, self.now))
        sql.insert(*entries)
        sql.plan_for(era=position // _EVENTS_PER_PLANNING)
        transaction.on_commit(partial(self._committed, entries), robust=True)

    def _committed(self, entries: list[LogEntry]) -> None:
        if not hub.hand_over(entries):
            self.follow_ups.insert(0, partial(ring_once, entries[-1].position))


def _in_rows(events: list[VenueEvent | _ReadyFrame]) -> list[list[Any]]:
    rows: list[list[Any]] = []
    for event in events:
        if isinstance(event, Effect) and rows and isinstance(rows[-1][0], VenueEvent):
            rows[-1].append(event)
        else:
            rows.append([event])
    return rows


def _entry(row: list[Any], position: int, number: int | None, now: datetime) -> LogEntry:
    entry = sql.new(LogEntry, position=position, number=number, created_at=now)
    if isinstance(row[0], _ReadyFrame):
        entry.topic, entry.frame, entry.facts, _ = row[0]
    else:
        # This process's hub is handed the entry, and so need not decode it.
        entry.events, entry.logged = encode(row), entry.placed(row)
    return entry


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
