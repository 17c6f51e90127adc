"""Making a query use the index that is meant for it, on either database."""

from typing import Any, TypeVar

from django.db.models import Model, Q, QuerySet
from django.db.models.expressions import RawSQL
from django.db.models.lookups import In
from django.db.models.sql.datastructures import BaseTable

Row = TypeVar("Row", bound=Model)


def along(rows: QuerySet[Row], column: str, value: int | str, *order: str) -> QuerySet[Row]:
    """Those with this value, by the index that begins with `column` and ends with `order`.

    Asked for plain equality, PostgreSQL may walk every row in that order, betting that these come
    soon. A list, here with a value that nothing has, leaves it no such choice.
    """
    nothing = 0 if isinstance(value, int) else "-"
    return rows.filter(**{f"{column}__in": [value, nothing]}).order_by(f"-{column}", *order)


def same_as(column: str, word: str) -> Q:
    """The condition of a partial index, as a literal, since a parameter would not match it."""
    return Q(**{column: RawSQL(f"'{word}'", [])})


def other_than(column: str, word: str) -> Q:
    return ~same_as(column, word)


def indexed_by(rows: QuerySet[Row], index: str) -> QuerySet[Row]:
    """SQLite has no statistics, and so likes a partial index no better than one of every row.

    It gives way to a list of ids, if the rows are later narrowed to one.
    """
    rows = rows.all()
    alias = rows.query.get_initial_alias()
    rows.query.alias_map[alias] = _IndexedTable(rows.model._meta.db_table, alias, index)
    return rows


class _IndexedTable(BaseTable):
    def __init__(self, table_name: str, alias: str | None, index: str) -> None:
        super().__init__(table_name, alias)
        self._index = index

    def relabeled_clone(self, change_map: Any) -> "_IndexedTable":
        alias = change_map.get(self.table_alias, self.table_alias)
        return _IndexedTable(self.table_name, alias, self._index)

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        sql, params = super().as_sql(compiler, connection)
        lists = (each for each in compiler.query.where.children if isinstance(each, In))
        has_ids = any(each.lhs.target is compiler.query.model._meta.pk for each in lists)
        is_wanted = connection.vendor == "sqlite" and not has_ids
        return f"{sql} INDEXED BY {self._index}" if is_wanted else sql, params
