from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern

from combos.staff.admins import ReadOnly, VenueAdmin
from rfs.board import statistics
from rfs.board.auctions import auction_figures
from rfs.board.models import Overview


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
class OverviewAdmin(ReadOnly, VenueAdmin[Overview]):
    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm("rfs.view_rfs")

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def get_urls(self) -> list[URLPattern]:
        return [url for url in super().get_urls() if url.name == "board_overview_changelist"]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        return self.page(request, "admin/overview.html", title="Overview", **overview(request))
