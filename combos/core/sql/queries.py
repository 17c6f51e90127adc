"""Querysets that are compiled once."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Generic, TypeVar
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS
from django.db.models import Expression, Field, QuerySet
from django.db.models.base import ModelState
from django.db.models.expressions import Col
from django.db.models.query import ModelIterable

from combos.core.sql.driver import execute

Row = TypeVar("Row")
# A longer list is asked for in parts, since each database caps a statement's parameters.
_LONGEST_LIST = 1024
_MOST_VALUES_KEPT = 16_384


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
        self.key_place = places[self.names.index(self.model._meta.pk.attname)]
        self.span = slice(places[0], places[-1] + 1)
        self.joined = [
            (each["field"].cache_name, _Builder(each, columns))
            for each in layout.get("related_klass_infos", ())
        ]

    def build(self, row: Sequence[Any]) -> Any:
        if row[self.key_place] is None:
            return None
        instance = self.model.__new__(self.model)
        instance.__dict__.update(zip(self.names, row[self.span], strict=True))
        state = instance._state = ModelState()
        state.adding, state.db = False, DEFAULT_DB_ALIAS
        state.fields_cache = {name: builder.build(row) for name, builder in self.joined}
        return instance


@lru_cache(maxsize=_MOST_VALUES_KEPT)
def _in_utc(moment: datetime) -> datetime:
    return datetime.combine(moment, moment.time(), UTC)


_uuid = lru_cache(maxsize=_MOST_VALUES_KEPT)(UUID)


def _converter(column: Any, convert: Callable[..., Any], connection: Any) -> Callable[[Any], Any]:
    """Django's own, but for SQLite's times and UUIDs, of which a busy row's are met many times."""
    # The driver parses a column's time, but not an expression's.
    if convert.__name__ == "convert_datetimefield_value" and isinstance(column, Col):
        return _in_utc
    if convert.__name__ == "convert_uuidfield_value":
        return _uuid
    return lambda value: convert(value, column, connection)


class _Statement:
    def __init__(self, queryset: QuerySet[Any, Any]) -> None:
        compiler: Any = queryset.query.get_compiler(DEFAULT_DB_ALIAS)
        self.sql, self.params = compiler.as_sql()
        columns = [column for column, _, _ in compiler.select]
        self.converters = [
            (place, _converter(column, convert, compiler.connection))
            for place, (converters, column) in compiler.get_converters(columns).items()
            for convert in converters
        ]
        gives_models = queryset._iterable_class is ModelIterable
        self.build = _Builder(compiler.klass_info, columns).build if gives_models else tuple

    def run(self, values: list[Any]) -> list[Any]:
        params = [values[each.index] if type(each) is _Slot else each for each in self.params]
        rows = list(map(list, execute(self.sql, params)))
        for row in rows:
            for place, convert in self.converters:
                if row[place] is not None:
                    row[place] = convert(row[place])
        return list(map(self.build, rows))


class prepared(Generic[Row]):
    """Decorates a function that builds a queryset; calling it then returns the rows.

    The function runs once, with placeholders for its arguments, so it must not branch on them.
    A list argument is for `__in`, and an empty one finds nothing. The queryset may use `only`,
    `values_list` and a forward `select_related`. Match a foreign key to a list as `key__id__in`.
    """

    def __init__(self, build: Callable[..., QuerySet[Any, Row]]) -> None:
        self._build = build
        self._statement = lru_cache(maxsize=128)(self._compile)

    def __call__(self, *arguments: Any) -> list[Row]:
        values: list[Any] = []
        shape: list[int | None] = []
        for place, argument in enumerate(arguments):
            if type(argument) is not list:
                values.append(argument)
                shape.append(None)
            elif len(argument) > _LONGEST_LIST:
                distinct = list(set(argument))
                before, after = arguments[:place], arguments[place + 1 :]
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
