from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from combos.catalog.admin.contracts import ContractAdmin
from combos.catalog.admin.reopening import ReopeningAdmin
from combos.catalog.admin.sources import ImportedAdmin
from combos.catalog.contracts import save_event
from combos.catalog.models import Contract, Event, ExclusionGroup
from combos.staff.admins import ReadOnlyInline, link


class ContractInline(ReadOnlyInline):
    model = Contract
    fields = ["contract", "label", "wins_if", "state", "expires_at", "result"]

    result, wins_if = ContractAdmin.result, ContractAdmin.wins_if

    def get_queryset(self, request: HttpRequest) -> QuerySet[Contract]:
        return (
            Contract.objects.select_related("pending").prefetch_related("refusals").order_by("pk")
        )

    def contract(self, contract: Contract) -> str:
        return link(contract)


class EventForm(forms.ModelForm[Event]):
    def clean(self) -> None:
        super().clean()
        is_undone = self.instance.mutually_exclusive and not self.cleaned_data.get(
            "mutually_exclusive"
        )
        if is_undone and self.cleaned_data.get("is_complete"):
            self.add_error("is_complete", "A complete event is mutually exclusive. Untick both.")


@admin.register(Event)
class EventAdmin(ImportedAdmin[Event], ReopeningAdmin[Event]):
    list_display = [
        "ticker",
        "title",
        "category",
        "venue",
        "game",
        "kickoff_at",
        "mutually_exclusive",
        "is_complete",
    ]
    list_filter = ["category", "venue", "mutually_exclusive", "is_complete"]
    search_fields = ["ticker", "title", "game"]
    ordering = ["-pk"]
    fields = [
        "ticker",
        "title",
        "category",
        "mutually_exclusive",
        "is_complete",
        "game",
        "sport",
        "kickoff_at",
        "venue",
        "edited",
    ]
    form = EventForm
    inlines = [ContractInline]
    actions = row_actions = ["halt", "resume", "reopen", "hand_back"]

    def get_readonly_fields(self, request: HttpRequest, obj: Event | None = None) -> Any:
        return ["ticker"] * bool(obj) + ["venue", "edited"]

    def save_model(self, request: HttpRequest, obj: Event, form: Any, change: bool) -> None:
        save_event(obj)


@admin.register(ExclusionGroup)
class ExclusionGroupAdmin(admin.ModelAdmin[ExclusionGroup]):
    search_fields = ["name", "contracts__symbol"]
    autocomplete_fields = ["contracts"]
