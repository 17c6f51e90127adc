"""waffle's pages, showing only the settings that the venue honours."""

from django.contrib import admin
from waffle import admin as waffle_admin
from waffle.models import Flag, Switch


@admin.register(Flag)
class FlagAdmin(waffle_admin.FlagAdmin):
    list_display = ("name", "note", "everyone", "staff")  # type: ignore[assignment]
    list_filter = ()  # type: ignore[assignment]
    fields = ["name", "note", "everyone", "staff", "authenticated", "groups", "users"]


admin.site.register(Switch, waffle_admin.SwitchAdmin)
