from typing import Any, ClassVar

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.widgets import AdminTextInputWidget
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html, format_html_join

from combos.catalog import contracts
from combos.catalog.admin.attention import ResultFilter
from combos.catalog.admin.history import HistoryInline
from combos.catalog.admin.results import ResolvingAdmin
from combos.catalog.admin.sheets import SheetsAdmin
from combos.catalog.admin.sources import ImportedAdmin
from combos.catalog.models import LIVE, Contract, RefusedResult, Status
from combos.core import clock
from combos.staff.admins import badge


class ContractForm(forms.ModelForm[Contract]):
    close_now = forms.BooleanField(required=False, label="Save it, and close the contract now")

    def clean(self) -> None:
        super().clean()
        expiry = self.cleaned_data.get("expires_at")
        is_past = "expires_at" in self.changed_data and expiry and expiry <= clock.now()
        if is_past and self.instance.status in LIVE and not self.cleaned_data["close_now"]:
            self.add_error(
                "close_now",
                "That expiry has passed. Saving it closes the contract and its combos, and cancels "
                "their orders. Tick this box if you mean it.",
            )


@admin.register(Contract)
class ContractAdmin(SheetsAdmin, ImportedAdmin[Contract], ResolvingAdmin):
    """Single contracts. Combos have their own page."""

    list_display = ["symbol", "state", "brief_result", "full_name", "expires_at"]
    list_filter = ["status", ResultFilter, "event__category", "event__venue"]
    search_fields = ["symbol", "label", "event__title", "event__ticker"]
    ordering = ["-pk"]
    autocomplete_fields = ["event"]
    form = ContractForm
    inlines: ClassVar[list[Any]] = [HistoryInline]
    actions = row_actions = [
        *("halt", "resume", "resolve", "pay_now", "withdraw_result", "reopen", "dismiss_refusals"),
        "hand_back",
    ]

    _EDITED = ["event", "symbol", "ticker", "label", "expires_at"]
    _SHOWN = ["state", "result", "resolved_at", "combos", "source", "missing_since", "edited"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Contract]:
        singles = super().get_queryset(request).filter(event__isnull=False)
        return singles.select_related("event", "pending").prefetch_related("refusals")

    def get_fields(self, request: HttpRequest, obj: Contract | None = None) -> Any:
        # The question appears only on a form that has come back unsaved.
        edited = self._EDITED + ["close_now"] * (request.method == "POST")
        return edited + self._SHOWN if obj else edited

    def get_readonly_fields(self, request: HttpRequest, obj: Contract | None = None) -> Any:
        return ["event", "symbol", *self._SHOWN] if obj else []

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "label":
            kwargs |= {"widget": AdminTextInputWidget, "max_length": 500}
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def save_model(self, request: HttpRequest, obj: Contract, form: Any, change: bool) -> None:
        (contracts.amend_contract if change else contracts.list_contract)(obj)
        if change and obj.status == Status.CLOSED and "expires_at" in form.changed_data:
            self.message_user(
                request, f"{obj} is closed until someone reopens it.", messages.WARNING
            )

    def combos(self, contract: Contract) -> str:
        url = reverse("admin:catalog_combo_changelist", query={"q": contract.symbol})
        return format_html('<a href="{}">{} with this leg</a>', url, contract.uses.count())

    @admin.display(description="result")
    def brief_result(self, contract: Contract) -> str:
        offered: list[tuple[str, object]] = (
            [("Pending", contract.pending)] if hasattr(contract, "pending") else []
        )
        offered += [("Refused", each) for each in _undismissed(contract)]
        marks = format_html_join(
            "", " {}", ((badge(f"{kind} {each}", kind),) for kind, each in offered)
        )
        return format_html("{}{}", contract.result or ("" if marks else "-"), marks)

    def result(self, contract: Contract) -> str:
        lines = [("", str(contract.result))] if contract.result else []
        if pending := getattr(contract, "pending", None):
            pays_at = f"{pending.pays_at:%Y-%m-%d %H:%M:%S}"
            lines.append((badge("Pending"), f"{pending}, to be paid at {pays_at} UTC"))
        lines += [(badge("Refused"), each.reason) for each in _undismissed(contract)]
        return format_html_join("", "<div>{} {}</div>", lines) or "-"


def _undismissed(contract: Contract) -> list[RefusedResult]:
    """Filtered here, since a list prefetches them."""
    return [each for each in contract.refusals.all() if not each.is_dismissed]
