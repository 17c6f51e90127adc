from itertools import takewhile

from django.conf import settings

from combos.core import clock
from combos.core.duties import duty
from combos.feed import log
from combos.feed.models import LogEntry
from combos.feed.writes import in_turns, writing


@duty(every_seconds=10)
def prune_log() -> None:
    in_turns(_prune_page)


def _prune_page() -> bool:
    """Goes on only after a full page, since on a busy venue another row has always just expired."""
    cutoff = clock.ago(settings.RFS_LOG_RETENTION_SECONDS)
    # The newest position and the newest number are the counters, so their entries stay.
    position, number = log.end()
    prunable = LogEntry.objects.filter(position__lt=position).exclude(number=number)
    oldest = prunable.order_by("position").values_list("position", "created_at")[: log.PAGE_SIZE]
    expired = [position for position, _ in takewhile(lambda row: row[1] < cutoff, oldest)]
    if expired:
        with writing():
            prunable.filter(position__lte=expired[-1]).delete()
    return len(expired) == log.PAGE_SIZE
