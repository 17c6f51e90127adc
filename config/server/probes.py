"""/healthz and /readyz answer on the event loop, whatever the Host header or the threads' load."""

import asyncio
import os
from contextlib import suppress

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.crypto import constant_time_compare
from prometheus_client import CONTENT_TYPE_LATEST, REGISTRY, CollectorRegistry, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

from combos.core.refusals import Denied, Unavailable
from combos.feed.hub import hub
from combos.wire.asgi import Receive, Scope, Send, send_response
from combos.wire.errors import refuse

_READY_WITHIN_SECONDS = 2


async def healthz(scope: Scope, receive: Receive, send: Send) -> None:
    await send_response(send, JsonResponse({"status": "ok"}))


async def readyz(scope: Scope, receive: Receive, send: Send) -> None:
    """Redis is not asked: the venue serves without it."""
    response = JsonResponse({"status": "the database is unavailable"}, status=503)
    with suppress(Unavailable, TimeoutError):
        async with asyncio.timeout(_READY_WITHIN_SECONDS):
            await hub.catch_up()
        response = JsonResponse({"status": "ready"})
    await send_response(send, response)


def metrics(request: HttpRequest) -> HttpResponse:
    token = settings.RFS_METRICS_TOKEN
    offered = request.headers.get("Authorization", "")
    if not ((token and constant_time_compare(offered, f"Bearer {token}")) or request.user.is_staff):
        message = "Sign in to the admin, or send RFS_METRICS_TOKEN as a bearer token."
        return refuse(request, Denied(403, "MissingRole", message))
    registry = REGISTRY
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        registry = CollectorRegistry()
        MultiProcessCollector(registry)
    return HttpResponse(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)
