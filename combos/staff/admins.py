"""Admin pages whose lists are cheap, and their columns and searches."""

import re
from collections.abc import Callable
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.views.main import ChangeList
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import Model, Q
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.functional import cached_property
from django.utils.html import format_html
from django.utils.text import slugify

from combos.core.money import format_dollars
from combos.staff.actions import ActionsAdmin
from combos.staff.actions import Row as Row


class CappedPaginator(Paginator[Any]):
    """Counting a million rows would cost more than the rest of the page."""

    cap = 10_000

    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        return int(rows.order_by().values("pk")[: self.cap].count())


class VenueAdmin(ActionsAdmin[Row]):
    paginator = CappedPaginator
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    list_per_page = 50
    add_form: type[forms.ModelForm[Row]] | None = None

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def matching(self, term: str) -> Q | None:
        """For a large table: the exact matches that its indexes can find, instead of a scan."""
        return None

    def any_of(self, *conditions: Q) -> Q:
        """For conditions with subqueries, which no index can serve once they are joined by OR."""
        rows = self.model._base_manager.order_by()
        met = [each for each in conditions if rows.filter(each).exists()]
        if len(met) < 2:
            return met[0] if met else Q(pk__in=[])
        first, *others = (rows.filter(each).values("pk") for each in met)
        return Q(pk__in=first.union(*others, all=True))

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        if search_term.strip() and (matches := self.matching(search_term.strip())) is not None:
            return queryset.filter(matches), False
        return super().get_search_results(request, queryset, search_term.strip())

    def list_view(self, view: Callable[[HttpRequest, ChangeList], HttpResponseBase]) -> Any:
        """A view of whatever the list shows with the same query."""

        def of_the_list(request: HttpRequest) -> HttpResponseBase:
            if not self.has_view_permission(request):
                raise PermissionDenied
            try:
                shown = self.get_changelist_instance(request)
            except IncorrectLookupParameters:
                return redirect(f"admin:{self.opts.app_label}_{self.opts.model_name}_changelist")
            return view(request, shown)

        return self.admin_site.admin_view(of_the_list)

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kw: Any
    ) -> Any:
        adding = {"form": self.add_form} if self.add_form and obj is None else {}
        return super().get_form(request, obj, change, **kw | adding)

    @admin.display(description="status")
    def state(self, row: Any) -> str:
        return badge(row.get_status_display())

    def get_inlines(self, request: HttpRequest, obj: Row | None = None) -> Any:
        # They are all read-only, so a save need not send them back or find them unchanged.
        return self.inlines if obj and request.method != "POST" else []


class ReadOnly:
    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class PageAdmin(ReadOnly, VenueAdmin[Row]):
    """One page in the menu, in place of a model's rows."""

    permission: str

    def show(self, request: HttpRequest) -> HttpResponseBase:
        raise NotImplementedError

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm(self.permission)

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def get_urls(self) -> list[URLPattern]:
        return [url for url in super().get_urls() if (url.name or "").endswith("_changelist")]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        return self.show(request)


class ReadOnlyInline(ReadOnly, admin.TabularInline[Any, Any]):
    """Part of its parent's page, so whoever may see that page sees this."""

    extra = 0
    state = VenueAdmin.state

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.fields

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return True


def link(row: Model, text: object = None, *, page: str | None = None) -> str:
    page = page or f"{row._meta.app_label}_{row._meta.model_name}"
    url = reverse(f"admin:{page}_change", args=[row.pk])
    return format_html('<a href="{}">{}</a>', url, row if text is None else text)


def badge(label: str, kind: str = "") -> str:
    return format_html('<span class="badge badge-{}">{}</span>', slugify(kind or label), label)


def dollars(micros: int | None) -> str | None:
    return None if micros is None else format_dollars(micros)


def money_column(attribute: str, description: str | None = None) -> Any:
    """An admin method that shows an attribute held in micro-dollars."""

    @admin.display(description=description or attribute.removesuffix("_micros").replace("_", " "))
    def column(page: object, row: Model) -> str | None:
        return dollars(getattr(row, attribute))

    return column


def id_prefix(field: str, term: str) -> Q:
    """UUIDs that begin with `term`, if it has at least the eight digits that lists show."""
    digits = term.replace("-", "")
    if not re.fullmatch("[0-9a-fA-F]{8,32}", digits):
        return Q(pk__in=[])
    return Q(**{f"{field}__range": (UUID(digits.ljust(32, "0")), UUID(digits.ljust(32, "f")))})


def whole_number(term: str) -> int | None:
    """If it could be a row's id."""
    return int(term) if term.isdecimal() and len(term) < 18 else None


def with_id(term: str) -> Q:
    return Q(pk__in=[]) if (pk := whole_number(term)) is None else Q(pk=pk)
