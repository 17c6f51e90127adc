"""Hands an ASGI server's HTTP requests to Django: the API's on the loop, and pages on a thread.

Django's ASGI handler starts a thread per request and hops once more for each middleware, which
costs more than the work of issuing a request does. Pages use its WSGI handler instead.
"""

import asyncio
import io
import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote_to_bytes

from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler, WSGIRequest
from django.urls import ResolverMatch

from combos.core import metrics, threads
from combos.core.refusals import Refusal, Unavailable
from combos.staff import bodies
from config.server import api
from rfs.api.common import errors
from rfs.api.common.asgi import READER_EXTENSION, Receive, Scope, Send, send_response
from rfs.api.common.sse import EventStreamResponse

logger = logging.getLogger("http")

MOST_WAITING_REQUESTS = 2000
_STREAM_BACKLOG_BYTES = 1024 * 1024
_STALLED_DOWNLOAD_SECONDS = 60


@dataclass
class _Reply:
    status: int
    headers: list[tuple[bytes, bytes]]
    body: bytes = b""
    # The response itself, when its body is still to be produced.
    streaming: Any = None


class WsgiBridge:
    def __init__(self, django: WSGIHandler) -> None:
        self._django = django
        self._api = api.ApiHandler()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        route = api.find_route(scope["path"])
        pool = threads.FORMS if scope["method"] == "POST" else threads.PAGES
        pools = (threads.API, threads.CREDENTIALS) if route else (pool,)
        try:
            if sum(threads.unfinished[each] for each in pools) >= MOST_WAITING_REQUESTS:
                raise Unavailable("The venue is overloaded. Try again shortly.")
            body = await _read_body(scope, receive)
            if body is None:
                return
        except Refusal as refusal:
            _record(scope, refusal.status, started)
            await send_response(
                send, errors.error_response(refusal, errors.error_body(refusal, scope["path"]))
            )
            return

        environ = _environ(scope, body)
        if route:
            reply = await self._handle_api(environ, route)
        else:
            reply = await threads.run(pool, self._handle_page, environ)
        _record(scope, reply.status, started)
        direct = scope.get("extensions", {}).get(READER_EXTENSION)
        if route and direct and reply.streaming is None:
            direct.reply(reply.status, reply.headers, reply.body)
            return
        start = {"type": "http.response.start", "status": reply.status, "headers": reply.headers}
        if isinstance(reply.streaming, EventStreamResponse):
            with closing(reply.streaming):
                await send(start)
                await reply.streaming.run(scope, receive, send)
            return
        await send(start)
        if reply.streaming is None:
            await send({"type": "http.response.body", "body": reply.body})
        else:
            await _stream(scope, reply.streaming, send)

    async def _handle_api(self, environ: dict[str, Any], route: ResolverMatch) -> _Reply:
        response: Any = await self._api(WSGIRequest(environ), route)
        reply = _Reply(response.status_code, _encoded(response.items()))
        if environ["REQUEST_METHOD"] == "HEAD":
            if response.streaming:
                response.close()
        elif response.streaming:
            reply.streaming = response
        else:
            reply.body = response.content
        return reply

    def _handle_page(self, environ: dict[str, Any]) -> _Reply:
        headers: list[tuple[bytes, bytes]] = []

        def start_response(status: str, pairs: list[tuple[str, str]]) -> None:
            headers.extend(_encoded(pairs))

        response: Any = self._django(environ, start_response)  # type: ignore[arg-type]
        has_body = environ["REQUEST_METHOD"] != "HEAD"
        if response.streaming and has_body:
            return _Reply(response.status_code, headers, streaming=response)
        response.close()
        return _Reply(response.status_code, headers, response.content if has_body else b"")


def _encoded(headers: Iterable[tuple[str, str]]) -> list[tuple[bytes, bytes]]:
    return [(name.encode(), value.strip().encode("latin-1")) for name, value in headers]


def _record(scope: Scope, status: int, started: float) -> None:
    metrics.HTTP_REQUESTS.labels(status).inc()
    # Neither query string nor headers: they may hold credentials.
    fields = {"method": scope["method"], "path": scope["path"][:200], "status": status}
    fields["ms"] = round((time.perf_counter() - started) * 1000, 1)
    if logger.isEnabledFor(logging.INFO):
        # As `logger.info`, without its search of the stack for a place that no line shows.
        extra = {"fields": fields}
        logger.handle(
            logger.makeRecord(logger.name, logging.INFO, "", 0, "request", (), None, extra=extra)
        )


async def _read_body(scope: Scope, receive: Receive) -> bytes | None:
    body, limit = bytearray(), settings.RFS_MAX_BODY_BYTES
    while True:
        message = await receive()
        if message["type"] == "http.disconnect":
            return None
        body += message.get("body", b"")
        if len(body) > limit:
            cookies = (value for name, value in scope["headers"] if name == b"cookie")
            if len(body) > (limit := bodies.limit_for(scope["path"], cookies)):
                raise bodies.too_large_for(limit)
        if not message.get("more_body"):
            return bytes(body)


async def _stream(scope: Scope, response: Any, send: Send) -> None:
    """A chunk at a time and at the reader's pace, holding no thread in between."""
    chunks: Iterator[bytes] = iter(response)
    reader = scope.get("extensions", {}).get(READER_EXTENSION)
    try:
        while (chunk := await threads.run(threads.PAGES, next, chunks, None)) is not None:
            await send({"type": "http.response.body", "body": chunk, "more_body": True})
            async with asyncio.timeout(_STALLED_DOWNLOAD_SECONDS):
                while reader and reader.backlog_bytes() > _STREAM_BACKLOG_BYTES:  # noqa: ASYNC110
                    await asyncio.sleep(0.02)
            if reader and not reader.is_connected:
                return
        await send({"type": "http.response.body"})
    except Exception as error:
        if reader is None:
            raise
        # Cut off, so that half a download cannot pass for a whole one.
        logger.error("A download was abandoned: %r", error)
        reader.abort()
    finally:
        await threads.run(threads.PAGES, response.close)


def _environ(scope: Scope, body: bytes) -> dict[str, Any]:
    host, port = scope.get("server") or ("localhost", 80)
    environ: dict[str, Any] = {}
    for raw_name, raw_value in scope["headers"]:
        name = "HTTP_" + raw_name.decode("latin-1").upper().replace("-", "_")
        value, joint = raw_value.decode("latin-1"), "; " if name == "HTTP_COOKIE" else ","
        environ[name] = environ[name] + joint + value if name in environ else value
    return environ | {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote_to_bytes(scope["raw_path"]).decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "CONTENT_TYPE": environ.get("HTTP_CONTENT_TYPE", ""),
        "CONTENT_LENGTH": str(len(body)),
        "SERVER_NAME": host,
        "SERVER_PORT": str(port),
        "REMOTE_ADDR": (scope.get("client") or ("",))[0],
        "wsgi.url_scheme": scope.get("scheme", "http"),
        "wsgi.input": io.BytesIO(body),
        "wsgi.errors": sys.stderr,
    }
