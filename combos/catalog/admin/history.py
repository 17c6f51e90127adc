from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest

from combos.catalog.admin.links import catalogue_link
from combos.catalog.models import Contract, Event, HistoryEntry
from combos.catalog.selectors import history_of
from combos.catalog.symbols import lookup_key
from combos.staff.admins import ReadOnly, ReadOnlyInline, VenueAdmin

_COLUMNS = ["deed", "old", "new", "who", "door", "note"]


class HistoryInline(ReadOnlyInline):
    model = HistoryEntry
    verbose_name_plural = "history"
    fields = ["at", *_COLUMNS]

    def get_queryset(self, request: HttpRequest) -> QuerySet[HistoryEntry]:
        return HistoryEntry.objects.select_related("contract", "event").order_by("-pk")


@admin.register(HistoryEntry)
class HistoryAdmin(ReadOnly, VenueAdmin[HistoryEntry]):
    list_display = ["at", "subject", *_COLUMNS]
    fields = ["at", "subject", *_COLUMNS]
    list_select_related = ["contract", "event"]
    list_filter = ["deed", "door"]
    search_fields = ["who"]
    search_help_text = "A whole symbol, an event's ticker, or who did it."
    sortable_by = ()

    def matching(self, term: str) -> Q:
        key = lookup_key(term)
        matches = Q(who=term)
        subjects: list[Contract | Event] = [
            *Contract.objects.filter(key=key),
            *Event.objects.filter(key=key),
        ]
        for subject in subjects:
            matches |= history_of(subject)
        return matches

    def subject(self, entry: HistoryEntry) -> str:
        return catalogue_link(entry.subject) if entry.subject else "The whole market"
