"""What in the catalogue waits for a person."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import Any

from django.db.models import QuerySet
from django.utils.timesince import timesince

from combos.catalog import halts
from combos.catalog.models import Combo, Contract, PendingResult, RefusedResult, Source, Status
from combos.catalog.results.dropping import needing_a_price
from combos.catalog.staleness import stale_sources
from combos.core import clock

MOST_COUNTED = 1000


def _standing_refusals() -> QuerySet[RefusedResult]:
    return RefusedResult.objects.filter(is_dismissed=False)


def _without_a_result(contracts: QuerySet[Contract]) -> QuerySet[Contract]:
    return contracts.filter(status=Status.CLOSED, pending=None)


BY_RESULT: dict[str, Callable[[QuerySet[Contract]], QuerySet[Contract]]] = {
    "pending": lambda rows: rows.filter(pk__in=PendingResult.objects.values("contract")),
    "refused": lambda rows: rows.filter(pk__in=_standing_refusals().values("contract")),
    "unpriced": needing_a_price,
    "missing": _without_a_result,
    "overdue": lambda rows: _without_a_result(rows).filter(expires_at__lte=clock.now()),
    "early": lambda rows: _without_a_result(rows).exclude(expires_at__lte=clock.now()),
}


@dataclass(frozen=True)
class Concern:
    # Clients tell concerns apart by it, so it never changes.
    kind: str
    title: str
    advice: str
    # The most pressing first.
    rows: QuerySet[Any]
    note: Callable[[Any], str] = attrgetter("symbol")
    # What identifies a row to a client.
    subject: Callable[[Any], str] = attrgetter("symbol")


@dataclass(frozen=True)
class Finding:
    concern: Concern
    # It stops at one more than `MOST_COUNTED`.
    count: int


def findings(concerns: Iterable[Concern]) -> list[Finding]:
    """Those that have any rows."""
    return [
        Finding(each, count)
        for each in concerns
        if (count := each.rows.order_by().values("pk")[: MOST_COUNTED + 1].count())
    ]


def concerns(now: datetime) -> list[Concern]:
    """Every kind, the most pressing first. It reads nothing until their rows are asked for."""
    return [
        Concern(
            "market_halted",
            "Halts on the whole market",
            "Nothing trades until each one ends or is lifted.",
            halts.in_force_on_market(now).order_by("starts_at", "pk"),
            note=lambda halt: f"Placed by {halt.placed_by}, {halts.span(halt)}",
            subject=attrgetter("reason"),
        ),
        Concern(
            "stale_source",
            "Stale sources, whose contracts are halted",
            "Restart each one's follower, or retire it.",
            stale_sources(now).order_by("stale_at"),
            note=lambda source: source.last_error if source.is_failing else _silence(source, now),
            subject=attrgetter("name"),
        ),
        Concern(
            "refused_result",
            "Contracts with a refused result",
            "Resolve or reopen each, or dismiss the refusal.",
            _contracts("refused"),
            note=_reasons_refused,
        ),
        Concern(
            "cannot_win",
            "Combos that cannot win, which are halted",
            "Correct the relation if it is wrong. Otherwise each settles at 0 with its legs.",
            Combo.objects.filter(cannot_win=True).order_by("pk"),
        ),
        Concern(
            "unpriced_void",
            "Void legs that need a price",
            "Their combos wait until you give each the price at which it drops out.",
            _contracts("unpriced"),
        ),
        Concern(
            "overdue_result",
            "Contracts past their time with no result",
            "Their holders, and those of their combos, wait until you resolve them.",
            _contracts("overdue"),
            note=lambda contract: f"Expired {timesince(contract.expires_at, now)} ago",
        ),
        Concern(
            "closed_early",
            "Contracts closed early with no result",
            "Resolve each once its outcome is known, or reopen it.",
            _contracts("early"),
        ),
        Concern(
            "pending_result",
            "Results not yet paid, which can still be corrected",
            "Each pays by itself, and is then final.",
            _contracts("pending", first_by="pending__pays_at"),
            note=_payment_due,
        ),
    ]


def _contracts(result: str, first_by: str = "expires_at") -> QuerySet[Contract]:
    singles = Contract.objects.filter(event__isnull=False).select_related("event", "pending")
    return BY_RESULT[result](singles).order_by(first_by, "pk")


def _silence(source: Source, now: datetime) -> str:
    return f"No complete pass for {timesince(source.passed_at or source.created_at, now)}"


def _reasons_refused(contract: Contract) -> str:
    return " ".join(_standing_refusals().filter(contract=contract).values_list("reason", flat=True))


def _payment_due(contract: Contract) -> str:
    return f"Pays {contract.pending} at {contract.pending.pays_at:%Y-%m-%d %H:%M:%S} UTC"
