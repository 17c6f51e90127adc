"""Bytes on a Twisted transport."""

from http import HTTPStatus
from typing import Any

from combos.core import jsontext
from combos.core.refusals import RateLimited, Refusal
from rfs.api.common import errors


def unsent_bytes(transport: Any) -> int:
    return int(len(transport.dataBuffer) - transport.offset + transport._tempDataLen)


def write_now(transport: Any, data: bytes) -> None:
    # Straight to the kernel when nothing is waiting: Twisted's way costs two more system calls.
    sent = 0 if unsent_bytes(transport) else transport.writeSomeData(data)
    if not isinstance(sent, int):
        transport.abortConnection()
    elif sent < len(data):
        transport.write(data[sent:])


def raw_response(refusal: Refusal, path: str, worded: dict[str, Any] | None = None) -> bytes:
    body = jsontext.encode(worded or errors.error_body(refusal, path))
    retry = ""
    if isinstance(refusal, RateLimited):
        retry = f"Retry-After: {refusal.retry_after_seconds}\r\n"
    head = (
        f"HTTP/1.1 {refusal.status} {HTTPStatus(refusal.status).phrase}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
        f"{retry}Connection: close\r\n\r\n"
    )
    return head.encode() + body
