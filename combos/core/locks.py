"""The venue-wide write lock, and consistent reads that do not need it.

Writes take turns, on every database and across every process. That is what makes log positions
follow commit order, and it leaves no lock order to get wrong.
"""

import fcntl
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from django.db import DEFAULT_DB_ALIAS, OperationalError, connections, transaction

from combos.core import sql
from combos.core.refusals import Unavailable

_WRITE_LOCK_KEY = 0x52_46_53_01
_MIGRATION_LOCK_KEY = 0x52_46_53_02
_WAIT_SECONDS = 10
# After each turn, long work stays away from the lock for this share of the turn's length.
_PAUSE_SHARE = 0.2
_sqlite_turn = threading.Lock()
_stopping = threading.Event()


@contextmanager
def exclusive_transaction() -> Iterator[None]:
    connection = connections[DEFAULT_DB_ALIAS]
    if connection.vendor == "postgresql":
        with transaction.atomic():
            sql.execute(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK_KEY})")
            yield
    elif connection.in_atomic_block:
        # SQLite transactions are IMMEDIATE, so the enclosing one is already the only writer.
        with transaction.atomic():
            yield
    else:
        # SQLite's own lock is enough for safety, but its waiters poll and so can starve.
        if not _sqlite_turn.acquire(timeout=_WAIT_SECONDS):
            raise OperationalError("Timed out waiting for the write lock.")
        try:
            with _file_lock(connection, "write"), transaction.atomic():
                yield
        finally:
            _sqlite_turn.release()


@contextmanager
def snapshot() -> Iterator[None]:
    """Every query inside sees the same committed moment, and blocks no writer."""
    connection: Any = connections[DEFAULT_DB_ALIAS]
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "postgresql":
        with transaction.atomic():
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
    else:
        connection.ensure_connection()
        mode, connection.transaction_mode = connection.transaction_mode, "DEFERRED"
        try:
            with transaction.atomic():
                yield
        finally:
            connection.transaction_mode = mode


@contextmanager
def migration_lock() -> Iterator[None]:
    """Lets servers that start together migrate one after another."""
    connection = connections[DEFAULT_DB_ALIAS]
    if connection.vendor == "sqlite":
        with _file_lock(connection, "migrate"):
            yield
        return
    with connection.cursor() as cursor:
        # Polled, because a blocking wait would run into lock_timeout.
        try_lock = f"SELECT pg_try_advisory_lock({_MIGRATION_LOCK_KEY})"
        while not cursor.execute(try_lock).fetchone()[0]:
            time.sleep(0.2)
        try:
            yield
        finally:
            cursor.execute(f"SELECT pg_advisory_unlock({_MIGRATION_LOCK_KEY})")


def in_turns(step: Callable[[], object]) -> None:
    """Repeat one bounded write until it reports nothing done, letting others write in between."""
    began = time.monotonic()
    while step():
        if _stopping.wait(min(time.monotonic() - began, 1) * _PAUSE_SHARE):
            raise Unavailable("The server is shutting down before this work is finished.")
        began = time.monotonic()


def stop_taking_turns() -> None:
    """Let a draining process leave long work to the duties of the next one."""
    _stopping.set()


@contextmanager
def _file_lock(connection: Any, purpose: str) -> Iterator[None]:
    descriptor = _lock_file(f"{connection.settings_dict['NAME']}-{purpose}-lock")
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)


@cache
def _lock_file(path: str) -> int:
    return os.open(path, os.O_CREAT | os.O_WRONLY, 0o600)
