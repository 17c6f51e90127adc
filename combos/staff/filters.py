"""Filters that any list may use."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from combos.core.refusals import quoted


class DaysFilter(admin.ListFilter):
    """Rows created from one day to another, both included. It needs an index on `created_at`."""

    title = "date, in UTC"
    template = "admin/days_filter.html"

    def __init__(self, request: HttpRequest, params: Any, model: Any, model_admin: Any) -> None:
        super().__init__(request, params, model, model_admin)
        self.days = {name: _day(params.pop(name, [""])[-1]) for name in self.expected_parameters()}

    def expected_parameters(self) -> list[Any]:
        return ["from", "to"]

    def has_output(self) -> bool:
        return True

    def choices(self, changelist: Any) -> Iterator[Any]:
        """The rest of the query, for the form to send again."""
        for name, values in changelist.filter_params.items():
            yield from ((name, value) for value in values if name not in self.days)

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if first := self.days["from"]:
            queryset = queryset.filter(created_at__gte=datetime.combine(first, time.min, UTC))
        if last := self.days["to"]:
            queryset = queryset.filter(created_at__lte=datetime.combine(last, time.max, UTC))
        return queryset


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError as error:
        raise ValueError(f"{quoted(text)} is not a day such as 2030-01-31.") from error
