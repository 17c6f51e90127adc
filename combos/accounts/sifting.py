"""Filtered lists whose cost does not grow with the rows that they leave out.

An account may have a million cancelled orders and ten filled ones, or the reverse. SQLite's planner
has no statistics to tell which, and PostgreSQL's assumes that matches are evenly spread. So a list
names the indexes that could serve it, and each is read a little further in turn until one has the
answer. The cost is then a small multiple of the best one's.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from django.db.models import F, Model, Q, QuerySet
from django.db.models.functions import Coalesce
from django.db.models.sql.where import WhereNode

from combos.core.locks import snapshot

Row = TypeVar("Row", bound=Model)
_FIRST_REACH, _GROWTH = 500, 4
# No table has more rows.
_FURTHEST = 2**40


class Way(NamedTuple):
    """Ranges of indexes, which together hold the id of every row that a list wants."""

    ranges: tuple[QuerySet[Any, Any], ...]
    # It is one range of the list's own table, and comes in the list's order.
    is_sorted: bool = False
    # The foreign key that its ids are values of, if they are not the rows' own.
    parent: str = "pk"

    @property
    def ids(self) -> list[QuerySet[Any, Any]]:
        return [each if each.query.values_select else each.values("pk") for each in self.ranges]

    def holds_over(self, count: int) -> bool:
        return any(list(each[count : count + 1]) for each in self.ids)


def in_order(rows: QuerySet[Any]) -> Way:
    return Way((rows,), is_sorted=True)


def in_any_order(*ranges: QuerySet[Any, Any]) -> Way:
    """Each is of the list's own rows, or else has their ids as its `values`."""
    return Way(ranges)


class _Unindexed(WhereNode):
    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        sql, params = super().as_sql(compiler, connection)
        return f"COALESCE({sql}, FALSE)", params


class Sifted(Generic[Row]):
    """`rows`, to be sliced. Put the likeliest of the `ways` first."""

    def __init__(self, rows: QuerySet[Row], ways: Sequence[Way]) -> None:
        self.rows, self._ways = rows, ways
        self._order = [str(each) for each in rows.query.order_by]
        # No planner can see through its conditions, so each query uses the index that it is given.
        self._tested = rows.order_by()
        self._tested.query.where = WhereNode([_Unindexed([self._tested.query.where])])

    def filter(self, span: Q) -> "Sifted[Row]":
        """`span` bounds the columns that the list is ordered by."""
        ways = [
            in_order(way.ranges[0].filter(span)) if way.is_sorted else way for way in self._ways
        ]
        return Sifted(self.rows.filter(span), ways)

    def narrowed(self, test: Q) -> "Sifted[Row]":
        """By a test that none of its indexes helps with."""
        return Sifted(self.rows.filter(test), self._ways)

    def __getitem__(self, part: slice) -> list[Row]:
        with snapshot():
            ids = self._ids(part)
            found = {row.pk: row for row in self._tested.filter(pk__in=ids)}
        return [found[pk] for pk in ids]

    def count_up_to(self, cap: int) -> int:
        ways = [self._with_ties_unbroken(way) if way.is_sorted else way for way in self._ways]
        with snapshot():
            for reach in _reaches(cap):
                if short := next((way for way in ways if not way.holds_over(reach)), None):
                    return self._among(short, reach)[:cap].count()
                for way in sorted(ways, key=lambda way: not way.is_sorted):
                    # Further than the cap, or one row that does not match would waste the walk.
                    far = 2 * reach
                    met = self._walk(way, far)[0] if way.is_sorted else self._among(way, far)
                    if met.values("pk")[:cap].count() == cap:
                        return cap
        raise AssertionError("every way ends")

    def _with_ties_unbroken(self, way: Way) -> Way:
        """Then its index alone gives its order, with no sorting."""
        (rows,) = way.ranges
        order = [str(each) for each in rows.query.order_by]
        return in_order(rows.order_by(*order[: order.index(self._order[0]) + 1]))

    def _ids(self, part: slice) -> list[Any]:
        for reach in _reaches(max(_FIRST_REACH, 2 * part.stop)):
            for way in self._ways:
                if way.is_sorted:
                    walk, is_whole = self._walk(way, reach)
                    ids = list(walk.values_list("pk", flat=True)[part])
                    if is_whole or len(ids) == part.stop - part.start:
                        return ids
                elif not way.holds_over(reach):
                    ordered = self._among(way, reach).order_by(*map(_unindexed, self._order))
                    return list(ordered.values_list("pk", flat=True)[part])
        raise AssertionError("every way ends")

    def _walk(self, way: Way, reach: int) -> tuple[QuerySet[Row], bool]:
        """The matches among its first rows, and whether those are all of its rows."""
        (rows,), first = way.ranges, self._order[0]
        walk, key = self._tested & rows, first.removeprefix("-")
        if len(self._ways) == 1:
            return walk, True
        keys = self._with_ties_unbroken(way).ranges[0].values_list(key, flat=True)
        if not (edge := list(keys[reach : reach + 1])):
            return walk, True
        # First, since of two bounds on one side SQLite seeks by the earlier.
        near = self._tested.filter(**{f"{key}__{'lte' if key == first else 'gte'}": edge[0]})
        return near & rows, False

    def _among(self, way: Way, reach: int) -> QuerySet[Row]:
        """The matches among the first rows of each of its ranges."""
        tests = [Q(**{f"{way.parent}__in": each[:reach]}) for each in way.ids]
        if len(tests) < 2:
            return self._tested.filter(*tests) if tests else self._tested.none()
        first, *others = (self.rows.model._base_manager.filter(each).values("pk") for each in tests)
        return self._tested.filter(pk__in=first.union(*others, all=True))


def _reaches(reach: int) -> Iterator[int]:
    while reach < _FURTHEST:
        yield reach
        reach *= _GROWTH


def _unindexed(order: str) -> Any:
    column = F(order.removeprefix("-"))
    return Coalesce(column, column).desc() if order.startswith("-") else Coalesce(column, column)
