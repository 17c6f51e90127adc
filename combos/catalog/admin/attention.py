"""What waits for a person: filters on the list, notices on every page, and the front page."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.text import Truncator
from django.utils.timesince import timesince

from combos.catalog.models import Combo, Contract, PendingResult, RefusedResult, Source, Status
from combos.catalog.results.dropping import needing_a_price
from combos.catalog.staleness import stale_sources
from combos.core import clock
from combos.staff.admins import link

MOST_COUNTED = 1000
MOST_NAMED = 5
_LONGEST_NOTE = 200


def _standing_refusals() -> QuerySet[RefusedResult]:
    return RefusedResult.objects.filter(is_dismissed=False)


def _without_a_result(contracts: QuerySet[Contract]) -> QuerySet[Contract]:
    return contracts.filter(status=Status.CLOSED, pending=None)


_BY_RESULT: dict[str, Callable[[QuerySet[Contract]], QuerySet[Contract]]] = {
    "pending": lambda rows: rows.filter(pk__in=PendingResult.objects.values("contract")),
    "refused": lambda rows: rows.filter(pk__in=_standing_refusals().values("contract")),
    "unpriced": needing_a_price,
    "missing": _without_a_result,
    "overdue": lambda rows: _without_a_result(rows).filter(expires_at__lte=clock.now()),
    "early": lambda rows: _without_a_result(rows).exclude(expires_at__lte=clock.now()),
}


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
        narrow = _BY_RESULT.get(self.value() or "")
        return narrow(queryset) if narrow else queryset


@dataclass(frozen=True)
class Concern:
    title: str
    advice: str
    # The most pressing first.
    rows: QuerySet[Any]
    # Finds the same rows in their list.
    query: dict[str, str]
    note: Callable[[Any], str]
    # A notice is counted for every page, so it must come from a small table.
    is_notice: bool = True

    def is_shown_to(self, request: HttpRequest) -> bool:
        return admin.site.get_model_admin(self.rows.model).has_view_permission(request)


@dataclass(frozen=True)
class Finding:
    concern: Concern
    # It stops at one more than `MOST_COUNTED`.
    count: int

    @property
    def headline(self) -> str:
        count = f"over {MOST_COUNTED:,}" if self.count > MOST_COUNTED else f"{self.count:,}"
        return f"{self.concern.title}: {count}"

    @property
    def url(self) -> str:
        page = f"admin:catalog_{self.concern.rows.model._meta.model_name}_changelist"
        return reverse(page, query=self.concern.query)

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
    findings: list[Finding]
    # Whether this member of staff may see every concern, and so know that there is no other.
    is_whole: bool


def agenda(request: HttpRequest) -> Agenda | None:
    """None for staff who may see no concern at all."""
    concerns = _concerns(clock.now())
    shown = [each for each in concerns if each.is_shown_to(request)]
    return Agenda(_found(shown), len(shown) == len(concerns)) if shown else None


def notices(request: HttpRequest) -> list[Finding]:
    return _found(
        [each for each in _concerns(clock.now()) if each.is_notice and each.is_shown_to(request)]
    )


def _found(concerns: list[Concern]) -> list[Finding]:
    return [
        Finding(each, count)
        for each in concerns
        if (count := each.rows.order_by().values("pk")[: MOST_COUNTED + 1].count())
    ]


def _concerns(now: datetime) -> list[Concern]:
    def of_contracts(result: str) -> dict[str, Any]:
        singles = Contract.objects.filter(event__isnull=False).select_related("event", "pending")
        order = "pending__pays_at" if result == "pending" else "expires_at"
        rows = _BY_RESULT[result](singles).order_by(order, "pk")
        return {"rows": rows, "query": {"result": result}}

    return [
        Concern(
            "Stale sources, whose contracts are halted",
            "Restart each one's follower, or retire it.",
            rows=stale_sources(now).order_by("stale_at"),
            query={"retired_at__isnull": "True", "stale_at__lte": now.isoformat()},
            note=lambda source: source.last_error if source.is_failing else _silence(source, now),
        ),
        Concern(
            "Contracts with a refused result",
            "Resolve or reopen each, or dismiss the refusal.",
            **of_contracts("refused"),
            note=_reasons_refused,
        ),
        Concern(
            "Combos that cannot win, which are halted",
            "Correct the relation if it is wrong. Otherwise each settles at 0 with its legs.",
            rows=Combo.objects.filter(cannot_win=True).order_by("pk"),
            query={"cannot_win__exact": "1"},
            note=lambda combo: combo.symbol,
        ),
        Concern(
            "Void legs that need a price",
            "Their combos wait until you give each the price at which it drops out.",
            **of_contracts("unpriced"),
            note=lambda contract: contract.symbol,
            is_notice=False,
        ),
        Concern(
            "Contracts past their time with no result",
            "Their holders, and those of their combos, wait until you resolve them.",
            **of_contracts("overdue"),
            note=lambda contract: f"Expired {timesince(contract.expires_at, now)} ago",
            is_notice=False,
        ),
        Concern(
            "Contracts closed early with no result",
            "Resolve each once its outcome is known, or reopen it.",
            **of_contracts("early"),
            note=lambda contract: contract.symbol,
            is_notice=False,
        ),
        Concern(
            "Results not yet paid, which can still be corrected",
            "Each pays by itself, and is then final.",
            **of_contracts("pending"),
            note=_payment_due,
        ),
    ]


def _silence(source: Source, now: datetime) -> str:
    return f"No complete pass for {timesince(source.passed_at or source.created_at, now)}"


def _reasons_refused(contract: Contract) -> str:
    return " ".join(_standing_refusals().filter(contract=contract).values_list("reason", flat=True))


def _payment_due(contract: Contract) -> str:
    return f"Pays {contract.pending} at {contract.pending.pays_at:%Y-%m-%d %H:%M:%S} UTC"
