"""The lasting threads that run Django code for the event loop.

Each kind of work has its own, so a slow admin page delays no order and a burst of orders delays
no frame. A thread keeps its database connection, which bounds a process to ten.
"""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from django.db import close_old_connections

Result = TypeVar("Result")

API = ThreadPoolExecutor(4, "api")
PAGES = ThreadPoolExecutor(2, "pages")
FEED = ThreadPoolExecutor(1, "feed")
DUTIES = ThreadPoolExecutor(3, "duties")

_tasks: set[asyncio.Task[None]] = set()


async def run(pool: ThreadPoolExecutor, work: Callable[..., Result], *arguments: Any) -> Result:
    def with_sound_connection() -> Result:
        close_old_connections()
        return work(*arguments)

    return await asyncio.get_running_loop().run_in_executor(pool, with_sound_connection)


def spawn(coroutine: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """Start a task and keep it alive: the loop itself holds only a weak reference."""
    task = asyncio.ensure_future(coroutine)
    _tasks.add(task)
    task.add_done_callback(_tasks.discard)
    return task
