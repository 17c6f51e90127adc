"""The daily report and the webhook's state, for staff."""

from typing import Any
from urllib.parse import urlsplit

from django import forms
from django.conf import settings
from django.contrib import admin
from django.http import HttpRequest, HttpResponse, HttpResponseBase

from combos.core.money import format_dollars
from combos.core.refusals import Invalid
from combos.staff.admins import PageAdmin
from rfs.backoffice import reports
from rfs.backoffice.deliveries import WebhookLag, webhook_lag
from rfs.backoffice.models import DailyReport, Webhook
from rfs.backoffice.reports import DayTotals

_CHARTED = ("fees", "volume", "deposits", "withdrawals", "payouts", "liabilities")
_DATES_ON_CHART = 6
_LATE_SECONDS = 60
_DAY_INPUT = forms.DateInput({"type": "date"})


class ReportForm(forms.Form):
    first = forms.DateField(label="From", required=False, widget=_DAY_INPUT)
    last = forms.DateField(label="To", required=False, widget=_DAY_INPUT)
    timezone = forms.CharField(
        label="Time zone", required=False, widget=forms.TextInput({"placeholder": "UTC"})
    )
    chart = forms.ChoiceField(choices=[(e, e.title()) for e in _CHARTED], required=False)

    def clean(self) -> None:
        if not self.errors:
            given = self.cleaned_data
            try:
                zone = reports.zone_named(given["timezone"] or "UTC")
                self.days = reports.daily_totals(given["first"], given["last"], zone)
            except Invalid as refusal:
                raise forms.ValidationError(refusal.message) from refusal


@admin.register(DailyReport)
class DailyReportAdmin(PageAdmin[DailyReport]):
    permission = "accounts.view_transfer"

    def show(self, request: HttpRequest) -> HttpResponseBase:
        form, shown = ReportForm(request.GET), {}
        if form.is_valid():
            if "csv" in request.GET:
                return reports.as_csv(form.days)
            shown = _table(form.days) | _chart(form.days, form.cleaned_data["chart"] or _CHARTED[0])
        return self.page(
            request, "admin/daily_report.html", title="Daily report", form=form, **shown
        )


def _table(days: list[DayTotals]) -> dict[str, Any]:
    has_adjustments = any(day.adjustments for day in days)
    names = [each for each in reports.FIGURES if each != "adjustments" or has_adjustments]
    totals = {name: sum(getattr(day, name) for day in days) for name in reports.FLOWS}
    totals["liabilities"] = days[-1].liabilities
    return {
        "tiles": [(name, format_dollars(totals[name])) for name in _CHARTED],
        "headings": names,
        "rows": [
            (e.date, [format_dollars(getattr(e, name)) for name in names]) for e in days[::-1]
        ],
    }


def _chart(days: list[DayTotals], name: str) -> dict[str, Any]:
    peak, step = max(getattr(day, name) for day in days), -(-len(days) // _DATES_ON_CHART)
    bars = [
        {
            "date": day.date,
            "amount": format_dollars(amount := getattr(day, name)),
            "percent": 100 * amount // peak if amount > 0 else 0,
            "is_dated": not place % step,
        }
        for place, day in enumerate(days)
    ]
    return {"charted": name, "peak": format_dollars(peak), "bars": bars}


@admin.register(Webhook)
class WebhookAdmin(PageAdmin[Webhook]):
    permission = "accounts.view_operatorkey"

    def show(self, request: HttpRequest) -> HttpResponse:
        # The rest of the URL may hold a credential.
        host = urlsplit(settings.RFS_WEBHOOK_URL).hostname
        return self.page(
            request, "admin/webhook.html", title="Webhook", host=host, lag=webhook_lag()
        )


def late_webhook(request: HttpRequest) -> WebhookLag | None:
    """For a notice on every page."""
    if settings.RFS_WEBHOOK_URL and request.user.has_perm(WebhookAdmin.permission):
        return lag if (lag := webhook_lag()).seconds > _LATE_SECONDS else None
    return None
