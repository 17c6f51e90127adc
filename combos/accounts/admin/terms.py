from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from combos.accounts import terms
from combos.accounts.admin.owners import OwnedAdmin
from combos.accounts.models import Acceptance, Terms
from combos.staff.admins import ReadOnly, VenueAdmin


@admin.register(Terms)
class TermsAdmin(VenueAdmin[Terms]):
    list_display = ["version", "published_at"]
    ordering = ["-version"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: Terms, form: Any, change: bool) -> None:
        terms.publish(obj)


@admin.register(Acceptance)
class AcceptanceAdmin(ReadOnly, OwnedAdmin[Acceptance]):
    list_display = ["account", "terms", "accepted_at"]
    list_select_related = ["account__user", "terms"]
    search_fields = ["id"]
    search_help_text = "An account's name."
