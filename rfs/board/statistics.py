"""The figures on the staff overview."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median
from typing import Any

from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce

from combos.book.listings import first_order_id_since
from combos.book.models import Fill, Order
from combos.catalog.models import Contract, Leg
from combos.core import clock
from rfs.models import Rfs, State

# Shares and rankings look at this many of the newest requests, to stay quick on a busy venue.
SAMPLE = 2000
_TOP = 8
# A request counts as quoted if one of this many orders after it on its combo answers it.
_ORDERS_READ = 100


@dataclass(frozen=True)
class Window:
    label: str
    step: timedelta
    steps: int


WINDOWS = {
    "hour": Window("Last hour", timedelta(minutes=2), 30),
    "day": Window("Last 24 hours", timedelta(hours=1), 24),
    "week": Window("Last 7 days", timedelta(hours=6), 28),
}


@dataclass(frozen=True)
class Figures:
    # The start of each step, and the requests (rejected ones too) received in it.
    timeline: list[tuple[datetime, int]]
    sampled: int
    quoted: int
    traded: int
    median_wait: timedelta | None
    legs: list[tuple[Contract, int]]
    rejections: list[tuple[str, int]]


def figures(window: Window) -> Figures:
    now = clock.now()
    latest = now - (now - clock.EPOCH) % window.step
    starts = [latest - window.step * back for back in reversed(range(window.steps))]
    # One count per step reads only the index, where grouping would convert every row's time.
    timeline = [
        (
            start,
            Rfs.objects.filter(created_at__gte=start, created_at__lt=start + window.step).count(),
        )
        for start in starts
    ]
    recent = Rfs.objects.filter(created_at__gte=starts[0]).order_by("-created_at")
    sample = list(_with_responses(recent.exclude(state=State.REJECTED), now)[:SAMPLE])
    waits = [quoted_at - asked_at for _, asked_at, quoted_at, _ in sample if quoted_at]
    reasons = recent.filter(state=State.REJECTED).values_list("rejection_reason", flat=True)
    return Figures(
        timeline=timeline,
        sampled=len(sample),
        quoted=len(waits),
        traded=sum(traded for *_, traded in sample),
        median_wait=timedelta(seconds=median(w.total_seconds() for w in waits)) if waits else None,
        legs=_most_requested(Counter(combo for combo, *_ in sample)),
        rejections=Counter(reasons[:SAMPLE]).most_common(_TOP),
    )


def _with_responses(requests: QuerySet[Rfs], now: datetime) -> QuerySet[Rfs, Any]:
    """When another account first rested an order for it, and whether its taker then traded."""
    combo, taker = OuterRef("combo"), OuterRef("account")
    while_open = OuterRef("created_at"), Coalesce(OuterRef("ended_at"), now)
    first = first_order_id_since(OuterRef(OuterRef("created_at")))
    # The list of ids is there for the reason that `indexes.along` gives.
    later = Order.objects.filter(contract__id__in=[combo, 0], pk__gte=first)
    later = later.order_by("contract_id", "pk")
    answers = Q(~Q(account=taker), created_at__range=while_open, rank__isnull=False)
    read = later.values(at=Case(When(answers, then="created_at")))[:_ORDERS_READ]
    placed_at = Subquery(Order.objects.filter(pk=OuterRef("order")).values("created_at"))
    fills = Fill.objects.filter(contract=combo, account=taker).alias(placed_at=placed_at)
    return requests.values_list(
        "combo", "created_at", _FirstTime(read), Exists(fills.filter(placed_at__range=while_open))
    )


class _FirstTime(Subquery):
    """It stops reading at the first that is not null."""

    template = "(SELECT at FROM (%(subquery)s) times WHERE at IS NOT NULL LIMIT 1)"


def _most_requested(requests_by_combo: Counter[int]) -> list[tuple[Contract, int]]:
    counts: Counter[int] = Counter()
    for combo, contract in Leg.objects.filter(combo__in=requests_by_combo).values_list(
        "combo", "contract"
    ):
        counts[contract] += requests_by_combo[combo]
    top = counts.most_common(_TOP)
    contracts = Contract.objects.select_related("event").in_bulk([pk for pk, _ in top])
    return [(contracts[pk], count) for pk, count in top]
