"""One JSON object per line, so a caller's text can never forge a line or a field."""

import json
import logging
from datetime import UTC, datetime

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
