"""The venue-wide write lock.

Writes take turns, on every database and across every process. That is what makes log positions
follow commit order, and it leaves no lock order to get wrong.
"""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import DEFAULT_DB_ALIAS, OperationalError, connections, transaction

from combos.core import metrics, sql
from combos.core.locks import FileLock, keep_trying
from combos.core.refusals import Unavailable

PATIENCE_SECONDS = 10

# A turn finds all its rows by index. Left to itself PostgreSQL would weigh that up each time.
_TAKE_ADVISORY_LOCK = (
    "SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true), "
    "set_config('plan_cache_mode', 'force_generic_plan', true), "
    f"set_config('lock_timeout', %s, true), pg_advisory_xact_lock({0x52_46_53_01})"
)
_LOCK_NOT_AVAILABLE = "55P03"
# A waiter that was stopped while it stood at the gate costs each turn this much, and no more.
_GATE_SECONDS = 0.05
_sqlite_turn = threading.Lock()


class NoTurn(Unavailable, OperationalError):
    """The write never began, so it is safe to ask again."""

    def __init__(
        self, why: str = "The write lock did not come free in time", so: str = "nothing was changed"
    ) -> None:
        super().__init__(f"{why}, so {so}. Try again shortly.")


@contextmanager
def exclusive_transaction(seconds: float = PATIENCE_SECONDS) -> Iterator[None]:
    connection = connections[DEFAULT_DB_ALIAS]
    take = _on_postgresql if connection.vendor == "postgresql" else _on_sqlite
    won_at = None
    try:
        with _suspension, take(connection, max(seconds, 0.001)):
            won_at = time.perf_counter(), time.thread_time()
            yield
    finally:
        if won_at:
            metrics.TURNS.observe(time.perf_counter() - won_at[0])
            metrics.TURN_CPU.inc(time.thread_time() - won_at[1])


@contextmanager
def _on_postgresql(connection: Any, seconds: float) -> Iterator[None]:
    with transaction.atomic():
        try:
            sql.execute(_TAKE_ADVISORY_LOCK, [f"{seconds * 1000:.0f}ms"])
        except OperationalError as error:
            if getattr(error.__cause__, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
                raise NoTurn from error
            raise
        yield


@contextmanager
def _on_sqlite(connection: Any, seconds: float) -> Iterator[None]:
    if connection.in_atomic_block:
        # SQLite transactions are IMMEDIATE, so the enclosing one is already the only writer.
        with transaction.atomic():
            yield
        return
    # SQLite's own lock is enough for safety, but its waiters back off and so can starve. Here the
    # next in line holds a gate, which keeps a busy process from going twice running.
    deadline = time.monotonic() + seconds
    gate, lock = FileLock(connection, "gate"), FileLock(connection, "write")
    if not _sqlite_turn.acquire(timeout=seconds):
        raise NoTurn
    try:
        try:
            keep_trying(gate.try_to_take, _GATE_SECONDS)
            if not keep_trying(lock.try_to_take, deadline - time.monotonic()):
                raise NoTurn
        finally:
            gate.release()
        with transaction.atomic():
            yield
    finally:
        lock.release()
        _sqlite_turn.release()


class _Suspension:
    """Puts Ctrl-Z off while any thread is within a turn: stopped there, it would stop the venue."""

    def __init__(self) -> None:
        # Re-entrant, because the signal's handler interrupts the main thread anywhere.
        self._guard = threading.RLock()
        self._turns = 0
        self._is_wanted = False

    def __enter__(self) -> None:
        with self._guard:
            self._turns += 1

    def __exit__(self, *failure: object) -> None:
        with self._guard:
            self._turns -= 1
            self._stop_if_free()

    def request(self, *signalled: object) -> None:
        with self._guard:
            self._is_wanted = True
            self._stop_if_free()

    def _stop_if_free(self) -> None:
        if self._is_wanted and not self._turns:
            self._is_wanted = False
            signal.raise_signal(signal.SIGSTOP)


_suspension = _Suspension()


def suspend_only_between_turns() -> None:
    """Only the main thread may set a handler; Django started on another goes without."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTSTP, _suspension.request)
