"""What waits for a person: filters on the list, notices on every page, and the front page."""

from dataclasses import dataclass
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.text import Truncator

from combos.catalog import attention
from combos.catalog.models import Contract
from combos.core import clock
from combos.staff.admins import link

MOST_NAMED = 5
_LONGEST_NOTE = 200
# A notice is counted for every page, so it must come from a small table.
_NOTICES = {"market_halted", "stale_source", "refused_result", "cannot_win", "pending_result"}


class ResultFilter(admin.SimpleListFilter):
    title = parameter_name = "result"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [
            ("pending", "Pending"),
            ("refused", "Refused"),
            ("unpriced", "Void, and needs a price"),
            ("missing", "Closed without one"),
            ("overdue", "Expired without one"),
            ("early", "Closed early without one"),
        ]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Contract]) -> QuerySet[Contract]:
        narrow = attention.BY_RESULT.get(self.value() or "")
        return narrow(queryset) if narrow else queryset


class AgendaItem(attention.Finding):
    @property
    def headline(self) -> str:
        most = attention.MOST_COUNTED
        count = f"over {most:,}" if self.count > most else f"{self.count:,}"
        return f"{self.concern.title}: {count}"

    @property
    def url(self) -> str:
        page = f"admin:catalog_{self.concern.rows.model._meta.model_name}_changelist"
        return reverse(page, query=self.query)

    @property
    def query(self) -> dict[str, str]:
        """Finds the same rows in their list."""
        return {
            "market_halted": {"in_force": "market"},
            "stale_source": {
                "retired_at__isnull": "True",
                "stale_at__lte": clock.now().isoformat(),
            },
            "refused_result": {"result": "refused"},
            "cannot_win": {"cannot_win__exact": "1"},
            "unpriced_void": {"result": "unpriced"},
            "overdue_result": {"result": "overdue"},
            "closed_early": {"result": "early"},
            "pending_result": {"result": "pending"},
        }[self.concern.kind]

    @property
    def has_more(self) -> bool:
        return self.count > MOST_NAMED

    def first_rows(self) -> list[tuple[str, str]]:
        """A link to each, and a note."""
        return [
            (link(row, getattr(row, "full_name", None)), self._note(row))
            for row in self.concern.rows[:MOST_NAMED]
        ]

    def _note(self, row: Any) -> str:
        return Truncator(self.concern.note(row)).chars(_LONGEST_NOTE)


@dataclass(frozen=True)
class Agenda:
    findings: list[AgendaItem]
    # Whether this member of staff may see every concern, and so know that there is no other.
    is_whole: bool


def agenda(request: HttpRequest) -> Agenda | None:
    """None for staff who may see no concern at all."""
    concerns = attention.concerns(clock.now())
    shown = [each for each in concerns if _is_shown_to(each, request)]
    return Agenda(_items(shown), len(shown) == len(concerns)) if shown else None


def notices(request: HttpRequest) -> list[AgendaItem]:
    concerns = attention.concerns(clock.now())
    return _items([e for e in concerns if e.kind in _NOTICES and _is_shown_to(e, request)])


def _is_shown_to(concern: attention.Concern, request: HttpRequest) -> bool:
    return admin.site.get_model_admin(concern.rows.model).has_view_permission(request)


def _items(concerns: list[attention.Concern]) -> list[AgendaItem]:
    return [AgendaItem(each.concern, each.count) for each in attention.findings(concerns)]
