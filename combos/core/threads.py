"""The lasting threads that run Django code for the event loop.

Each kind of work has its own, so a slow admin page delays no order and a burst of orders delays
no frame. A thread keeps its database connection, which bounds a process to 15.
"""

import asyncio
import threading
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections

Result = TypeVar("Result")

API = ThreadPoolExecutor(8, "api")
PAGES = ThreadPoolExecutor(2, "pages")
FEED = ThreadPoolExecutor(1, "feed")
DUTIES = ThreadPoolExecutor(3, "duties")
DEADLINES = ThreadPoolExecutor(1, "deadlines")

unfinished: Counter[ThreadPoolExecutor] = Counter()

_TRUSTED_IDLE_SECONDS = 0.25
_thread = threading.local()
_tasks: set[asyncio.Task[None]] = set()


async def run(pool: ThreadPoolExecutor, work: Callable[..., Result], *arguments: Any) -> Result:
    def with_sound_connection() -> Result:
        _drop_dead_connection()
        return work(*arguments)

    unfinished[pool] += 1
    try:
        return await asyncio.get_running_loop().run_in_executor(pool, with_sound_connection)
    finally:
        unfinished[pool] -= 1


def _drop_dead_connection() -> None:
    """Django's own health check would cost a round trip on every request, however busy."""
    database = connections[DEFAULT_DB_ALIAS]
    now, last_used = time.monotonic(), getattr(_thread, "last_used", 0.0)
    _thread.last_used = now
    is_doubtful = database.errors_occurred or now - last_used > _TRUSTED_IDLE_SECONDS
    if is_doubtful and database.connection is not None and not database.is_usable():
        database.close()
    database.errors_occurred = False


def spawn(coroutine: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """Start a task and keep it alive: the loop itself holds only a weak reference."""
    task = asyncio.ensure_future(coroutine)
    _tasks.add(task)
    task.add_done_callback(_tasks.discard)
    return task
