"""How many orders each account has resting, kept so that the limit needs no count of rows."""

from collections.abc import Iterable

from django.db.models import QuerySet

from combos.book.models import RestingCount
from combos.core import sql
from combos.core.sql import prepared


@prepared
def _counts(account_ids: list[int]) -> QuerySet[RestingCount, tuple[int, int]]:
    rows = RestingCount.objects.filter(account__id__in=account_ids)
    return rows.values_list("account_id", "count")


class RestingCounts:
    """One write's view of them."""

    def __init__(self) -> None:
        self._counts: dict[int, int] = {}
        self._changed: set[int] = set()

    def load(self, account_ids: Iterable[int]) -> None:
        missing = list(set(account_ids) - self._counts.keys())
        self._counts |= dict.fromkeys(missing, 0) | dict(_counts(missing))

    def of(self, account_id: int) -> int:
        if account_id not in self._counts:
            self.load([account_id])
        return self._counts[account_id]

    def add(self, account_id: int, orders: int) -> None:
        self._counts[account_id] = self.of(account_id) + orders
        self._changed.add(account_id)

    def store(self) -> None:
        rows = [
            sql.new(RestingCount, account_id=pk, count=self._counts[pk]) for pk in self._changed
        ]
        sql.save(rows, "count")
