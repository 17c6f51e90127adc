import json
import re
from typing import Any

from django.contrib import admin, messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils.html import format_html, format_html_join

from combos.accounts.admin.owners import OwnedAdmin
from combos.catalog.admin.combos import with_symbol_or_leg
from combos.catalog.models import Contract, Leg
from combos.catalog.selectors import prefetched_legs
from combos.catalog.symbols import lookup_key
from combos.core.clock import rfc3339
from combos.core.money import format_micros
from combos.staff.admins import (
    ReadOnly,
    ReadOnlyInline,
    badge,
    dollars,
    id_prefix,
    link,
)
from combos.staff.exports import csv_download
from rfs.closing import close_requests
from rfs.models import EntryPoint, Rfs, State, Transition


class TransitionInline(ReadOnlyInline):
    model = Transition
    fields = ["at", "old_state", "new_state", "actor", "entry_point", "note"]


_REJECTED_SEARCHED = 10_000
_ONE_LINE = '<div class="one-line quiet" title="{0}">{0}</div>'
_CSV_COLUMNS: dict[str, Any] = {
    "rfs_id": lambda rfs: rfs.rfs_id,
    "created_at": lambda rfs: rfc3339(rfs.created_at),
    "ended_at": lambda rfs: rfs.ended_at and rfc3339(rfs.ended_at),
    "state": lambda rfs: rfs.state,
    "account": lambda rfs: str(rfs.account),
    "combo_symbol": lambda rfs: rfs.combo and rfs.combo.symbol,
    "legs": lambda rfs: "|".join(f"{leg.contract}:{leg.outcome}" for leg in rfs.combo_legs),
    "side": lambda rfs: rfs.side,
    "size": lambda rfs: rfs.size,
    "notional": lambda rfs: rfs.notional_micros and format_micros(rfs.notional_micros),
    "structure_types": lambda rfs: "|".join(rfs.structure_types),
    "asset_classes": lambda rfs: "|".join(rfs.asset_classes),
    "event_id": lambda rfs: rfs.event_id,
    "rejection_reason": lambda rfs: rfs.rejection_reason,
}


def _rejected_with(symbol: str) -> list[int]:
    """A rejected request has no combo, only the text that was sent, which no index covers."""
    if not (key := lookup_key(symbol)):
        return []
    naming = _naming("(instrument|combo)Symbol", re.escape(json.dumps(key)[1:-1]))
    for pk in Contract.objects.filter(key=key).values_list("pk", flat=True):
        naming |= _naming("contractId", str(pk))
    rejected = Rfs.objects.filter(state=State.REJECTED).order_by("-pk").values_list("pk", flat=True)
    too_old = rejected[_REJECTED_SEARCHED:].first() or 0
    return list(rejected.filter(naming, pk__gt=too_old))


def _naming(key: str, value: str) -> Q:
    return Q(rejected_input__iregex=rf'"{key}"\s*:\s*"?\s*{value}\s*[",}}]')


@admin.register(Rfs)
class RfsAdmin(ReadOnly, OwnedAdmin[Rfs]):
    list_display = ["short_id", "created_at", "status", "taker", "asked_for", "side", "amount"]
    list_filter = ["state", "side", "created_at"]
    search_fields = ["rfs_id"]
    search_help_text = "A request's id, a combo's or leg's symbol, or an account's name."
    ordering = ["-pk"]
    # Sorting by another column would read every row.
    sortable_by = ()
    inlines = [TransitionInline]
    actions = ["export_csv", "close"]
    row_actions = ["close"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Rfs]:
        # Prefetched, not joined: a join tempts the planner to start from the wrong table.
        return super().get_queryset(request).prefetch_related("account__user", "combo")

    def matching(self, term: str) -> Q:
        by_legs = with_symbol_or_leg(term, "combo"), Q(pk__in=_rejected_with(term))
        return self.any_of(super().matching(term), id_prefix("rfs_id", term), *by_legs)

    def get_fields(self, request: HttpRequest, obj: Rfs | None = None) -> Any:
        common = ["rfs_id", "status", "taker", "created_at", "ended_at"]
        if obj and obj.state == State.REJECTED:
            return [*common, "rejection_reason", "input"]
        return [*common, "combo", "legs", "side", "amount", "tags", "classes", "event_id"]

    @admin.display(description="id")
    def short_id(self, rfs: Rfs) -> str:
        return str(rfs.rfs_id)[:8]

    @admin.display(description="state")
    def status(self, rfs: Rfs) -> str:
        return badge(rfs.get_state_display())

    def taker(self, rfs: Rfs) -> str:
        return link(rfs.account)

    @admin.display(description="combo")
    def asked_for(self, rfs: Rfs) -> str:
        if rfs.combo is None:
            return format_html(_ONE_LINE, rfs.rejection_reason)
        return link(rfs.combo) + format_html(_ONE_LINE, rfs.combo.label)

    @admin.display(description="size")
    def amount(self, rfs: Rfs) -> str | None:
        return f"{rfs.size:,}" if rfs.size else dollars(rfs.notional_micros)

    def legs(self, rfs: Rfs) -> str:
        legs = Leg.objects.filter(combo=rfs.combo_id).select_related("contract__event")
        rows = (
            (leg.outcome, link(leg.contract), leg.contract.full_name, badge(leg.contract.status))
            for leg in legs
        )
        cells = format_html_join("", "<tr><td>{}</td><td>{}</td><td>{}</td><td>{}</td></tr>", rows)
        return format_html("<table>{}</table>", cells)

    @admin.display(description="structure types")
    def tags(self, rfs: Rfs) -> str:
        return ", ".join(rfs.structure_types) or "-"

    @admin.display(description="asset classes")
    def classes(self, rfs: Rfs) -> str:
        return ", ".join(rfs.asset_classes)

    def input(self, rfs: Rfs) -> str:
        return format_html('<pre class="verbatim">{}</pre>', rfs.rejected_input)

    def has_close_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("rfs.close_rfs")

    @admin.action(description="Close the selected requests", permissions=["close"])
    def close(self, request: HttpRequest, requests: QuerySet[Rfs]) -> HttpResponse | None:
        warning = "Makers are told that these requests are closed. Their combos keep trading."
        answers = self.confirm(request, requests, title="Close", warning=warning)
        if isinstance(answers, HttpResponse):
            return answers
        closed = close_requests(
            requests.prefetch_related(None),
            actor=f"staff {request.user}",
            entry_point=EntryPoint.ADMIN,
            note="Closed by staff",
        )
        level = messages.SUCCESS if closed else messages.WARNING
        self.message_user(request, f"Open requests closed: {closed}.", level)
        return None

    @admin.action(description="Export the selected requests as CSV", permissions=["view"])
    def export_csv(self, request: HttpRequest, requests: QuerySet[Rfs]) -> StreamingHttpResponse:
        return csv_download(
            "requests.csv",
            requests.prefetch_related(prefetched_legs("combo__legs")),
            list(_CSV_COLUMNS),
            lambda rfs: [cell(rfs) for cell in _CSV_COLUMNS.values()],
        )
