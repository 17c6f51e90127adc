"""The listings that are followed, and the fields that staff have taken from them."""

from datetime import timedelta
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html

from combos.catalog import edits, staleness
from combos.catalog.admin.halts import HaltingAdmin
from combos.catalog.models import Source
from combos.core import clock
from combos.staff.admins import ReadOnly, Row, VenueAdmin, badge


class ImportedAdmin(VenueAdmin[Row]):
    """For the pages of contracts and events."""

    def offers(self, action: str, row: Any) -> bool:
        return bool(row.staff_fields) if action == "hand_back" else super().offers(action, row)

    @admin.display(description="kept from imports")
    def edited(self, row: Any) -> str:
        return ", ".join(map(edits.in_words, edits.held_by_staff(row))) or "-"

    @admin.action(description="Hand edited fields back to imports", permissions=["change"])
    def hand_back(self, request: HttpRequest, rows: QuerySet[Any]) -> None:
        self.apply(request, rows, "Handed back to imports", edits.hand_back)  # type: ignore[arg-type]


@admin.register(Source)
class SourceAdmin(ReadOnly, VenueAdmin[Source]):
    list_display = ["name", "state", "age", "last_error", "failed_at"]
    search_fields = ["name"]
    fields = [
        *("name", "state", "age", "interval_seconds", "passed_at", "stale_at"),
        *("last_error", "failed_at", "created_at", "retired_at", "its_contracts"),
    ]
    actions = row_actions = ["retire"]

    has_halt_permission = HaltingAdmin.has_halt_permission

    def offers(self, action: str, row: Source) -> bool:
        return not row.retired_at

    @admin.display(description="status")
    def state(self, source: Source) -> str:
        if source.retired_at:
            return badge("Retired")
        if source.is_stale(clock.now()):
            return badge("Stale")
        return badge("Failing" if source.is_failing else "Current")

    def age(self, source: Source) -> str:
        return str(timedelta(seconds=max(0, round(source.age_seconds(clock.now())))))

    @admin.display(description="contracts")
    def its_contracts(self, source: Source) -> str:
        url = reverse("admin:catalog_contract_changelist", query={"source": source.pk})
        return format_html('<a href="{}">{} with this source</a>', url, source.contracts.count())

    @admin.action(description="Retire the selected sources", permissions=["halt"])
    def retire(self, request: HttpRequest, rows: QuerySet[Source]) -> HttpResponse | None:
        warning = (
            "Its follower stops, and contracts that are halted only because it is stale trade "
            "again. From then on nothing will close or resolve them but their expiry and you."
        )
        answers = self.confirm(request, rows, title="Retire", warning=warning)
        if isinstance(answers, HttpResponse):
            return answers
        self.apply(request, rows, "Retired", staleness.retire, report=staleness.describe_retirement)
        return None
