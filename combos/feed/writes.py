"""The one way to change the venue: rows and their events commit together or not at all."""

import operator
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from combos.core import clock, sql
from combos.core.duties import for_each
from combos.core.locks import exclusive_transaction, in_turns
from combos.feed import log
from combos.feed.doorbell import ring_once
from combos.feed.hub import hub
from combos.feed.models import LogEntry
from combos.wire import jsontext

_DELETED_PER_TURN = 200


class Write:
    """A transaction that holds the write lock. A function that takes one relies on that lock."""

    def __init__(self) -> None:
        # Read after the lock is won, so deadlines are judged when the write takes effect.
        self.now: datetime = clock.now()
        self._events: list[tuple[LogEntry, bool]] = []
        self._follow_ups: list[Callable[[], None]] = []

    def announce(
        self, topic: str, frame: Any, *, facts: dict[str, Any] | None = None, numbered: bool = False
    ) -> None:
        entry = LogEntry(topic=topic, frame=jsontext.encode(frame).decode(), facts=facts)
        self._events.append((entry, numbered))

    def then(self, follow_up: Callable[[], None]) -> None:
        """Run after the commit, without the lock. A duty must redo it if the process dies first."""
        if follow_up not in self._follow_ups:
            self._follow_ups.append(follow_up)

    def _append_events(self) -> None:
        if not self._events:
            return
        position, number = log.end()
        now = clock.now()
        for entry, numbered in self._events:
            position += 1
            number += numbered
            entry.position, entry.created_at = position, now
            entry.number = number if numbered else None
        entries = [entry for entry, _ in self._events]
        sql.insert(*entries)
        transaction.on_commit(partial(self._committed, entries), robust=True)

    def _committed(self, entries: list[LogEntry]) -> None:
        if not hub.hand_over(entries):
            self._follow_ups.insert(0, partial(ring_once, entries[-1].position))


class _Current(threading.local):
    write: Write | None = None


_current = _Current()


def is_writing() -> bool:
    return _current.write is not None


@contextmanager
def writing() -> Iterator[Write]:
    """Open a write, or a savepoint in the one this thread already has."""
    if outer := _current.write:
        events_before = len(outer._events)
        try:
            with transaction.atomic():
                yield outer
        except BaseException:
            del outer._events[events_before:]
            raise
        return

    with exclusive_transaction():
        write = _current.write = Write()
        try:
            yield write
        finally:
            _current.write = None
        write._append_events()
    for_each(write._follow_ups, operator.call)


def delete_in_turns(rows: QuerySet[Any]) -> None:
    def delete_batch() -> bool:
        if batch := list(rows.values_list("pk", flat=True)[:_DELETED_PER_TURN]):
            with writing():
                rows.filter(pk__in=batch).delete()
        return bool(batch)

    in_turns(delete_batch)
