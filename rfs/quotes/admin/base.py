"""What the pages of RFQs, drafts and auctions share."""

from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.utils.html import format_html_join

from combos.accounts.admin.money import accounts_named
from combos.staff.admins import ReadOnly, ReadOnlyInline, Row, VenueAdmin, id_prefix, link
from rfs.quotes.models import BaseRequest


class BaseHistoryInline(ReadOnlyInline):
    fields = ["at", "subject", "old_status", "new_status", "note"]

    def subject(self, step: Any) -> str:
        return f"Quote {str(step.quote_id)[:8]}" if step.quote_id else "RFQ"


class RequestAdmin(ReadOnly, VenueAdmin[Row]):
    list_filter = ["status", "created_at"]
    list_select_related = ["account__user"]
    search_fields = ["symbol"]
    search_help_text = "An id, a combo's whole symbol, or the taker's name."
    ordering = ["-created_at"]
    sortable_by = ()

    def matching(self, term: str) -> Q:
        return id_prefix("pk", term) | Q(symbol=term.upper()) | Q(account__in=accounts_named(term))

    @admin.display(description="id")
    def short_id(self, request: BaseRequest) -> str:
        return str(request.pk)[:8]

    def taker(self, request: BaseRequest) -> str:
        return link(request.account)

    @admin.display(description="legs")
    def leg_list(self, request: BaseRequest) -> str:
        return format_html_join(
            "", "{} {}<br>", ((leg.outcome, leg.contract) for leg in request.leg_choices)
        )
