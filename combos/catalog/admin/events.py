from typing import Any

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
    fields = ["contract", "label", "state", "expires_at", "result"]

    result = ContractAdmin.result

    def get_queryset(self, request: HttpRequest) -> QuerySet[Contract]:
        return (
            Contract.objects.select_related("pending").prefetch_related("refusals").order_by("pk")
        )

    def contract(self, contract: Contract) -> str:
        return link(contract)


@admin.register(Event)
class EventAdmin(ImportedAdmin[Event], ReopeningAdmin[Event]):
    list_display = ["ticker", "title", "category", "venue", "mutually_exclusive"]
    list_filter = ["category", "venue", "mutually_exclusive"]
    search_fields = ["ticker", "title"]
    ordering = ["-pk"]
    fields = ["ticker", "title", "category", "mutually_exclusive", "venue", "edited"]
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
