"""Statements sent straight to the driver, on Django's connection."""

import itertools
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from operator import attrgetter
from typing import Any
from uuid import UUID

import orjson
from django.db import DEFAULT_DB_ALIAS, connections

_MOST_PREPARED = 300


def execute(sql: str, params: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
    """Run a statement through the driver, which keeps it prepared. Returns its rows, if any."""
    connection: Any = connections[DEFAULT_DB_ALIAS]
    if connection.vendor == "sqlite":
        params = [_BY_TYPE[type(each)](each) if type(each) in _BY_TYPE else each for each in params]
    cursor = cursor_after(sql, params, connection)
    with connection.wrap_database_errors:
        has_rows = connection.vendor == "sqlite" or cursor.pgresult.nfields
        return cursor.fetchall() if has_rows else []


def cursor_after(sql: str, params: Sequence[Any], connection: Any = None) -> Any:
    connection = connection or connections[DEFAULT_DB_ALIAS]
    if connection.queries_logged or connection.connection is None:
        cursor = connection.cursor()
        cursor.execute(sql, params)
        return cursor
    connection.validate_no_broken_transaction()
    with connection.wrap_database_errors:
        if connection.vendor == "sqlite":
            return connection.connection.execute(_with_question_marks(sql), params)
        return _server_side_cursor(connection).execute(_with_numbers(sql), params, prepare=True)


def plan_for(era: int) -> None:
    """Have PostgreSQL plan its statements afresh, if it last did so in another era.

    It would keep a plan that scans a table, or an index, just because that was small at the time.
    """
    connection: Any = connections[DEFAULT_DB_ALIAS]
    if connection.vendor == "postgresql" and getattr(connection, "planned_in", None) != era:
        connection.planned_in = era
        with connection.cursor() as cursor:
            cursor.execute("DISCARD PLANS")


@lru_cache(maxsize=16)
def _sqlite_time(moment: datetime) -> str:
    """As Django stores it. Most of a write's rows have the same one."""
    return str(moment.astimezone(UTC)).removesuffix("+00:00")


def json_text(value: Any) -> str:
    return orjson.dumps(value).decode()


_BY_TYPE: dict[type, Callable[[Any], str]] = {datetime: _sqlite_time, UUID: attrgetter("hex")}
SQLITE_ADAPTERS = {
    "DateTimeField": _BY_TYPE[datetime],
    "UUIDField": _BY_TYPE[UUID],
    "JSONField": json_text,
}


@lru_cache(maxsize=1024)
def _with_question_marks(sql: str) -> str:
    return sql.replace("%s", "?")


@lru_cache(maxsize=1024)
def _with_numbers(sql: str) -> bytes:
    numbers = itertools.count(1)
    return re.sub("%s", lambda _: f"${next(numbers)}", sql).encode()


def _server_side_cursor(connection: Any) -> Any:
    """Django's own cursors bind on the client, so PostgreSQL would plan every statement afresh."""
    cursor = getattr(connection, "prepared_cursor", None)
    if cursor is None or cursor.connection is not connection.connection:
        cursor = connection.prepared_cursor = connection.Database.RawCursor(connection.connection)
        connection.connection.prepared_max = _MOST_PREPARED
    return cursor
