from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import URLPattern, path

from combos.accounts.admin.accounts import AccountAdmin
from combos.accounts.models import Account
from combos.staff.admins import PageAdmin
from rfs.board import statistics
from rfs.board.auctions import auction_figures
from rfs.board.exposure.page import exposure_page
from rfs.board.models import Overview

# An account's exposure is made of these rows.
_TO_SEE_EXPOSURE = ["book.view_position", "quotes.view_ticket", "accounts.view_transfer"]


def overview(request: HttpRequest) -> dict[str, Any]:
    """The context of `overview_figures.html`. It is empty for staff who may not see that."""
    if not admin.site.get_model_admin(Overview).has_view_permission(request):
        return {}
    window = statistics.WINDOWS.get(request.GET.get("window", ""), statistics.WINDOWS["day"])
    figures = statistics.figures(window)
    counts = [count for _, count in figures.timeline]
    since, sees_auctions = figures.timeline[0][0], request.user.has_perm("quotes.view_auction")
    return {
        "windows": statistics.WINDOWS,
        "window": window,
        "figures": figures,
        "auctions": auction_figures(since) if sees_auctions else None,
        "total": sum(counts),
        "peak": max(counts),
        "is_sampled": figures.sampled == statistics.SAMPLE,
    }


@admin.register(Overview)
class OverviewAdmin(PageAdmin[Overview]):
    permission = "rfs.view_rfs"

    def show(self, request: HttpRequest) -> HttpResponse:
        return self.page(request, "admin/overview.html", title="Overview", **overview(request))


# Accounts lie below the books and the tickets, so their page gains its exposure here.
admin.site.unregister(Account)


@admin.register(Account)
class AccountWithExposureAdmin(AccountAdmin):
    change_form_template = "admin/account_change_form.html"

    def has_exposure_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request) and request.user.has_perms(_TO_SEE_EXPOSURE)

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.exposure_view)
        exposure = path("<path:object_id>/exposure/", view, name="accounts_account_exposure")
        return [exposure, *super().get_urls()]

    def render_change_form(self, request: HttpRequest, context: Any, *args: Any, **kw: Any) -> Any:
        context["sees_exposure"] = self.has_exposure_permission(request)
        return super().render_change_form(request, context, *args, **kw)

    def exposure_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        if not self.has_exposure_permission(request):
            raise PermissionDenied
        if (account := self.get_object(request, object_id)) is None:
            raise Http404("No account has that id.")
        shown = {"title": f"Exposure of {account}", "account": account}
        return self.page(request, "admin/exposure.html", **shown, **exposure_page(account.pk))
