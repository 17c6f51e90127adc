"""The socket's request and reply envelope."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from combos.core import jsontext
from combos.core.refusals import UNSTORABLE, Invalid, Refusal, quoted
from rfs.api.common.errors import api_message

RequestId = str | Decimal | None


_CODES = {401: -1002, 403: -1004, 429: -1003, 500: -1000}
_BAD_PARAMETERS = -1013


@dataclass(frozen=True)
class Reply:
    """A method's answer. `then` runs straight after it is written, before any other frame."""

    result: Any = None
    top_level: dict[str, Any] | None = None
    then: Callable[[], None] | None = None


@dataclass(frozen=True)
class Later:
    """A call that has been checked. Its connection reads on while `finish` waits for a turn."""

    finish: Callable[[], Awaitable[Reply]]
    # Calls keep their order only within one line, so a call in another waits for them.
    line: object = None


class SocketRefusal(Refusal):
    """A refusal whose socket code does not follow from its status."""

    socket_code = _BAD_PARAMETERS


class UnknownMethod(SocketRefusal):
    socket_code = -1020

    @classmethod
    def named(cls, name: str) -> "UnknownMethod":
        return cls(f"Unknown method {quoted(name)}.")


class Gone(SocketRefusal):
    status = 410


def request_id(message: Any) -> RequestId:
    if not isinstance(message, dict):
        raise Invalid("A message must be a JSON object with id and method.")
    value = message.get("id")
    if value is None or (isinstance(value, str) and not UNSTORABLE.search(value)):
        return value
    if type(value) in (int, Decimal):
        # As a Decimal, a number of any length is echoed exactly.
        return Decimal(value)
    raise Invalid("id must be a string or a number.")


def success(identifier: RequestId, reply: Reply) -> bytes:
    result = {} if reply.result is None else {"result": reply.result}
    return jsontext.encode({"id": identifier, "status": 200, **result, **(reply.top_level or {})})


def failure(identifier: RequestId, refusal: Refusal) -> bytes:
    status = min(refusal.status, 500)
    if isinstance(refusal, SocketRefusal):
        code = refusal.socket_code
    elif status in _CODES:
        code = _CODES[status]
    else:
        status, code = 400, _BAD_PARAMETERS
    error = {"code": code, "msg": api_message(refusal.message)}
    return jsontext.encode({"id": identifier, "status": status, "error": error})
