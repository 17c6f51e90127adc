"""The ledger's entries: listed, added up and exported."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.contrib.admin.views.main import ChangeList
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.urls import URLPattern, path

from combos.accounts.admin.owners import AccountFilter, OwnedAdmin, accounts_named
from combos.accounts.models import Purpose, Transfer
from combos.accounts.sums import totals
from combos.core.clock import rfc3339
from combos.core.locks import snapshot
from combos.core.money import format_dollars, format_micros
from combos.staff.actions import Table
from combos.staff.admins import CappedPaginator, ReadOnly, money_column, with_id
from combos.staff.exports import csv_download
from combos.staff.filters import DaysFilter

_CSV_COLUMNS: dict[str, Callable[[Transfer], object]] = {
    "id": lambda entry: entry.pk,
    "created_at": lambda entry: rfc3339(entry.created_at),
    "purpose": lambda entry: entry.purpose,
    "source_id": lambda entry: entry.source_id,
    "source": lambda entry: str(entry.source),
    "target_id": lambda entry: entry.target_id,
    "target": lambda entry: str(entry.target),
    "amount": lambda entry: format_micros(entry.micros),
    "symbol": lambda entry: entry.symbol,
    "note": lambda entry: entry.note,
}


@admin.register(Transfer)
class TransferAdmin(ReadOnly, OwnedAdmin[Transfer]):
    change_list_template = "admin/ledger_list.html"
    list_display = ["id", "created_at", "purpose", "source", "target", "amount", "symbol", "note"]
    fields = ["created_at", "purpose", "source", "target", "amount", "symbol", "note"]
    list_select_related = ["source__account__user", "target__account__user"]
    list_filter = [DaysFilter, "purpose"]
    search_fields = ["symbol"]
    search_help_text = "An id, a whole symbol, or an account's name."
    sortable_by = ()

    amount = money_column("micros", "amount")

    def of_accounts(self, account_ids: list[int]) -> Q:
        return Q(source__in=account_ids) | Q(target__in=account_ids)

    def matching(self, term: str) -> Q:
        owners = accounts_named(term)
        return self.of_accounts(owners) if owners else with_id(term) | Q(symbol__iexact=term)

    def get_urls(self) -> list[URLPattern]:
        return [
            path("export.csv", self.list_view(self.export), name="accounts_transfer_csv"),
            path("sums/", self.list_view(self.add_up), name="accounts_transfer_sums"),
            *super().get_urls(),
        ]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        response = super().changelist_view(request, extra_context)
        context = getattr(response, "context_data", {})
        # A longer list is added up only on request.
        if (shown := context.get("cl")) and 0 < shown.result_count < CappedPaginator.cap:
            context["sums"] = _sums(shown)
        return response

    def add_up(self, request: HttpRequest, shown: ChangeList) -> HttpResponse:
        return self.page(request, "admin/ledger_sums.html", title="Sums", sums=_sums(shown))

    def export(self, request: HttpRequest, shown: ChangeList) -> HttpResponseBase:
        return csv_download(
            "ledger.csv",
            shown.queryset,
            list(_CSV_COLUMNS),
            lambda entry: [cell(entry) for cell in _CSV_COLUMNS.values()],
            oldest_first=True,
        )


def _sums(shown: ChangeList) -> Table:
    """By purpose. One account's entries are split into what came in and what went out."""
    chosen = [int(e.value() or 0) for e in shown.filter_specs if isinstance(e, AccountFilter)]
    entries: QuerySet[Transfer] = shown.queryset
    if owners := chosen or accounts_named(shown.query.strip()):
        with snapshot():
            came = totals(entries.filter(target__in=owners), "purpose", "micros")
            went = totals(entries.filter(source__in=owners), "purpose", "micros")
        net = Counter({each: came[each] - went[each] for each in came | went})
        sums = {"In": came, "Out": went, "Net": net}
    else:
        sums = {"Moved": totals(entries, "purpose", "micros")}
    purposes = [each for each in Purpose if any(each in row for row in sums.values())]
    rows = [
        (caption, [*(format_dollars(row[each]) for each in purposes), format_dollars(row.total())])
        for caption, row in sums.items()
    ]
    return Table([*(each.label for each in purposes), "All"], rows)
