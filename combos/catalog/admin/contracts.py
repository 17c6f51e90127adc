from decimal import Decimal
from typing import Any, ClassVar

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.widgets import AdminTextInputWidget
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html, format_html_join

from combos.catalog import contracts, symbols
from combos.catalog.admin.attention import ResultFilter
from combos.catalog.admin.history import HistoryInline
from combos.catalog.admin.results import ResolvingAdmin
from combos.catalog.admin.sheets import SheetsAdmin
from combos.catalog.admin.sources import ImportedAdmin
from combos.catalog.fair_prices import fair_price_of, set_fair_price
from combos.catalog.models import LIVE, Contract, RefusedResult, Status
from combos.catalog.relations import stating
from combos.catalog.relations.bounds import Bounds
from combos.catalog.results import dropping
from combos.core import clock
from combos.core.money import DOLLAR, format_micros
from combos.core.refusals import Invalid
from combos.staff.admins import badge


class ContractForm(forms.ModelForm[Contract]):
    close_now = forms.BooleanField(required=False, label="Save it, and close the contract now")
    above = forms.DecimalField(required=False)
    at_least = forms.DecimalField(required=False)
    below = forms.DecimalField(required=False)
    at_most = forms.DecimalField(required=False)
    probability = forms.DecimalField(
        label="Fair price",
        required=False,
        min_value=Decimal("0.000001"),
        max_value=Decimal("0.999999"),
        decimal_places=6,
        help_text="The chance of Yes, such as 0.45. Only staff and employees see it.",
    )
    one_value = ("measure", *Bounds._fields)

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        price, bounds = fair_price_of(self.instance), Bounds.parse(self.instance.bounds).stated()
        # As text, each would count as edited at every save.
        self.initial = {
            **self.initial,
            **{name: Decimal(number) for name, number in bounds.items()},
            "probability": price and Decimal(format_micros(price)),
        }

    def clean(self) -> None:
        super().clean()
        self._clean_expiry()
        if {"measure", *Bounds._fields} <= self.cleaned_data.keys():
            try:
                self._clean_measure(symbols.shared_key(self.cleaned_data["measure"] or ""))
            except Invalid as refusal:
                self.add_error("measure", refusal.message)

    def _clean_measure(self, measure: str) -> None:
        self.instance.bounds = str(Bounds(*map(self.cleaned_data.get, Bounds._fields)))
        stating.check_measure(measure, self.instance.bounds)
        event = self.cleaned_data.get("event") or self.instance.event
        if event and measure and measure != self.instance.measure:
            others = stating.games_on([measure])[measure].values()
            if objection := stating.objection_to_sharing(measure, event.game, others):
                raise Invalid(objection)

    def _clean_expiry(self) -> None:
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
    search_fields = ["symbol", "label", "event__title", "event__ticker", "event__game", "measure"]
    ordering = ["-pk"]
    autocomplete_fields = ["event"]
    form = ContractForm
    inlines: ClassVar[list[Any]] = [HistoryInline]
    actions = row_actions = [
        *(
            "halt",
            "resume",
            "resolve",
            "resolve_measure",
            "price_void",
            "pay_now",
            "withdraw_result",
            "reopen",
            "dismiss_refusals",
        ),
        "hand_back",
    ]

    _EDITED = ["event", "symbol", "ticker", "label", "expires_at", "measure"]
    _FORM_ONLY = [Bounds._fields, "probability"]
    _SHOWN = [
        "priced_at",
        "state",
        "result",
        "resolved_at",
        "combos",
        "source",
        "missing_since",
        "edited",
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Contract]:
        singles = super().get_queryset(request).filter(event__isnull=False)
        return singles.select_related("event", "pending").prefetch_related("refusals")

    def get_fields(self, request: HttpRequest, obj: Contract | None = None) -> Any:
        # The question appears only on a form that has come back unsaved.
        edited = [*self._EDITED, *self._FORM_ONLY, *["close_now"] * (request.method == "POST")]
        if obj and not self.has_change_permission(request, obj):
            edited = [*self._EDITED[:-1], "wins_if", "shown_price"]
        return edited + self._SHOWN if obj else edited

    def get_readonly_fields(self, request: HttpRequest, obj: Contract | None = None) -> Any:
        return ["event", "symbol", "wins_if", "shown_price", *self._SHOWN] if obj else []

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "label":
            kwargs |= {"widget": AdminTextInputWidget, "max_length": 500}
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def save_model(self, request: HttpRequest, obj: Contract, form: Any, change: bool) -> None:
        # A new price alone must not count as a change of the catalogue.
        if form.changed_data != ["probability"]:
            (contracts.amend_contract if change else contracts.list_contract)(obj)
        if "probability" in form.changed_data:
            price = form.cleaned_data["probability"]
            set_fair_price(obj, price and int(price * DOLLAR))
        if change and obj.status == Status.CLOSED and "expires_at" in form.changed_data:
            self.message_user(
                request, f"{obj} is closed until someone reopens it.", messages.WARNING
            )

    def offers(self, action: str, row: Contract) -> bool:
        return super().offers(action, row) or (action == "hand_back" and _has_staffs_price(row))

    @admin.display(description="kept from imports")
    def edited(self, row: Contract) -> str:
        held = [super().edited(row).strip("-"), "fair price" * _has_staffs_price(row)]
        return ", ".join(filter(None, held)) or "-"

    def wins_if(self, contract: Contract) -> str:
        return contract.measure_in_words or "-"

    @admin.display(description="fair price")
    def shown_price(self, contract: Contract) -> str:
        return format_micros(price) if (price := fair_price_of(contract)) else "-"

    @admin.display(description="fair price set at")
    def priced_at(self, contract: Contract) -> str:
        return (
            f"{contract.fair_price.set_at:%Y-%m-%d %H:%M:%S} UTC"
            if fair_price_of(contract)
            else "-"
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
        if as_a_leg := dropping.describe(contract):
            lines.append(("", as_a_leg))
        if pending := getattr(contract, "pending", None):
            pays_at = f"{pending.pays_at:%Y-%m-%d %H:%M:%S}"
            price = pending.void_price_micros
            at = "" if price is None else f" at {format_micros(price)} as a leg"
            lines.append((badge("Pending"), f"{pending}{at}, to be paid at {pays_at} UTC"))
        lines += [(badge("Refused"), each.reason) for each in _undismissed(contract)]
        return format_html_join("", "<div>{} {}</div>", lines) or "-"


def _has_staffs_price(contract: Contract) -> bool:
    return hasattr(contract, "fair_price") and contract.fair_price.is_staffs


def _undismissed(contract: Contract) -> list[RefusedResult]:
    """Filtered here, since a list prefetches them."""
    return [each for each in contract.refusals.all() if not each.is_dismissed]
