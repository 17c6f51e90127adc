"""ORM statements compiled once, for the paths that run inside the write lock on every request.

Building a query and its model instances costs Django several times what running it costs the
database. Everything off those paths uses the ORM as usual. No model signals are sent from here.
"""

import itertools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import cache, lru_cache
from typing import Any, Generic, TypeVar
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Expression, Field, JSONField, Model, QuerySet
from django.db.models.base import ModelState
from django.db.models.query import ModelIterable

Row = TypeVar("Row")
_ROWS_PER_STATEMENT = 100
_MOST_PREPARED = 300
# A longer list is asked for in parts, since each database caps a statement's parameters.
_LONGEST_LIST = 1024


def execute(sql: str, params: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
    """Run a statement through the driver, which keeps it prepared. Returns its rows, if any."""
    connection: Any = connections[DEFAULT_DB_ALIAS]
    if connection.vendor == "sqlite":
        params = [_for_sqlite(value) if type(value) in _ADAPTED else value for value in params]
    if connection.queries_logged or connection.connection is None:
        with connection.cursor() as cursor:
            cursor.execute(sql, params)
            return cursor.fetchall() if cursor.description else []
    connection.validate_no_broken_transaction()
    with connection.wrap_database_errors:
        if connection.vendor == "sqlite":
            return list(connection.connection.execute(_with_question_marks(sql), params))
        cursor = _server_side_cursor(connection)
        cursor.execute(_with_numbers(sql), params, prepare=True)
        return cursor.fetchall() if cursor.pgresult.nfields else []


_ADAPTED = (datetime, UUID)


def _for_sqlite(value: datetime | UUID) -> str:
    """As Django stores them. Every time in the venue is in UTC."""
    return value.hex if isinstance(value, UUID) else str(value).removesuffix("+00:00")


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


class _Slot(Expression):
    """Stands for an argument while the query is compiled."""

    def __init__(self, index: int) -> None:
        super().__init__(output_field=Field())
        self.index = index

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        return "%s", [self]


class _Builder:
    """Makes an instance, and those it was joined to, from a row."""

    def __init__(self, layout: dict[str, Any], columns: list[Any]) -> None:
        self.model, places = layout["model"], layout["select_fields"]
        self.names = [columns[place].target.attname for place in places]
        self.span = slice(places[0], places[-1] + 1)
        self.joined = [
            (each["field"].cache_name, _Builder(each, columns))
            for each in layout.get("related_klass_infos", ())
        ]

    def build(self, row: Sequence[Any]) -> Any:
        instance = self.model.__new__(self.model)
        instance.__dict__.update(zip(self.names, row[self.span], strict=True))
        if instance.pk is None:
            return None
        state = instance._state = ModelState()
        state.adding, state.db = False, DEFAULT_DB_ALIAS
        state.fields_cache = {name: builder.build(row) for name, builder in self.joined}
        return instance


class _Statement:
    def __init__(self, queryset: QuerySet[Any, Any]) -> None:
        compiler: Any = queryset.query.get_compiler(DEFAULT_DB_ALIAS)
        self.sql, self.params = compiler.as_sql()
        self.connection = compiler.connection
        columns = [column for column, _, _ in compiler.select]
        self.converters = [
            (place, convert, column)
            for place, (converters, column) in compiler.get_converters(columns).items()
            for convert in converters
        ]
        gives_models = queryset._iterable_class is ModelIterable
        self.build = _Builder(compiler.klass_info, columns).build if gives_models else tuple

    def run(self, values: list[Any]) -> list[Any]:
        params = [values[each.index] if type(each) is _Slot else each for each in self.params]
        rows = list(map(list, execute(self.sql, params)))
        for row in rows:
            for place, convert, column in self.converters:
                if row[place] is not None:
                    row[place] = convert(row[place], column, self.connection)
        return list(map(self.build, rows))


class prepared(Generic[Row]):
    """Decorates a function that builds a queryset; calling it then returns the rows.

    The function runs once, with placeholders for its arguments, so it must not branch on them.
    A list argument is for `__in`, and an empty one finds nothing. The queryset may use `only`,
    `values_list` and a forward `select_related`. Match a foreign key to a list as `key__id__in`.
    """

    def __init__(self, build: Callable[..., QuerySet[Any, Row]]) -> None:
        self._build = build
        self._statement = lru_cache(maxsize=32)(self._compile)

    def __call__(self, *arguments: Any) -> list[Row]:
        values: list[Any] = []
        shape: list[int | None] = []
        for place, argument in enumerate(arguments):
            if type(argument) is not list:
                values.append(argument)
                shape.append(None)
            elif len(argument) > _LONGEST_LIST:
                distinct, before, after = (
                    list(set(argument)),
                    arguments[:place],
                    arguments[place + 1 :],
                )
                return [
                    row
                    for start in range(0, len(distinct), _LONGEST_LIST)
                    for row in self(*before, distinct[start : start + _LONGEST_LIST], *after)
                ]
            elif argument:
                # Padded with repeats to a power of two, so that few lengths are ever compiled.
                length = 1 << (len(argument) - 1).bit_length()
                values += argument + argument[-1:] * (length - len(argument))
                shape.append(length)
            else:
                return []
        return self._statement(tuple(shape)).run(values)

    def first(self, *arguments: Any) -> Row | None:
        rows = self(*arguments)
        return rows[0] if rows else None

    def _compile(self, shape: tuple[int | None, ...]) -> _Statement:
        slots = map(_Slot, range(sum(length or 1 for length in shape)))
        arguments = [
            next(slots) if length is None else [next(slots) for _ in range(length)]
            for length in shape
        ]
        return _Statement(self._build(*arguments))


def insert(*instances: Model) -> None:
    """`bulk_create` for instances of one model."""
    for batch in _batches(instances):
        sql, columns = _insert_statement(type(batch[0]), batch[0].pk is not None, len(batch))
        keys = execute(sql, _values(batch, columns))
        for instance, (key,) in zip(batch, keys, strict=True):
            instance.pk = key if instance.pk is None else instance.pk
            instance._state.adding, instance._state.db = False, DEFAULT_DB_ALIAS


def update(instance: Model, *names: str) -> None:
    """`save(update_fields=names)`."""
    sql, columns = _update_statement(type(instance), names)
    execute(sql, _values([instance], columns))


def save(instances: Sequence[Model], *names: str) -> None:
    """Insert the instances that have no row yet, and set only `names` on the rows of the rest."""
    keyed = [instance for instance in instances if instance.pk is not None]
    insert(*(instance for instance in instances if instance.pk is None))
    for batch in _batches(keyed):
        sql, columns = _save_statement(type(batch[0]), names, len(batch))
        execute(sql, _values(batch, columns))


def delete(instances: Sequence[Model]) -> None:
    """For rows that nothing refers to."""
    for batch in _batches(instances):
        meta, marks = batch[0]._meta, ", ".join(["%s"] * len(batch))
        sql = f'DELETE FROM "{meta.db_table}" WHERE "{meta.pk.column}" IN ({marks})'
        execute(sql, [instance.pk for instance in batch])


def _batches(instances: Sequence[Model]) -> Iterator[Sequence[Model]]:
    for start in range(0, len(instances), _ROWS_PER_STATEMENT):
        yield instances[start : start + _ROWS_PER_STATEMENT]


# An attribute's name, and whether it holds JSON.
_Columns = list[tuple[str, bool]]


def _columns(fields: Sequence[Any]) -> _Columns:
    return [(field.attname, isinstance(field, JSONField)) for field in fields]


def _values(instances: Sequence[Model], columns: _Columns) -> list[Any]:
    return [
        json.dumps(row[name]) if is_json and row[name] is not None else row[name]
        for row in map(vars, instances)
        for name, is_json in columns
    ]


@lru_cache(maxsize=512)
def _insert_statement(model: type[Model], has_key: bool, rows: int) -> tuple[str, _Columns]:
    meta = model._meta
    fields = [field for field in meta.concrete_fields if has_key or not field.primary_key]
    names = ", ".join(f'"{field.column}"' for field in fields)
    values = ", ".join([f"({', '.join(['%s'] * len(fields))})"] * rows)
    sql = f'INSERT INTO "{meta.db_table}" ({names}) VALUES {values} RETURNING "{meta.pk.column}"'
    return sql, _columns(fields)


@cache
def _update_statement(model: type[Model], names: tuple[str, ...]) -> tuple[str, _Columns]:
    meta = model._meta
    fields: list[Any] = [meta.get_field(name) for name in names]
    changes = ", ".join(f'"{field.column}" = %s' for field in fields)
    sql = f'UPDATE "{meta.db_table}" SET {changes} WHERE "{meta.pk.column}" = %s'
    return sql, _columns([*fields, meta.pk])


@lru_cache(maxsize=512)
def _save_statement(model: type[Model], names: tuple[str, ...], rows: int) -> tuple[str, _Columns]:
    sql, columns = _insert_statement(model, True, rows)
    changes = ", ".join(f'"{name}" = excluded."{name}"' for name in names)
    conflict = f'ON CONFLICT ("{model._meta.pk.column}") DO UPDATE SET {changes}'
    return sql.partition("RETURNING")[0] + conflict, columns
