"""The catalogue in and out as a sheet, from the list of contracts."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.admin.views.main import ChangeList
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import URLPattern, path

from combos.catalog.importing import uploads
from combos.catalog.importing.files import ReadingOptions
from combos.catalog.importing.report import FATES, Change
from combos.catalog.importing.sheets import export
from combos.catalog.models import Contract
from combos.core.refusals import Refusal
from combos.staff import bodies
from combos.staff.admins import VenueAdmin
from combos.staff.once import once

_CHANGES_SHOWN = 200
_LIST = "admin:catalog_contract_changelist"


class OptionsForm(forms.Form):
    timezone = forms.CharField(
        label="Time zone", required=False, help_text="Of times that name none. Empty is UTC."
    )
    date_order = forms.ChoiceField(
        required=False,
        choices=[("", "As the column shows"), ("dmy", "Day first"), ("mdy", "Month first")],
    )
    encoding = forms.CharField(required=False, help_text="Only if the preview's text is garbled.")

    def clean(self) -> None:
        try:
            self.options = ReadingOptions.of(*map(self.cleaned_data.get, OptionsForm.base_fields))
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message) from refusal


class UploadForm(OptionsForm):
    file = forms.FileField(
        help_text=f"A sheet or a venue's JSON, up to {bodies.MOST_UPLOAD_BYTES // 2**20} MiB.",
        # The server cuts a larger one off before any page could say why.
        widget=forms.FileInput(
            {
                "data-most-bytes": bodies.MOST_UPLOAD_BYTES,
                "data-too-large": bodies.upload_too_large().message,
            }
        ),
    )
    field_order = ["file"]

    def clean_file(self) -> Any:
        if self.cleaned_data["file"].size > bodies.MOST_UPLOAD_BYTES:
            raise forms.ValidationError(bodies.upload_too_large().message)
        return self.cleaned_data["file"]


class ConfirmForm(OptionsForm):
    upload = forms.IntegerField()


class SheetsAdmin(VenueAdmin[Contract]):
    change_list_template = "admin/contract_list.html"

    def get_urls(self) -> list[URLPattern]:
        importing = self.admin_site.admin_view(self.import_view)
        as_csv = self.list_view(partial(_export, export.as_csv))
        as_xlsx = self.list_view(partial(_export, export.as_xlsx))
        return [
            path("import/", importing, name="catalog_contract_import"),
            path("export.csv", as_csv, name="catalog_contract_csv"),
            path("export.xlsx", as_xlsx, name="catalog_contract_xlsx"),
            *super().get_urls(),
        ]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        may_import = request.user.has_perms(uploads.PERMISSIONS)
        return super().changelist_view(request, {"may_import": may_import, **(extra_context or {})})

    def import_view(self, request: Any) -> HttpResponse:
        if not request.user.has_perms(uploads.PERMISSIONS):
            raise PermissionDenied
        form, problem = UploadForm(), ""
        try:
            if (confirmed := ConfirmForm(request.POST)).is_valid():
                return once(request, partial(self._apply, request, confirmed))
            if (
                request.method == "POST"
                and (form := UploadForm(request.POST, request.FILES)).is_valid()
            ):
                return self._preview(request, form)
        except Refusal as refusal:
            problem = refusal.message
        response = self.page(
            request,
            "admin/import_upload.html",
            title="Import a file",
            form=form,
            problem=problem.splitlines(),
        )
        bodies.allow_upload(response, request.path)
        return response

    def _preview(self, request: Any, form: UploadForm) -> HttpResponse:
        file = form.cleaned_data["file"]
        upload, report = uploads.preview(request.user, file.name, file.read(), form.options)
        changes = sorted(report.changes, key=_weight)
        carried = {name: form.cleaned_data[name] for name in OptionsForm.base_fields}
        return self.page(
            request,
            "admin/import_preview.html",
            title=f"What {upload.name} would change",
            report=report,
            results=report.delays.total(),
            delays=sorted(report.delays.items()),
            changes=changes[:_CHANGES_SHOWN],
            more=len(changes[_CHANGES_SHOWN:]),
            carried=(carried | {"upload": upload.pk}).items(),
        )

    def _apply(self, request: Any, form: ConfirmForm) -> HttpResponse:
        report = uploads.apply(request.user, form.cleaned_data["upload"], form.options)
        self.message_user(request, f"Imported. {'. '.join(report.counts())}.", messages.SUCCESS)
        if report.needs_a_person:
            self.message_user(request, report.needs_a_person, messages.ERROR)
        return redirect(_LIST)


def _export(
    write: Callable[[Any], HttpResponseBase], request: HttpRequest, shown: ChangeList
) -> HttpResponseBase:
    return write(shown.queryset.prefetch_related(None).select_related("fair_price"))


def _weight(change: Change) -> int:
    """What moves money comes first, then what stops trading, then what overwrites."""
    return FATES.index(change.what) if change.what in FATES else len(FATES) + (change.old is None)
