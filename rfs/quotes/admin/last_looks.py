from datetime import datetime
from typing import Any

from django.contrib import admin
from django.db.models import F, QuerySet
from django.http import HttpRequest, HttpResponse

from combos.core import clock
from combos.staff.admins import ReadOnly, VenueAdmin, badge
from rfs.quotes.auctions.last_looks import lift_bar
from rfs.quotes.models import LastLookRecord


@admin.register(LastLookRecord)
class LastLookRecordAdmin(ReadOnly, VenueAdmin[LastLookRecord]):
    list_display = ["name", "standing", "until", "failed", "bars"]
    fields = ["maker", "standing", "until", "failed", "bars"]
    list_select_related = ["maker__user"]
    search_fields = ["maker__user__username"]
    actions = row_actions = ["lift"]

    def get_ordering(self, request: HttpRequest) -> Any:
        return [F("barred_until").desc(nulls_last=True), "pk"]

    @admin.display(description="maker")
    def name(self, record: LastLookRecord) -> str:
        return str(record)

    def standing(self, record: LastLookRecord) -> str:
        return badge("Barred", "halted") if self.until(record) else badge("May quote", "active")

    @admin.display(description="barred until")
    def until(self, record: LastLookRecord) -> datetime | None:
        return record.barred_until if record.is_barred(clock.now()) else None

    @admin.display(description="failed since its last bar")
    def failed(self, record: LastLookRecord) -> str:
        return f"{sum(map(bool, record.latest))} of its last {len(record.latest)}"

    def has_lift_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("quotes.lift_bar")

    @admin.action(description="Lift the selected makers' bars", permissions=["lift"])
    def lift(self, request: HttpRequest, records: QuerySet[LastLookRecord]) -> HttpResponse | None:
        warning = "These makers may quote in auctions again at once."
        answers = self.confirm(request, records, title="Lift bar", warning=warning)
        if isinstance(answers, HttpResponse):
            return answers
        self.apply(request, records, "Bars lifted", lambda record: lift_bar(record.pk))
        return None
