from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from combos.catalog.admin.contracts import ContractAdmin
from combos.catalog.admin.reopening import ReopeningAdmin
from combos.catalog.admin.sources import ImportedAdmin
from combos.catalog.contracts import save_event
from combos.catalog.models import Contract, Event, ExclusionGroup, Game
from combos.staff.admins import ReadOnlyInline, link
from combos.staff.posting import PostingAdmin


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
    actions = row_actions = ["halt", "resume", "halt_game", "resume_game", "reopen", "hand_back"]

    def get_readonly_fields(self, request: HttpRequest, obj: Event | None = None) -> Any:
        return ["ticker"] * bool(obj) + ["venue", "edited"]

    def save_model(self, request: HttpRequest, obj: Event, form: Any, change: bool) -> None:
        save_event(obj)

    def offers(self, action: str, row: Event) -> bool:
        return bool(row.game) if action.endswith("_game") else super().offers(action, row)

    @admin.action(description="Halt the selected events' whole games", permissions=["halt"])
    def halt_game(self, request: HttpRequest, rows: QuerySet[Event]) -> HttpResponse | None:
        return self.halt_scopes(request, rows, "Halt the whole game of", _game_or_itself)

    @admin.action(description="Resume the selected events' whole games", permissions=["halt"])
    def resume_game(self, request: HttpRequest, rows: QuerySet[Event]) -> None:
        self.resume_scopes(request, rows, _game_or_itself)


def _game_or_itself(event: Event) -> Game | Event:
    return Game(event.game) if event.game else event


@admin.register(ExclusionGroup)
class ExclusionGroupAdmin(PostingAdmin[ExclusionGroup]):
    search_fields = ["name", "contracts__symbol"]
    autocomplete_fields = ["contracts"]
