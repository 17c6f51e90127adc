"""A market's times and figures: what its contract's own row does not say.

A list filters by the same expression that a reply shows, so the two cannot disagree.
"""

from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import (
    Case,
    Expression,
    Max,
    Min,
    OuterRef,
    QuerySet,
    Subquery,
    Sum,
    Value,
    When,
)
from django.db.models.functions import Coalesce, Least

from combos.book.models import Level, open_positions
from combos.catalog.candles import LastDay, price_before, volume_of_the_last_day
from combos.catalog.models import RESOLVED, AtStart, Contract, Deed, HistoryEntry, Leg, Status
from combos.core.sql import prepared
from rfs.api.kalshi.market.words import NEVER


class Figures(NamedTuple):
    closes_at: datetime
    paid_at: datetime | None
    bid_micros: int | None
    ask_micros: int | None
    bid_size: int | None
    ask_size: int | None
    last_price_micros: int | None
    previous_price_micros: int | None
    volume: int | None
    day_volume: int
    open_interest: int | None
    pending_result: str | None
    pending_seconds: int | None
    is_prelaunch: bool | None
    description: str | None
    event_description: str | None


def figures_of(ids: Sequence[int]) -> dict[int, Figures]:
    rows = _query(settings.RFS_AT_START)(list(ids), *LastDay.now())
    return {pk: Figures(*rest) for pk, *rest in rows}


@cache
def _query(at_start: str) -> prepared[Any]:
    """Building it costs many times more than running it for one market."""

    @prepared
    def query(ids: list[int], *last_day: datetime) -> QuerySet[Contract, Any]:
        day = LastDay(*last_day)
        levels = Level.objects.filter(contract=OuterRef("pk")).order_by("rank").values("quantity")
        held = open_positions().filter(contract=OuterRef("pk"), quantity__gt=0).values("contract")
        return Contract.objects.filter(pk__in=ids).values_list(
            "pk",
            closes_at(at_start),
            paid_at(),
            "prices__best_bid_micros",
            "prices__best_ask_micros",
            Subquery(levels.filter(rank__lt=0)[:1]),
            Subquery(levels.filter(rank__gt=0)[:1]),
            "prices__last_price_micros",
            price_before(day),
            "prices__volume",
            volume_of_the_last_day(day),
            Subquery(held.annotate(total=Sum("quantity")).values("total")),
            "pending__text",
            "pending__delay_seconds",
            "event__details__is_prelaunch",
            "details__description",
            "event__details__description",
        )

    return query


def closes_at(at_start: str) -> Expression:
    """When it is due to stop trading, or when it did if that was sooner."""
    legs = Leg.objects.filter(combo=OuterRef("pk")).order_by().values("combo")
    first, last = (
        Subquery(legs.annotate(at=pick(_due_to_close("contract__", at_start))).values("at"))
        for pick in (Min, Max)
    )
    due = Case(
        When(leg_key=None, then=_due_to_close("", at_start)),
        When(allows_cash_out=True, then=last),
        default=first,
    )
    stopped = Coalesce("resolved_at", "pending__resolved_at", "updated_at")
    return Case(When(status__in=[Status.CLOSED, *RESOLVED], then=Least(due, stopped)), default=due)


def _due_to_close(path: str, at_start: str) -> Expression:
    expiry = Coalesce(f"{path}expires_at", Value(NEVER))
    if at_start != AtStart.CLOSE:
        return expiry
    return Least(expiry, Coalesce(f"{path}event__kickoff_at", expiry))


def paid_at() -> Expression:
    """Not `resolved_at`, which a delay or a source may put before a poller's last look."""
    paid = HistoryEntry.objects.filter(contract=OuterRef("pk"), deed=Deed.PAID)
    when = Coalesce(Subquery(paid.values("at")[:1]), "updated_at")
    return Case(When(status__in=RESOLVED, then=when))
