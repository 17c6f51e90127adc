"""The results that wait for a person: a filter on the list, and a notice on every page."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse

from combos.catalog.models import Contract, PendingResult, RefusedResult, Status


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
    """Each with the address of its contracts."""
    if not admin.site.get_model_admin(Contract).has_view_permission(request):
        return []
    kinds = (
        ("refused", _refused(), "Contracts with a refused result"),
        ("pending", _pending(), "Results not yet paid, which can still be corrected"),
    )
    return [
        (f"{text}: {count}", reverse("admin:catalog_contract_changelist", query={"result": kind}))
        for kind, rows, text in kinds
        if (count := rows.count())
    ]
