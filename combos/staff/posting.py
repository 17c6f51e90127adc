"""What every admin page does with a post, Django's and waffle's pages too."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from django import forms
from django.contrib import admin, messages
from django.db.models import Model
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from combos.core.locks import snapshot
from combos.core.refusals import Refusal
from combos.feed.writes import writing
from combos.staff.merging import MergingForm
from combos.staff.once import once

Row = TypeVar("Row", bound=Model)


class PostingAdmin(admin.ModelAdmin[Row]):
    """A post acts once, undoes nobody else's edit, and comes back as typed if it is refused."""

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return self.act_once(request, partial(super().changelist_view, request, extra_context))

    def delete_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return self.act_once(request, partial(super().delete_view, request, *args, **kwargs))

    def act_once(self, request: HttpRequest, view: Callable[[], HttpResponse]) -> HttpResponse:
        if request.method != "POST":
            return view()
        try:
            return once(request, view)
        except Refusal as refusal:
            self.message_user(request, refusal.message, messages.ERROR)
            return HttpResponseRedirect(request.get_full_path())

    def changeform_view(self, request: Any, *args: Any, **kwargs: Any) -> HttpResponse:
        view = partial(super().changeform_view, request, *args, **kwargs)
        if request.method == "POST":
            try:
                # The form loads, checks and saves its row within one turn at the lock.
                with writing():
                    return once(request, view)
            except Refusal as refusal:
                request.refusal = refusal
        # Django opens a transaction here, which on SQLite would otherwise be the write lock.
        with snapshot():
            return view()

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kw: Any
    ) -> Any:
        form: Any = super().get_form(request, obj, change=change, **kw)
        if obj is not None:
            form = type(form.__name__, (MergingForm, form), {})
        if refusal := getattr(request, "refusal", None):
            form = type(form.__name__, (_RefusedForm, form), {"refusal": refusal})
        return form

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        if change and form.kept:
            labels = ", ".join(str(form[name].label) for name in form.kept)
            told = f"Changed since you opened the page, and kept as changed: {labels}."
            self.message_user(request, told, messages.WARNING)


class _RefusedForm(forms.BaseModelForm[Any]):
    refusal: Refusal

    def full_clean(self) -> None:
        super().full_clean()
        self.add_error(None, self.refusal.message)
