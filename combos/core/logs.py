"""One JSON object per line, so a caller's text can never forge a line or a field."""

import asyncio
import json
import logging
import select
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from datetime import UTC, datetime
from typing import TextIO

import redis
from django.db import InterfaceError, OperationalError

DATABASE_OUTAGES = (OperationalError, InterfaceError)
REDIS_OUTAGES = (redis.RedisError, OSError)

_encode = json.JSONEncoder(default=str).encode


class JsonFormatter(logging.Formatter):
    """Takes its extra fields from `extra={"fields": {...}}` alone, never from a request."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        # Django attaches a traceback to a client's mistakes too, such as a wrong Host header.
        if record.exc_info and not record.name.startswith("django.security"):
            line["exception"] = self.formatException(record.exc_info)
        return _encode(line)


class GatheringHandler(logging.StreamHandler[TextIO]):
    """Writes the routine lines of one pass of the event loop together, as that pass ends."""

    def __init__(self) -> None:
        super().__init__()
        self._gathered: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self._gathered.append(record)
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            loop = None
        if loop is None or record.levelno > logging.INFO:
            self.flush()
        elif len(self._gathered) == 1:
            loop.call_soon(self.flush)

    def flush(self) -> None:
        with self.lock or nullcontext():
            records, self._gathered = self._gathered, []
            try:
                for text in _in_atomic_writes(f"{self.format(each)}\n" for each in records):
                    self.stream.write(text)
                    self.stream.flush()
            except Exception:
                self.handleError(records[0])


def _in_atomic_writes(lines: Iterable[str]) -> Iterator[str]:
    """Workers share one pipe, where a longer write could be cut into by another's."""
    text = ""
    for line in lines:
        if text and len(text) + len(line) > select.PIPE_BUF:
            yield text
            text = ""
        text += line
    if text:
        yield text


class Outage:
    """Logs a failure that will be retried once when it begins and once when it ends."""

    def __init__(self, logger: logging.Logger, subject: str) -> None:
        self._logger = logger
        self._subject = subject
        self._ongoing = False

    def failed(self, error: Exception) -> None:
        if not self._ongoing:
            expected = isinstance(error, DATABASE_OUTAGES + REDIS_OUTAGES)
            self._logger.error(
                "%s is failing: %r", self._subject, error, exc_info=None if expected else error
            )
        self._ongoing = True

    def over(self) -> None:
        if self._ongoing:
            self._logger.warning("%s has recovered", self._subject)
        self._ongoing = False
