from typing import Any, ClassVar

from django import forms
from django.contrib import admin
from django.contrib.admin.widgets import AutocompleteSelectMultiple
from django.db.models import Q, QuerySet
from django.http import HttpRequest

from combos.catalog import listing
from combos.catalog.admin.history import HistoryInline
from combos.catalog.admin.reopening import ReopeningAdmin
from combos.catalog.legs import LegChoice, LegRules
from combos.catalog.models import Combo, Contract, ExclusionGroup, Leg, LegOutcome
from combos.catalog.results.worth import leg_value
from combos.catalog.symbols import lookup_key
from combos.core import clock
from combos.core.money import format_micros
from combos.core.refusals import Refusal
from combos.staff.admins import ReadOnlyInline, badge, link


def _contract_picker() -> forms.Field:
    # Django's autocomplete needs a relation to describe; this one offers single contracts.
    relation = ExclusionGroup._meta.get_field("contracts")
    return forms.ModelMultipleChoiceField(
        Contract.objects.all(),
        required=False,
        widget=AutocompleteSelectMultiple(relation, admin.site),
    )


class PrelistForm(forms.ModelForm[Combo]):
    yes_legs = _contract_picker()
    no_legs = _contract_picker()

    class Meta:
        model = Combo
        fields = ["yes_legs", "no_legs", "pinned"]

    def clean(self) -> None:
        self.choices = [
            LegChoice(contract.pk, outcome)
            for outcome in LegOutcome.values
            for contract in self.cleaned_data.get(f"{outcome.lower()}_legs", ())
        ]
        try:
            LegRules([self.choices], clock.now()).eligible(self.choices)
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message) from refusal


class LegInline(ReadOnlyInline):
    model = Leg
    fk_name = "combo"
    fields = ["leg", "name", "outcome", "leg_status", "result", "value"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Leg]:
        return Leg.objects.select_related("combo", "contract__event")

    def leg(self, leg: Leg) -> str:
        return link(leg.contract)

    def name(self, leg: Leg) -> str:
        return leg.contract.full_name

    def leg_status(self, leg: Leg) -> str:
        return badge(leg.contract.status)

    def result(self, leg: Leg) -> str:
        return str(leg.contract.result or "-")

    def value(self, leg: Leg) -> str:
        return "-" if (value := leg_value(leg.combo, leg)) is None else format_micros(value)


def with_symbol_or_leg(term: str, combo_path: str = "pk") -> Q:
    """Exact matches only, so that a search uses indexes however many combos there are."""
    contract = Contract.objects.filter(key=lookup_key(term)).first()
    if contract is None:
        return Q(pk__in=[])
    if contract.is_combo:
        return Q(**{combo_path: contract.pk})
    return Q(**{f"{combo_path}__in": contract.uses.values("combo")})


@admin.register(Combo)
class ComboAdmin(ReopeningAdmin[Combo]):
    list_display = ["symbol", "label", "state", "pinned", "created_at"]
    list_filter = ["status", "pinned", "cannot_win"]
    search_fields = ["symbol"]
    search_help_text = "A combo's whole symbol, or a leg's."
    ordering = ["-pk"]
    inlines: ClassVar[list[Any]] = [LegInline, HistoryInline]
    add_form = PrelistForm
    actions = row_actions = ["pin", "unpin", "halt", "resume", "reopen"]

    _SHOWN = [
        *("symbol", "label", "state", "result", "resolved_at"),
        *("cannot_win", "created_at", "active_at"),
        *("tick", "drops_void_legs", "settles_on_first_loss", "at_start"),
        *("allows_cash_out", "rounds_fees_once"),
    ]

    def tick(self, combo: Combo) -> str:
        return format_micros(combo.tick_micros)

    def matching(self, term: str) -> Q:
        return with_symbol_or_leg(term)

    def get_fields(self, request: HttpRequest, obj: Combo | None = None) -> Any:
        return [*self._SHOWN, "pinned"] if obj else PrelistForm.Meta.fields

    def get_readonly_fields(self, request: HttpRequest, obj: Combo | None = None) -> Any:
        return self._SHOWN if obj else []

    def save_model(self, request: HttpRequest, obj: Combo, form: Any, change: bool) -> None:
        if change:
            listing.pin_combo(obj, pinned=obj.pinned)
        else:
            obj.pk = listing.prelist_combo(form.choices, pinned=obj.pinned).combo.pk
            obj.refresh_from_db()

    @admin.action(description="Pin the selected combos", permissions=["change"])
    def pin(self, request: HttpRequest, rows: QuerySet[Combo]) -> None:
        self.apply(request, rows, "Pinned", lambda row: listing.pin_combo(row, pinned=True))

    @admin.action(description="Unpin the selected combos", permissions=["change"])
    def unpin(self, request: HttpRequest, rows: QuerySet[Combo]) -> None:
        self.apply(request, rows, "Unpinned", lambda row: listing.pin_combo(row, pinned=False))
