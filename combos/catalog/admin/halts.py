from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.text import capfirst

from combos.catalog import halts
from combos.catalog.admin.links import catalogue_link
from combos.catalog.models import Contract, Event, Game, Halt, HaltReason
from combos.catalog.selectors import find_game
from combos.core import clock
from combos.core.refusals import NotFound
from combos.staff.admins import Row, VenueAdmin, badge

TIME_INPUT = forms.DateTimeInput({"type": "datetime-local"})
ScopeOf = Callable[[Any], Contract | Event | Game]


class HaltForm(forms.Form):
    reason = forms.ChoiceField(choices=HaltReason.choices)
    starts_at = forms.DateTimeField(
        required=False, widget=TIME_INPUT, help_text="UTC; empty is now."
    )
    ends_at = forms.DateTimeField(
        required=False, widget=TIME_INPUT, help_text="UTC; empty is until you resume."
    )


class HaltingAdmin(VenueAdmin[Row]):
    """Halt and resume, for the pages of contracts, combos and events."""

    def has_halt_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("catalog.halt_contract")

    @admin.action(description="Halt the selected %(verbose_name_plural)s", permissions=["halt"])
    def halt(self, request: HttpRequest, rows: QuerySet[Any]) -> HttpResponse | None:
        return self.halt_scopes(request, rows, "Halt", lambda row: row)

    @admin.action(description="Resume the selected %(verbose_name_plural)s", permissions=["halt"])
    def resume(self, request: HttpRequest, rows: QuerySet[Any]) -> None:
        self.resume_scopes(request, rows, lambda row: row)

    def halt_scopes(
        self, request: HttpRequest, rows: QuerySet[Any], title: str, scope_of: ScopeOf
    ) -> HttpResponse | None:
        warning = "New orders and requests stop here and on every dependent combo. Cancels work."
        answers = self.confirm(request, rows, title=title, warning=warning, form_class=HaltForm)
        if isinstance(answers, HttpResponse):
            return answers
        terms: dict[str, Any] = answers | {"placed_by": f"staff {request.user}"}
        placed: dict[Any, Halt] = {}

        def place(row: Any) -> Halt:
            placed[row] = halts.place_halt(scope_of(row), **terms)
            return placed[row]

        is_later = answers["starts_at"] and answers["starts_at"] > clock.now()
        done = "Halt scheduled" if is_later else "Halted"
        self.apply(
            request,
            rows,
            done,
            place,
            report=lambda row: f"{done}: {halts.describe_halt(placed[row])}",
        )
        return None

    def resume_scopes(self, request: HttpRequest, rows: QuerySet[Any], scope_of: ScopeOf) -> None:
        self.apply(request, rows, "Resumed", lambda row: halts.resume_trading(scope_of(row)))
        scopes = dict.fromkeys(map(scope_of, rows))
        if scheduled := next(filter(None, map(halts.why_soon_halted, scopes)), None):
            self.message_user(request, " ".join(scheduled), messages.WARNING)
        if still := [each for each in scopes if halts.halted_in(each).exists()]:
            causes = " ".join(halts.why_still_halted(still[0])) or "A source is stale."
            self.message_user(request, f"Still halted: {len(still)}. {causes}", messages.WARNING)


class NewHaltForm(forms.ModelForm[Halt]):
    whole_market = forms.BooleanField(required=False)

    class Meta:
        model = Halt
        fields = ["contract", "event", "game", "whole_market", "reason", "starts_at", "ends_at"]

    def clean_game(self) -> str:
        try:
            return find_game(text).key if (text := self.cleaned_data["game"]) else ""
        except NotFound as refusal:
            raise forms.ValidationError(refusal.message) from refusal

    def clean(self) -> None:
        super().clean()
        scopes = map(self.cleaned_data.get, ("contract", "event", "game", "whole_market"))
        if sum(map(bool, scopes)) != 1 and "game" not in self.errors:
            raise forms.ValidationError(
                "Choose one: a contract, an event, a game or the whole market."
            )


class InForceFilter(admin.SimpleListFilter):
    title = "being in force"
    parameter_name = "in_force"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("anywhere", "Anywhere"), ("market", "On the whole market")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Halt]) -> QuerySet[Halt]:
        find = {"anywhere": halts.in_force, "market": halts.in_force_on_market}
        return queryset & find[key](clock.now()) if (key := self.value()) in find else queryset


@admin.register(Halt)
class HaltAdmin(VenueAdmin[Halt]):
    list_display = ["__str__", "state", "starts_at", "ends_at", "placed_by", "lifted_at"]
    list_select_related = ["contract", "event"]
    list_filter = [InForceFilter, ("lifted_at", admin.EmptyFieldListFilter), "reason"]
    search_fields = ["contract__symbol", "event__ticker", "game"]
    autocomplete_fields = ["contract", "event"]
    form = NewHaltForm
    actions = row_actions = ["lift"]

    def get_fields(self, request: HttpRequest, obj: Halt | None = None) -> Any:
        shown = ["scope", "state", "reason", "starts_at", "ends_at", "placed_by", "lifted_at"]
        return shown if obj else NewHaltForm.Meta.fields

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("catalog.halt_contract")

    def has_change_permission(self, request: HttpRequest, obj: Halt | None = None) -> bool:
        return False

    def offers(self, action: str, row: Halt) -> bool:
        return not row.lifted_at

    def scope(self, halt: Halt) -> str:
        if isinstance(halt.scope, Contract | Event):
            return catalogue_link(halt.scope)
        return capfirst(str(halt.scope or "the whole market"))

    def state(self, halt: Halt) -> str:
        return badge("Lifted" if halt.lifted_at else "Halted" if halt.announced else "Scheduled")

    def save_model(self, request: HttpRequest, obj: Halt, form: Any, change: bool) -> None:
        halt = halts.place_halt(
            obj.scope,
            obj.reason,
            placed_by=f"staff {request.user}",
            starts_at=obj.starts_at,
            ends_at=obj.ends_at,
        )
        obj.pk = halt.pk
        self.message_user(request, halts.describe_halt(halt))

    @admin.action(description="Lift or call off the selected halts", permissions=["add"])
    def lift(self, request: HttpRequest, rows: QuerySet[Halt]) -> None:
        self.apply(
            request, rows, "Lifted", lambda row: halts.lift_halts(Halt.objects.filter(pk=row.pk))
        )
