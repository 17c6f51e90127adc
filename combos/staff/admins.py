"""Admin pages with cheap lists, writes under the venue's lock, and actions on a row's page."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.core.paginator import Paginator
from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils.functional import cached_property
from django.utils.html import format_html
from django.utils.text import slugify

from combos.core.locks import snapshot
from combos.core.refusals import Refusal
from combos.feed.writes import writing
from combos.wire.money import format_dollars

Row = TypeVar("Row", bound=Model)

_ROWS_SHOWN_TO_CONFIRM = 25
_ROWS_REPORTED = 10


class CappedPaginator(Paginator[Any]):
    """Counting a million rows would cost more than the rest of the page."""

    cap = 10_000

    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        return int(rows.order_by().values("pk")[: self.cap].count())


@dataclass(frozen=True)
class Table:
    headings: list[str]
    # Each with its caption.
    rows: list[tuple[str, list[str]]]

    @staticmethod
    def of_columns(columns: Mapping[str, Mapping[str, str]]) -> "Table":
        captions = dict.fromkeys(caption for column in columns.values() for caption in column)
        rows = [(each, [column.get(each, "") for column in columns.values()]) for each in captions]
        return Table(list(columns), rows)


class VenueAdmin(admin.ModelAdmin[Row]):
    paginator = CappedPaginator
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    list_per_page = 50
    change_form_template = "admin/venue_change_form.html"
    # The actions that also get a button on a row's own page.
    row_actions: Sequence[str] = ()
    add_form: type[forms.ModelForm[Row]] | None = None

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def matching(self, term: str) -> Q | None:
        """For a large table: the exact matches that its indexes can find, instead of a scan."""
        return None

    def offers(self, action: str, row: Row) -> bool:
        """Whether this row's page has a button for one of the `row_actions`."""
        return True

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        if search_term.strip() and (matches := self.matching(search_term.strip())) is not None:
            return queryset.filter(matches), False
        return super().get_search_results(request, queryset, search_term.strip())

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

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if request.method != "POST":
            # Django opens a transaction here, which on SQLite would otherwise be the write lock.
            with snapshot():
                return super().changeform_view(request, *args, **kwargs)
        try:
            # The form loads, checks and saves its row within one turn at the lock.
            with writing():
                return super().changeform_view(request, *args, **kwargs)
        except Refusal as refusal:
            self.message_user(request, refusal.message, messages.ERROR)
            return HttpResponseRedirect(request.get_full_path())

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        response = super().changelist_view(request, extra_context)
        row = request.POST.get("from_row", "")
        if row.isdecimal() and isinstance(response, HttpResponseRedirect):
            return HttpResponseRedirect(f"{request.path}{row}/change/")
        return response

    def render_change_form(self, request: HttpRequest, context: Any, *args: Any, **kw: Any) -> Any:
        allowed, row = self.get_actions(request), kw.get("obj")
        context["row_actions"] = [
            (name, name.replace("_", " "))
            for name in self.row_actions
            if name in allowed and row and self.offers(name, row)
        ]
        return super().render_change_form(request, context, *args, **kw)

    def confirm(
        self,
        request: HttpRequest,
        rows: QuerySet[Row],
        *,
        title: str,
        warning: str,
        form_class: type[forms.Form] = forms.Form,
        describe: Callable[[Row], str] = str,
        preview: Callable[[Row, dict[str, Any]], Table] | None = None,
        **form_options: Any,
    ) -> dict[str, Any] | HttpResponse:
        """The answers once staff have confirmed an action; until then, the page that asks.

        `preview` is given a row, and the answers if staff have asked to see what they would do.
        """
        is_answered = {"confirmed", "preview"} & request.POST.keys()
        form = form_class(request.POST if is_answered else None, **form_options)
        if form.is_valid() and "confirmed" in request.POST:
            return form.cleaned_data
        answers = form.cleaned_data if form.is_valid() else {}
        carried = ("action", "select_across", "from_row", ACTION_CHECKBOX_NAME)
        return self.page(
            request,
            "admin/confirm_action.html",
            title=title,
            warning=warning,
            form=form,
            rows=[
                (describe(each), preview and preview(each, answers))
                for each in rows[:_ROWS_SHOWN_TO_CONFIRM]
            ],
            from_row=row if (row := request.POST.get("from_row", "")).isdecimal() else None,
            can_preview=preview and form.visible_fields(),
            more=max(0, rows.count() - _ROWS_SHOWN_TO_CONFIRM),
            carried=[(name, value) for name in carried for value in request.POST.getlist(name)],
        )

    def page(self, request: HttpRequest, template: str, **context: Any) -> HttpResponse:
        shared = self.admin_site.each_context(request) | {"opts": self.opts}
        return TemplateResponse(request, template, shared | context)

    def apply(
        self,
        request: HttpRequest,
        rows: Iterable[Row],
        done: str,
        action: Callable[[Row], object],
        *,
        report: Callable[[Row], str] | None = None,
    ) -> None:
        """Run a service on each row. It returns something false where there was nothing to do.

        `report` says what became of a changed row. Of many, staff are told only the count.
        """
        changed, unchanged = [], 0
        for row in rows:
            try:
                if action(row):
                    changed.append(row)
                    self.log_change(request, row, done)
                else:
                    unchanged += 1
            except Refusal as refusal:
                self.message_user(request, refusal.message, messages.ERROR)
        if report and len(changed) <= _ROWS_REPORTED:
            for row in changed:
                self.message_user(request, report(row), messages.SUCCESS)
        elif changed:
            self.message_user(request, f"{done}: {len(changed)}.", messages.SUCCESS)
        if unchanged:
            self.message_user(request, f"Nothing to change: {unchanged}.", messages.WARNING)


class ReadOnly:
    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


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
