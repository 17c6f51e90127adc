"""The ways the venue says no. Each door words them in its own way."""

import json
import logging
import re
from collections.abc import Sequence
from typing import Any

from combos.core.logs import DATABASE_OUTAGES

_MOST_NAMED = 5


class Refusal(Exception):
    status = 400
    error = "InvalidInput"

    def __init__(
        self, message: str, *, code: str | None = None, field: str | None = None, **extra: Any
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self.field = field
        self.extra = extra

    @property
    def with_reason(self) -> str:
        """The message, for a door that has no other place for the reason."""
        return f"{self.error}: {self.message}"


class Invalid(Refusal):
    pass


class NotFound(Refusal):
    status = 404
    error = "NOT_FOUND"


class MethodNotAllowed(Refusal):
    status = 405
    error = "MethodNotAllowed"


class Conflict(Refusal):
    status = 409
    error = "Conflict"


class TooLarge(Refusal):
    status = 413
    error = "PayloadTooLarge"


class Broken(Refusal):
    status = 500
    error = "InternalError"


class Unavailable(Refusal):
    status = 503
    error = "ServiceUnavailable"


class ShuttingDown(Unavailable):
    pass


class Denied(Refusal):
    """Stopped at the door: credentials, permission, rate or unreadable JSON."""

    def __init__(self, status: int, reason: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.error = reason


class RateLimited(Denied):
    def __init__(self, message: str, *, retry_after_seconds: int) -> None:
        super().__init__(429, "RateLimit", message)
        self.retry_after_seconds = retry_after_seconds


def quoted(text: str, most: int = 140) -> str:
    """A caller's text, made short and printable enough to repeat in a message."""
    return json.dumps(text if len(text) <= most else text[:most] + "...")


def a_few_of(names: Sequence[str]) -> str:
    """A list that is short enough for a message."""
    more = len(names[_MOST_NAMED:])
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more else "")


# PostgreSQL cannot store the first, and UTF-8 cannot carry the others.
UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


logger = logging.getLogger(__name__)


def outage(error: Exception) -> Unavailable:
    if isinstance(error, Unavailable):
        return error
    logger.error("The database is unavailable: %r", error)
    return Unavailable("The database is unavailable. Try again shortly.")


def as_refusal(error: Exception) -> Refusal:
    """For a failure that takes the place of an answer."""
    if isinstance(error, Refusal):
        # Its frames refer back to it, so all that its write had read would wait for a collection,
        # which stops every caller.
        return error.with_traceback(None)
    if isinstance(error, DATABASE_OUTAGES):
        return outage(error)
    logger.error("A call failed", exc_info=error)
    return Broken("The venue failed to handle this call.")
