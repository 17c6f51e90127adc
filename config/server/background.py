"""What runs in a server process besides requests."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from combos.accounts.sockets import close_revoked_sockets
from combos.core import duties, threads
from combos.feed.hub import hub
from combos.wire.asgi import Application, Receive, Scope, Send

_JOBS: list[Callable[[], Coroutine[Any, Any, None]]] = [
    hub.run,
    duties.run_for_ever,
    close_revoked_sockets,
]
_running: list[asyncio.Task[None]] = []


def start() -> None:
    if not _running:
        _running.extend(threads.spawn(job()) for job in _JOBS)


async def stop() -> None:
    for task in _running:
        task.cancel()
    await asyncio.wait(_running, timeout=1)


class WithBackground:
    """daphne has no lifespan events, so under a plain one the first connection starts the jobs."""

    def __init__(self, application: Application) -> None:
        self._application = application

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start()
        await self._application(scope, receive, send)
