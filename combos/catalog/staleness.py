"""A followed source must keep finishing passes, or its contracts are halted.

`Standing` reads the deadline itself, so it binds even if follower and server stopped together.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet

from combos.catalog import statuses
from combos.catalog.models import LIVE, Contract, Source, Status
from combos.core import clock, threads
from combos.core.duties import duty
from combos.core.refusals import Invalid
from combos.feed.writes import Write, change_in_turns, writing

logger = logging.getLogger(__name__)

_INTERVALS_MISSED = 5
_LEAST_PATIENCE_SECONDS = 120


def patience(interval_seconds: float) -> timedelta:
    return timedelta(seconds=max(_INTERVALS_MISSED * interval_seconds, _LEAST_PATIENCE_SECONDS))


def stale_sources(now: datetime) -> QuerySet[Source]:
    return Source.objects.filter(Q(announced=True) | Q(stale_at__lte=now), retired_at=None)


def punctual_sources(now: datetime) -> set[int]:
    """The ids of those with over half their patience left, whose contracts no other takes."""
    return {
        each.pk
        for each in Source.objects.filter(retired_at=None, announced=False)
        if each.stale_at - now > patience(each.interval_seconds) / 2
    }


def is_retired(source: Source) -> bool:
    return Source.objects.filter(pk=source.pk, retired_at__isnull=False).exists()


def followed_at(key: str, name: str) -> Source:
    try:
        return Source.objects.get(key=key)
    except Source.DoesNotExist as error:
        raise Invalid(f"{name} has never been followed. The admin lists the sources.") from error


def begin_following(key: str, name: str, interval_seconds: float) -> Source:
    """A restart buys no time: only a pass does."""
    with writing() as write:
        source = Source.objects.filter(key=key).first() or Source(key=key)
        if source.pk is None or source.retired_at:
            source.stale_at, source.retired_at = write.now + patience(interval_seconds), None
        source.name, source.interval_seconds = name, interval_seconds
        source.save()
        return source


def take_over_from_predecessors(source: Source) -> None:
    """Adopt the unpaid contracts of earlier sources whose address differs only in its query.

    Those must be stale or retired, and have made their last pass before this one was created.
    """

    def take_over(write: Write, contracts: list[Contract]) -> None:
        Contract.objects.filter(pk__in=[each.pk for each in contracts]).update(source=source)

    listing = source.name.partition("?")[0]
    given_up = Q(retired_at__isnull=False) | Q(stale_at__lte=clock.now())
    stopped = Source.objects.filter(given_up, passed_at__lte=source.created_at).exclude(
        pk=source.pk
    )
    earlier = [each for each in stopped if each.name.partition("?")[0] == listing]
    threads.inline(change_in_turns(unpaid_contracts(earlier), take_over))


def unpaid_contracts(sources: Sequence[Source]) -> QuerySet[Contract]:
    return Contract.objects.filter(source__in=sources, status__in=[*LIVE, Status.CLOSED])


def describe_retirement(source: Source) -> str:
    counts = Counter(unpaid_contracts([source]).values_list("status", flat=True))
    left = ", ".join(f"{count} {status.lower()}" for status, count in sorted(counts.items()))
    return f"{source} is retired. Contracts that nothing watches now: {left or 'none'}."


def note_pass(source: Source) -> None:
    with writing() as write:
        _release(write, source)
        source.passed_at = write.now
        source.stale_at = write.now + patience(source.interval_seconds)
        source.save()


def note_failure(source: Source, error: str) -> None:
    with writing() as write:
        Source.objects.filter(pk=source.pk).update(last_error=error, failed_at=write.now)


def retire(source: Source) -> bool:
    """Its contracts no longer wait for it. Those that it paused or lost stay halted."""
    with writing() as write:
        _release(write, source)
        if source.retired_at:
            return False
        source.retired_at = write.now
        source.save()
        return True


def _release(write: Write, source: Source) -> None:
    source.refresh_from_db()
    if source.is_stale(write.now):
        if not source.announced:
            statuses.announce_halt(write, source)
        statuses.start_sweep(write, None)
    source.announced = False


@duty(every_seconds=1)
def halt_stale_sources() -> None:
    def announce(write: Write, sources: list[Source]) -> None:
        for source in sources:
            logger.warning("The source %r is stale, so its contracts are halted.", source.name)
            source.announced = True
            source.save()
            statuses.announce_halt(write, source)
        statuses.start_sweep(write, None)

    threads.inline(change_in_turns(stale_sources(clock.now()).filter(announced=False), announce))
