"""What waits for a person: a filter on the list, and a notice on every page."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse

from combos.catalog.models import Contract, PendingResult, RefusedResult, Source, Status
from combos.catalog.staleness import stale_sources
from combos.core import clock


def _pending() -> QuerySet[Any, Any]:
    return PendingResult.objects.values("contract")


def _refused() -> QuerySet[Any, Any]:
    return RefusedResult.objects.filter(is_dismissed=False).values("contract").distinct()


class ResultFilter(admin.SimpleListFilter):
    title = parameter_name = "result"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("pending", "Pending"), ("refused", "Refused"), ("missing", "Closed without one")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Contract]) -> QuerySet[Contract]:
        match self.value():
            case "pending":
                return queryset.filter(pk__in=_pending())
            case "refused":
                return queryset.filter(pk__in=_refused())
            case "missing":
                return queryset.filter(status=Status.CLOSED, pending=None)
        return queryset


def notices(request: HttpRequest) -> list[tuple[str, str]]:
    """Each with the address of its rows."""
    kinds: list[tuple[Any, QuerySet[Any, Any], dict[str, str], str]] = [
        (Source, stale_sources(clock.now()), {}, "Stale sources, whose contracts are halted"),
        (Contract, _refused(), {"result": "refused"}, "Contracts with a refused result"),
        (
            Contract,
            _pending(),
            {"result": "pending"},
            "Results not yet paid, which can still be corrected",
        ),
    ]
    return [
        (
            f"{text}: {count}",
            reverse(f"admin:catalog_{model._meta.model_name}_changelist", query=query),
        )
        for model, rows, query, text in kinds
        if admin.site.get_model_admin(model).has_view_permission(request)
        and (count := rows.count())
    ]
