"""ORM statements compiled once, for the paths that run inside the write lock on every request.

Building a query costs Django several times what running it costs the database. Everything off
those paths uses the ORM as usual.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import cache, lru_cache
from typing import Any, Generic, TypeVar
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Expression, Field, Model, QuerySet
from django.db.models.query import (  # type: ignore[attr-defined]
    ModelIterable,
    get_related_populators,
)

Row = TypeVar("Row")
_ROWS_PER_INSERT = 200


class _Slot(Expression):
    """Stands for an argument while the query is compiled."""

    def __init__(self, index: int) -> None:
        super().__init__(output_field=Field())
        self.index = index

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        return "%s", [self]


class _Statement:
    def __init__(self, queryset: QuerySet[Any, Any]) -> None:
        compiler: Any = queryset.query.get_compiler(DEFAULT_DB_ALIAS)
        self.sql, self.params = compiler.as_sql()
        columns = [column for column, _, _ in compiler.select]
        self.converters = compiler.get_converters(columns)
        self.model = queryset.model if queryset._iterable_class is ModelIterable else None
        if self.model:
            self.names = [columns[i].target.attname for i in compiler.klass_info["select_fields"]]
            self.related = get_related_populators(
                compiler.klass_info, compiler.select, DEFAULT_DB_ALIAS
            )

    def run(self, values: list[Any]) -> list[Any]:
        connection = connections[DEFAULT_DB_ALIAS]
        params = [
            _adapt(values[param.index], connection) if type(param) is _Slot else param
            for param in self.params
        ]
        with connection.cursor() as cursor:
            cursor.execute(self.sql, params)
            return [self._build(list(row), connection) for row in cursor.fetchall()]

    def _build(self, row: list[Any], connection: Any) -> Any:
        for position, (converters, column) in self.converters.items():
            if row[position] is not None:
                for convert in converters:
                    row[position] = convert(row[position], column, connection)
        if self.model is None:
            return tuple(row)
        instance = self.model.from_db(DEFAULT_DB_ALIAS, self.names, row[: len(self.names)])
        for populator in self.related:
            populator.populate(row, instance)
        return instance


def _adapt(value: Any, connection: Any) -> Any:
    if isinstance(value, datetime):
        return connection.ops.adapt_datetimefield_value(value)
    if isinstance(value, UUID) and not connection.features.has_native_uuid_field:
        return value.hex
    return value


class prepared(Generic[Row]):
    """Decorates a function that builds a queryset; calling it then returns the rows.

    The function runs once, with placeholders for its arguments, so it must not branch on them.
    A list argument (never empty) is compiled once per length. The queryset may use
    `select_related` or `values_list`. Write `key__id__in` to match a foreign key against a list.
    """

    def __init__(self, build: Callable[..., QuerySet[Any, Row]]) -> None:
        self._build = build
        self._statement = lru_cache(maxsize=32)(self._compile)

    def __call__(self, *arguments: Any) -> list[Row]:
        values: list[Any] = []
        shape = []
        for argument in arguments:
            is_list = isinstance(argument, list)
            values += argument if is_list else [argument]
            shape.append(len(argument) if is_list else None)
        return self._statement(tuple(shape)).run(values)

    def first(self, *arguments: Any) -> Row | None:
        return next(iter(self(*arguments)), None)

    def _compile(self, shape: tuple[int | None, ...]) -> _Statement:
        slots = map(_Slot, range(sum(length or 1 for length in shape)))
        arguments = [
            next(slots) if length is None else [next(slots) for _ in range(length)]
            for length in shape
        ]
        return _Statement(self._build(*arguments))


def insert(*instances: Model) -> None:
    """`bulk_create` for instances of one model."""
    if not instances:
        return
    connection = connections[DEFAULT_DB_ALIAS]
    model, has_key = type(instances[0]), instances[0].pk is not None
    for start in range(0, len(instances), _ROWS_PER_INSERT):
        batch = instances[start : start + _ROWS_PER_INSERT]
        sql, fields = _insert_statement(model, has_key, len(batch))
        with connection.cursor() as cursor:
            cursor.execute(sql, _values(batch, fields, connection))
            if not has_key:
                for instance, (key,) in zip(batch, cursor.fetchall(), strict=True):
                    instance.pk = key
        for instance in batch:
            instance._state.adding, instance._state.db = False, DEFAULT_DB_ALIAS


def update(instance: Model, *names: str) -> None:
    """`save(update_fields=names)`."""
    connection = connections[DEFAULT_DB_ALIAS]
    sql, fields = _update_statement(type(instance), names)
    with connection.cursor() as cursor:
        cursor.execute(sql, _values([instance], fields, connection))


def _values(instances: Iterable[Model], fields: Sequence[Any], connection: Any) -> list[Any]:
    return [
        None
        if (value := getattr(instance, field.attname)) is None
        else field.get_db_prep_save(value, connection)
        for instance in instances
        for field in fields
    ]


@lru_cache(maxsize=512)
def _insert_statement(model: type[Model], has_key: bool, rows: int) -> tuple[str, list[Any]]:
    meta = model._meta
    fields = [field for field in meta.concrete_fields if has_key or not field.primary_key]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    values = ", ".join([f"({', '.join(['%s'] * len(fields))})"] * rows)
    returning = "" if has_key else f' RETURNING "{meta.pk.column}"'
    return f'INSERT INTO "{meta.db_table}" ({columns}) VALUES {values}{returning}', fields


@cache
def _update_statement(model: type[Model], names: tuple[str, ...]) -> tuple[str, list[Any]]:
    meta = model._meta
    fields: list[Any] = [meta.get_field(name) for name in names]
    changes = ", ".join(f'"{field.column}" = %s' for field in fields)
    sql = f'UPDATE "{meta.db_table}" SET {changes} WHERE "{meta.pk.column}" = %s'
    return sql, [*fields, meta.pk]
