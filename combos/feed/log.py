"""Reading the event log."""

from django.db.models import QuerySet

from combos.core.sql import prepared
from combos.feed.models import LogEntry

PAGE_SIZE = 1000


@prepared
def _newest_position() -> QuerySet[LogEntry, tuple[int]]:
    return LogEntry.objects.order_by("-position").values_list("position")[:1]


@prepared
def _newest_number() -> QuerySet[LogEntry, tuple[int | None]]:
    return (
        LogEntry.objects.filter(number__isnull=False).order_by("-number").values_list("number")[:1]
    )


@prepared
def page_after(position: int) -> QuerySet[LogEntry]:
    return LogEntry.objects.filter(position__gt=position).order_by("position")[:PAGE_SIZE]


def newest_position() -> int:
    (position,) = _newest_position.first() or (0,)
    return position


def newest_number() -> int:
    (number,) = _newest_number.first() or (0,)
    return number or 0


def position_of(number: int) -> int | None:
    """Where a numbered entry is, if the log still runs unbroken from there."""
    entry = LogEntry.objects.filter(number=number).values_list("position", flat=True).first()
    return entry if entry is not None and holds_all_after(entry - 1) else None


def holds_all_after(position: int) -> bool:
    """Pruning removes a prefix but spares the newest numbered entry, hence the second look."""
    oldest = list(
        LogEntry.objects.filter(position__gt=position)
        .order_by("position")
        .values_list("position", flat=True)[:2]
    )
    return oldest == [position + 1, position + 2][: len(oldest)]
