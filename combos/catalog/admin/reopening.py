from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from combos.catalog.admin.halts import TIME_INPUT, HaltingAdmin
from combos.catalog.models import LIVE, Contract, Event, Status
from combos.catalog.results.reopening import reopen_contract
from combos.staff.admins import Row


class ReopenForm(forms.Form):
    until = forms.DateTimeField(
        required=False, widget=TIME_INPUT, help_text="UTC. A new expiry; needed if it has expired."
    )


class ReopeningAdmin(HaltingAdmin[Row]):
    """For the pages of contracts, combos and events. An event reopens its closed contracts."""

    def has_resolve_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("catalog.resolve_contract")

    def offers(self, action: str, row: Any) -> bool:
        if isinstance(row, Event):
            return action != "reopen" or row.contracts.filter(status=Status.CLOSED).exists()
        if action in ("halt", "resume"):
            return row.status in LIVE
        return action != "reopen" or row.status == Status.CLOSED

    @admin.action(
        description="Reopen the selected %(verbose_name_plural)s", permissions=["resolve"]
    )
    def reopen(self, request: HttpRequest, rows: QuerySet[Any]) -> HttpResponse | None:
        if rows.model is Event:
            rows = Contract.objects.filter(event__in=rows, status=Status.CLOSED).order_by("pk")
        answers = self.confirm(
            request,
            rows,
            title="Reopen",
            warning="Trading resumes, also on the combos that nothing else has closed. "
            "Cancelled orders and closed requests stay so.",
            form_class=ReopenForm,
        )
        if isinstance(answers, HttpResponse):
            return answers
        self.apply(request, rows, "Reopened", lambda row: reopen_contract(row.symbol, **answers))  # type: ignore[attr-defined]
        return None
