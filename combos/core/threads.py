"""The lasting threads that run Django code for the event loop.

Each kind of work has its own, so a slow admin page delays no order and a burst of orders delays
no frame. A thread keeps its database connection; with the write queue's, a process has 17 at most.

A coroutine that awaits only `run` and the write queue can also be run `inline`, with no loop. So
one service serves a socket, which must not hold a thread, and a command, which may.
"""

import asyncio
import threading
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, ParamSpec, TypeVar, TypeVarTuple
from weakref import WeakSet

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.signals import connection_created
from django.dispatch import receiver

Given = ParamSpec("Given")
Passed = TypeVarTuple("Passed")
Result = TypeVar("Result")

API = ThreadPoolExecutor(4, "api")
CREDENTIALS = ThreadPoolExecutor(1, "credentials")
# Finds the rows for `change_in_turns`, since a mass cancel must not wait behind reads.
BULK = ThreadPoolExecutor(1, "bulk")
PAGES = ThreadPoolExecutor(2, "pages")
# Posted forms wait for the write lock on their threads, so they are kept from the other pages'.
FORMS = ThreadPoolExecutor(2, "forms")
FEED = ThreadPoolExecutor(1, "feed")
DUTIES = ThreadPoolExecutor(3, "duties")
DEADLINES = ThreadPoolExecutor(1, "deadlines")
# Its connection holds the lock that makes this process the one to send webhooks.
WEBHOOK = ThreadPoolExecutor(1, "webhook")
# These never touch the database.
REDIS = ThreadPoolExecutor(1, "redis")
KEYS = ThreadPoolExecutor(1, "keys")

_WITH_CONNECTIONS = (API, CREDENTIALS, BULK, PAGES, FORMS, FEED, DUTIES, DEADLINES, WEBHOOK)

unfinished: Counter[ThreadPoolExecutor] = Counter()

_TRUSTED_IDLE_SECONDS = 0.25


class _Thread(threading.local):
    is_inline = False
    last_used = 0.0


_thread = _Thread()
_tasks: set[asyncio.Task[None]] = set()
_connections: WeakSet[Any] = WeakSet()


async def run(
    pool: ThreadPoolExecutor, work: Callable[[*Passed], Result], *arguments: *Passed
) -> Result:
    if _thread.is_inline:
        return work(*arguments)

    def with_sound_connection() -> Result:
        drop_dead_connection()
        return work(*arguments)

    unfinished[pool] += 1
    try:
        return await asyncio.get_running_loop().run_in_executor(pool, with_sound_connection)
    finally:
        unfinished[pool] -= 1


def inline(coroutine: Coroutine[Any, Any, Result]) -> Result:
    """Run it to its end on this thread, which does each awaited step itself."""
    was_inline, _thread.is_inline = _thread.is_inline, True
    try:
        coroutine.send(None)
    except StopIteration as finished:
        return finished.value  # type: ignore[no-any-return]
    finally:
        _thread.is_inline = was_inline
    raise RuntimeError(f"{coroutine} awaits something that needs an event loop.")


def blocking(service: Callable[Given, Coroutine[Any, Any, Result]]) -> Callable[Given, Result]:
    """The same service for a caller that is not on the event loop."""

    @wraps(service)
    def run_inline(*args: Given.args, **kwargs: Given.kwargs) -> Result:
        return inline(service(*args, **kwargs))

    return run_inline


def is_inline() -> bool:
    return _thread.is_inline


def drop_dead_connection() -> None:
    """Django's own health check would cost a round trip on every request, however busy."""
    database = connections[DEFAULT_DB_ALIAS]
    now, last_used = time.monotonic(), _thread.last_used
    _thread.last_used = now
    is_doubtful = database.errors_occurred or now - last_used > _TRUSTED_IDLE_SECONDS
    if is_doubtful and database.connection is not None and not database.is_usable():
        database.close()
    database.errors_occurred = False


@receiver(connection_created)
def _note_connection(connection: Any, **signal: Any) -> None:
    _connections.add(connection)


def finish() -> None:
    for pool in _WITH_CONNECTIONS:
        pool.shutdown(cancel_futures=True)


def close_connections(idle: threading.Thread | None = None) -> None:
    """SQLite folds in its -wal file as the last ends.

    Other living threads keep theirs, unless known to be `idle`: closing one in use is a crash.
    """
    others = set(threading.enumerate()) - {threading.current_thread(), idle}
    at_work = {each.ident for each in others}
    for each in list(_connections):
        if each._thread_ident not in at_work:
            each.inc_thread_sharing()
            each.close()


def spawn(coroutine: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """Start a task and keep it alive: the loop itself holds only a weak reference."""
    task = asyncio.ensure_future(coroutine)
    _tasks.add(task)
    task.add_done_callback(_tasks.discard)
    return task
