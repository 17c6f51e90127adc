from typing import Any, ClassVar

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.widgets import AdminTextInputWidget
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html

from combos.catalog import contracts
from combos.catalog.admin.halts import HaltingAdmin
from combos.catalog.models import Contract, Resolution
from combos.catalog.selectors import warning_of_rivals


class ResolveForm(forms.Form):
    resolution = forms.ChoiceField(choices=Resolution.choices, widget=forms.RadioSelect)


@admin.register(Contract)
class ContractAdmin(HaltingAdmin[Contract]):
    """Single contracts. Combos have their own page."""

    list_display = ["symbol", "full_name", "state", "expires_at", "resolution"]
    list_filter = ["status", "event__category", "event__venue"]
    search_fields = ["symbol", "label", "event__title", "event__ticker"]
    ordering = ["-pk"]
    autocomplete_fields = ["event"]
    inlines: ClassVar[list[Any]] = []
    actions = row_actions = ["halt", "resume", "resolve"]

    _EDITED = ["event", "symbol", "ticker", "label", "expires_at"]
    _SHOWN = ["state", "resolution", "resolved_at", "combos"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Contract]:
        return super().get_queryset(request).filter(event__isnull=False).select_related("event")

    def get_fields(self, request: HttpRequest, obj: Contract | None = None) -> Any:
        return self._EDITED + self._SHOWN if obj else self._EDITED

    def get_readonly_fields(self, request: HttpRequest, obj: Contract | None = None) -> Any:
        return ["event", "symbol", *self._SHOWN] if obj else []

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "label":
            kwargs |= {"widget": AdminTextInputWidget, "max_length": 500}
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def save_model(self, request: HttpRequest, obj: Contract, form: Any, change: bool) -> None:
        (contracts.amend_contract if change else contracts.list_contract)(obj)

    def combos(self, contract: Contract) -> str:
        url = reverse("admin:catalog_combo_changelist", query={"q": contract.symbol})
        return format_html('<a href="{}">{} with this leg</a>', url, contract.uses.count())

    def has_resolve_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("catalog.resolve_contract")

    @admin.action(description="Resolve the selected contracts", permissions=["resolve"])
    def resolve(self, request: HttpRequest, rows: QuerySet[Contract]) -> HttpResponse | None:
        answers = self.confirm(
            request,
            rows,
            title="Resolve",
            warning="Resolving is final. Trading ends and holders are paid, on combos too.",
            form_class=ResolveForm,
            describe=lambda row: f"{row}: {row.full_name} (combos: {row.uses.count()})",
        )
        if isinstance(answers, HttpResponse):
            return answers
        resolution = answers["resolution"]
        self.apply(
            request,
            rows,
            f"Resolved {resolution}",
            lambda row: contracts.resolve_contract(row.symbol, resolution),
        )
        for warning in set(filter(None, map(warning_of_rivals, rows))):
            self.message_user(request, warning, messages.WARNING)
        return None
