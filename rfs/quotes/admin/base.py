"""What the pages of RFQs, drafts and auctions share."""

from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.utils.html import format_html_join

from combos.accounts.admin.owners import OwnedAdmin
from combos.catalog.admin.combos import with_symbol_or_leg
from combos.staff.admins import ReadOnly, ReadOnlyInline, Row, id_prefix, link
from rfs.quotes.models import BaseRequest


class BaseHistoryInline(ReadOnlyInline):
    fields = ["at", "subject", "old_status", "new_status", "note"]

    def subject(self, step: Any) -> str:
        return f"Quote {str(step.quote_id)[:8]}" if step.quote_id else "RFQ"


class RequestAdmin(ReadOnly, OwnedAdmin[Row]):
    list_filter = ["status", "created_at"]
    list_select_related = ["account__user"]
    search_fields = ["symbol"]
    search_help_text = (
        "Its id or a quote's, a combo's or leg's symbol, or a taker's or maker's name."
    )
    ordering = ["-created_at"]
    sortable_by = ()

    def matching(self, term: str) -> Q:
        by_id = id_prefix("pk", term)
        return self.any_of(
            super().matching(term), by_id, self._with_quotes(by_id), self.with_symbol(term)
        )

    def of_accounts(self, account_ids: list[int]) -> Q:
        as_makers = self._with_quotes(Q(maker__in=account_ids))
        return self.any_of(super().of_accounts(account_ids), as_makers)

    def with_symbol(self, term: str) -> Q:
        return with_symbol_or_leg(term, "combo")

    def _with_quotes(self, wanted: Q) -> Q:
        relation: Any = self.opts.get_field("quotes")
        return Q(pk__in=relation.related_model.objects.filter(wanted).values(relation.field.name))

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
