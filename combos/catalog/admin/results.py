"""The actions on a contract's page that give it a result, or take one back."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from combos.catalog.admin.reopening import ReopeningAdmin
from combos.catalog.models import Contract, Resolution
from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.deciding import check_all_can_have
from combos.catalog.results import corrections, dropping, resolving, together
from combos.catalog.results.judging import usual_delay
from combos.catalog.results.previews import preview_result, preview_together
from combos.catalog.results.values import VOID, Result, parse_void_price
from combos.core.money import format_micros
from combos.core.refusals import Refusal
from combos.staff.actions import Table

_WORDS = [Resolution.YES.value, Resolution.NO.value, Resolution.VOID.value]
_FINAL = "Trading ends at once, and so do the prices on its combos. Once paid, it is final."


class DelayForm(forms.Form):
    delay_seconds = forms.IntegerField(
        label="Pay after",
        required=False,
        min_value=0,
        max_value=resolving.LONGEST_DELAY_SECONDS,
        help_text="Seconds. Until then you can replace or withdraw the result. "
        "At 0 it is paid at once, and cannot be corrected.",
    )

    def __init__(self, *args: Any, contracts: Sequence[Contract] = (), **options: Any) -> None:
        super().__init__(*args, **options)
        self._contracts = contracts
        pending = (each.pending for each in contracts if hasattr(each, "pending"))
        self.fields["delay_seconds"].initial = usual_delay(pending)


class MeasureForm(DelayForm):
    number = forms.DecimalField(label="It came to", help_text="Such as 51, or -3 for a margin.")
    field_order = ["number"]


class ResolveForm(DelayForm):
    resolution = forms.ChoiceField(
        label="Result",
        choices=[*((word, word.title()) for word in _WORDS), (Resolution.PRICE, "At a price")],
        widget=forms.RadioSelect,
    )
    price = forms.CharField(
        required=False,
        help_text="For a tie or a rain-out: what YES is paid, such as 0.50. For a void: its value "
        "in the combos that drop it, if not its fair price.",
    )
    implied = forms.BooleanField(required=False, label="Also resolve all that this decides")
    field_order = ["resolution", "price", "implied"]

    def clean(self) -> None:
        chosen, price = self.cleaned_data.get("resolution"), self.cleaned_data.get("price", "")
        if chosen == Resolution.PRICE:
            chosen = self.cleaned_data["resolution"] = str(Result.parse(_read_price(price)))
        elif chosen == Resolution.VOID and price:
            self.cleaned_data["void_price"] = _read_price(price)
            # A void decides nothing else.
            self.cleaned_data["implied"] = False
        elif chosen and price:
            raise forms.ValidationError({"price": 'Choose "At a price", or leave this empty.'})
        if chosen:
            try:
                check_all_can_have(self._contracts, Result.parse(chosen))
            except Refusal as refusal:
                raise forms.ValidationError(refusal.message) from refusal


class VoidPriceForm(forms.Form):
    price = forms.CharField(help_text="What YES is worth as a leg, such as 0.50.")

    def clean(self) -> None:
        if price := self.cleaned_data.get("price"):
            self.cleaned_data["void_price"] = _read_price(price)


class PayForm(forms.Form):
    """Carries what the page showed, since an import may replace a result meanwhile."""

    seen = forms.JSONField(required=False, widget=forms.HiddenInput)

    def clean_seen(self) -> dict[str, str] | None:
        seen = self.cleaned_data["seen"]
        return seen if isinstance(seen, dict) else None


def _read_price(text: str) -> str:
    with suppress(Refusal):
        return format_micros(parse_void_price(VOID, text) or 0)
    raise forms.ValidationError({"price": "Give a price from 0 to 1, such as 0.35."})


class ResolvingAdmin(ReopeningAdmin[Contract]):
    def offers(self, action: str, row: Contract) -> bool:
        if action in ("pay_now", "withdraw_result"):
            return hasattr(row, "pending")
        if action == "price_void":
            return dropping.needing_a_price(Contract.objects.filter(pk=row.pk)).exists()
        if action == "dismiss_refusals":
            return row.refusals.filter(is_dismissed=False).exists()
        if action == "resolve_measure" and not row.measure:
            return False
        if action == "reopen" and hasattr(row, "pending"):
            return False
        return not row.resolution and super().offers(action, row)

    @admin.action(description="Resolve the selected contracts", permissions=["resolve"])
    def resolve(self, request: HttpRequest, rows: QuerySet[Contract]) -> HttpResponse | None:
        def preview(row: Contract, answers: dict[str, Any]) -> Table:
            if answers.get("implied"):
                return _preview_together(
                    together.WithImplied(row.symbol, Result.parse(answers["resolution"]))
                )
            results = [answers["resolution"]] if answers else _WORDS
            return _preview(row, results, answers.get("void_price"))

        answers = self.confirm(
            request,
            rows,
            title="Resolve",
            warning=_FINAL,
            form_class=ResolveForm,
            describe=_describe,
            preview=preview,
            contracts=list(rows),
        )
        if isinstance(answers, HttpResponse):
            return answers
        result, delay = answers["resolution"], answers["delay_seconds"]
        if answers["implied"]:
            for row in rows:
                self._apply_together(
                    request, together.WithImplied(row.symbol, Result.parse(result)), delay
                )
            return None
        self._apply_and_advise(
            request,
            rows,
            f"Resolved {result}",
            partial(
                resolving.resolve_contract,
                resolution=result,
                delay_seconds=delay,
                void_price=answers.get("void_price"),
            ),
        )
        priced = rows if answers.get("void_price") else ()
        for warning in filter(None, map(dropping.warning_of_an_unused_price, priced)):
            self.message_user(request, warning, messages.WARNING)
        return None

    @admin.action(description="Give the selected voids a price as legs", permissions=["resolve"])
    def price_void(self, request: HttpRequest, rows: QuerySet[Contract]) -> HttpResponse | None:
        if other := rows.exclude(resolution=Resolution.VOID).first():
            self.message_user(request, f"{other} is not void.", messages.ERROR)
            return None

        def preview(row: Contract, answers: dict[str, Any]) -> Table:
            return _preview(row, [Resolution.VOID] if answers else [], answers.get("void_price"))

        answers = self.confirm(
            request,
            rows,
            title="Give a price",
            warning="The combos that wait for it are paid. That is final.",
            form_class=VoidPriceForm,
            describe=_describe,
            preview=preview,
        )
        if isinstance(answers, HttpResponse):
            return answers
        give = partial(
            resolving.resolve_contract, resolution=Resolution.VOID, void_price=answers["void_price"]
        )
        self._apply_and_advise(request, rows, "Priced", give)
        return None

    @admin.action(
        description="Resolve the selected contracts' measure by its number", permissions=["resolve"]
    )
    def resolve_measure(
        self, request: HttpRequest, rows: QuerySet[Contract]
    ) -> HttpResponse | None:
        measure, *others = rows.order_by().values_list("measure", flat=True).distinct() or [None]
        if others or not measure:
            self.message_user(request, "Select contracts that share one measure.", messages.ERROR)
            return None

        def preview(row: Contract, answers: dict[str, Any]) -> Table:
            return (
                _preview_together(together.AtNumber(measure, answers["number"]))
                if answers
                else Table([], [])
            )

        answers = self.confirm(
            request,
            rows.filter(pk__in=rows.values("pk")[:1]),
            title="Resolve",
            warning=f"Every contract on {measure} is resolved. {_FINAL}",
            form_class=MeasureForm,
            describe=lambda row: (
                f"{measure}, on which {row.label} is {Bounds.parse(row.bounds).in_words()}"
            ),
            preview=preview,
            contracts=list(rows),
        )
        if isinstance(answers, HttpResponse):
            return answers
        self._apply_together(
            request, together.AtNumber(measure, answers["number"]), answers["delay_seconds"]
        )
        return None

    @admin.action(
        description="Pay the selected contracts' pending results now", permissions=["resolve"]
    )
    def pay_now(self, request: HttpRequest, rows: QuerySet[Contract]) -> HttpResponse | None:
        def preview(row: Contract, answers: dict[str, Any]) -> Table:
            return _preview(row, [row.pending.text] if hasattr(row, "pending") else [])

        shown = {each.symbol: each.pending.text for each in rows if hasattr(each, "pending")}
        answers = self.confirm(
            request,
            rows,
            title="Pay now",
            warning="Holders are paid now, on combos too. That is final.",
            form_class=PayForm,
            describe=_describe,
            preview=preview,
            initial={"seen": shown},
        )
        if isinstance(answers, HttpResponse):
            return answers
        seen = shown if answers["seen"] is None else answers["seen"]
        self._apply_and_advise(
            request,
            rows,
            "Paid",
            lambda symbol: resolving.pay_result(symbol, as_seen=seen.get(symbol, "")),
        )
        return None

    @admin.action(
        description="Withdraw the selected contracts' pending results", permissions=["resolve"]
    )
    def withdraw_result(self, request: HttpRequest, rows: QuerySet[Contract]) -> None:
        self._apply_and_advise(request, rows, "Withdrawn", corrections.withdraw_result)

    @admin.action(
        description="Dismiss the selected contracts' refused results", permissions=["resolve"]
    )
    def dismiss_refusals(self, request: HttpRequest, rows: QuerySet[Contract]) -> None:
        self.apply(request, rows, "Dismissed", corrections.dismiss_refusals)

    def _apply_together(
        self, request: HttpRequest, stated: together.Stated, delay_seconds: int | None
    ) -> None:
        try:
            news = together.resolve_together(stated, delay_seconds=delay_seconds)
        except Refusal as refusal:
            self.message_user(request, refusal.message, messages.ERROR)
        else:
            self.apply(request, news, "Resolved", news.get, report=_describe_result)

    def _apply_and_advise(
        self,
        request: HttpRequest,
        rows: QuerySet[Contract],
        done: str,
        action: Callable[[str], bool],
    ) -> None:
        self.apply(request, rows, done, lambda row: action(row.symbol), report=_describe_result)
        for warning in set(filter(None, map(corrections.warning_of_the_unresolved, rows))):
            self.message_user(request, warning, messages.WARNING)


def _describe_result(row: Contract) -> str:
    return corrections.describe_result(row.symbol)


def _describe(row: Contract) -> str:
    pending = f"; {row.pending} is pending" if hasattr(row, "pending") else ""
    return f"{row}: {row.full_name} (combos: {row.uses.count()}){pending}"


def _preview(row: Contract, results: Sequence[str], void_price: str | None = None) -> Table:
    columns: dict[str, dict[str, str]] = {}
    for result in results:
        try:
            columns[f"If {result}"] = preview_result(row.symbol, result, void_price)
        except Refusal as refusal:
            columns[f"If {result}"] = {"Refused": refusal.message}
    return Table.of_columns(columns)


def _preview_together(stated: together.Stated) -> Table:
    try:
        return Table.of_columns({"Then": preview_together(stated)})
    except Refusal as refusal:
        return Table.of_columns({"Then": {"Refused": refusal.message}})
