"""What runs in a server process besides requests."""

import asyncio

from django.conf import settings

from combos.accounts.revocation import close_revoked_connections
from combos.accounts.seats import keep_seats
from combos.core import duties, threads
from combos.feed.hub import hub
from rfs.api.common.asgi import Application, Receive, Scope, Send
from rfs.api.operator.webhooks import send_webhooks

_running: list[asyncio.Task[None]] = []


def start(grpc_address: str = "") -> None:
    if _running:
        return
    jobs = [hub.run(), duties.run_for_ever(), close_revoked_connections(), keep_seats()]
    if settings.RFS_WEBHOOK_URL:
        jobs.append(send_webhooks())
    if grpc_address:
        from rfs.api.polymarket.server import serve_grpc

        jobs.append(serve_grpc(grpc_address))
    _running.extend(map(threads.spawn, jobs))


async def stop() -> None:
    for task in _running:
        task.cancel()
    await asyncio.wait(_running, timeout=2)


class WithBackground:
    """daphne has no lifespan events, so under a plain one the first connection starts the jobs."""

    def __init__(self, application: Application) -> None:
        self._application = application

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start()
        await self._application(scope, receive, send)
