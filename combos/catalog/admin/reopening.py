from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from combos.catalog.admin.halts import TIME_INPUT, HaltingAdmin
from combos.catalog.models import LIVE, Contract, Event, Status
from combos.catalog.results import reopening
from combos.staff.admins import Row


class ReopenForm(forms.Form):
    until = forms.DateTimeField(
        required=False, widget=TIME_INPUT, help_text="UTC. A new expiry; needed if it has expired."
    )

    def __init__(self, *args: Any, contracts: Iterable[Contract]) -> None:
        super().__init__(*args)
        self.fields["until"].required = any(map(reopening.has_expired, contracts))


class ReopeningAdmin(HaltingAdmin[Row]):
    """For the pages of contracts, combos and events. An event reopens its closed contracts."""

    def has_resolve_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("catalog.resolve_contract")

    def offers(self, action: str, row: Any) -> bool:
        if action != "reopen":
            return action not in ("halt", "resume") or isinstance(row, Event) or row.status in LIVE
        if isinstance(row, Event):
            return reopening.any_undecided(list(reopening.closed_in([row]).select_related("event")))
        return row.status == Status.CLOSED and reopening.any_undecided([row])

    def render_change_form(self, request: HttpRequest, context: Any, *args: Any, **kw: Any) -> Any:
        if (row := kw.get("obj")) and request.user.has_perm("catalog.view_historyentry"):
            context["history_url"] = reverse(
                "admin:catalog_historyentry_changelist", query={"q": str(row)}
            )
        return super().render_change_form(request, context, *args, **kw)

    @admin.action(
        description="Reopen the selected %(verbose_name_plural)s", permissions=["resolve"]
    )
    def reopen(self, request: HttpRequest, rows: QuerySet[Any]) -> HttpResponse | None:
        def reopen_one(contract: Any, until: datetime | None) -> bool:
            if rows.model is Event:
                return reopening.reopen_with_its_event(contract, until)
            return reopening.reopen_contract(contract.symbol, until=until)

        contracts: Any = reopening.closed_in(rows) if rows.model is Event else rows
        answers = self.confirm(
            request,
            contracts,
            title="Reopen",
            warning="Trading resumes, also on the combos that nothing else has closed. "
            "Cancelled orders and closed requests stay so.",
            form_class=ReopenForm,
            describe=_describe,
            contracts=contracts,
        )
        if isinstance(answers, HttpResponse):
            return answers
        self.apply(request, contracts, "Reopened", lambda row: reopen_one(row, answers["until"]))
        return None


def _describe(contract: Any) -> str:
    if contract.expires_at is None:
        return str(contract)
    tense = "expired" if reopening.has_expired(contract) else "expires"
    return f"{contract}, which {tense} at {contract.expires_at:%Y-%m-%d %H:%M} UTC"
