from typing import Any

from django.contrib import admin
from django.http import HttpRequest

# The day's work first, and housekeeping last.
_MENU = ["board", "rfs", "catalog", "book", "quotes", "accounts", "waffle", "auth", "axes"]


class VenueAdminSite(admin.AdminSite):
    site_header = site_title = "combo-rfs"
    index_title = "Venue administration"

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        places = {label: place for place, label in enumerate(_MENU)}
        apps = super().get_app_list(request, app_label)
        return sorted(apps, key=lambda app: places.get(app["app_label"], len(places)))
