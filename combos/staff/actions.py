"""Admin actions: a button on a row's page, a page that confirms, and a report of what changed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse

from combos.core.refusals import Refusal
from combos.staff.posting import PostingAdmin
from combos.staff.posting import Row as Row

_ROWS_SHOWN_TO_CONFIRM = 25
_ROWS_REPORTED = 10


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


class ActionsAdmin(PostingAdmin[Row]):
    change_form_template = "admin/venue_change_form.html"
    # The actions that also get a button on a row's own page.
    row_actions: Sequence[str] = ()

    def offers(self, action: str, row: Row) -> bool:
        """Whether this row's page has a button for one of the `row_actions`."""
        return True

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
