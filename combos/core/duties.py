"""Timed duties. Every server process runs them all, so each must be safe to run twice at once."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES, Outage
from combos.core.refusals import ShuttingDown, Unavailable

logger = logging.getLogger(__name__)

Item = TypeVar("Item")
Work = Callable[[], None]

_STANDSTILL_SECONDS = 0.5


@dataclass(frozen=True)
class Duty:
    work: Work
    every_seconds: float
    is_urgent: bool


_duties: list[Duty] = []


def duty(*, every_seconds: float, urgent: bool = False) -> Callable[[Work], Work]:
    """An urgent duty must be brief: it gets a thread that no sweep can occupy."""

    def register(work: Work) -> Work:
        _duties.append(Duty(work, every_seconds, urgent))
        return work

    return register


def for_each(items: Iterable[Item], work: Callable[[Item], object]) -> None:
    """An item that fails does not hold up the ones behind it. Its error is raised at the end."""
    failure = None
    for item in items:
        try:
            work(item)
        except (Unavailable, *DATABASE_OUTAGES):
            raise
        except Exception as error:
            failure = failure or error
    if failure:
        raise failure


def at_a_standstill(read_progress: Callable[[], Mapping[Item, object]]) -> list[Item]:
    """The unfinished jobs that nobody is advancing. A second worker would only crowd the lock."""
    if not (before := read_progress()):
        return []
    time.sleep(_STANDSTILL_SECONDS)
    return [job for job, progress in read_progress().items() if before.get(job) == progress]


def run_once() -> list[str]:
    for_each(_duties, lambda each: each.work())
    return [each.work.__name__ for each in _duties]


async def run_for_ever() -> None:
    await asyncio.gather(*map(_repeat, _duties))


async def _repeat(each: Duty) -> None:
    outage = Outage(logger, each.work.__name__)
    while True:
        try:
            await threads.run(threads.DEADLINES if each.is_urgent else threads.DUTIES, each.work)
        except ShuttingDown:
            return
        except Exception as error:
            outage.failed(error)
        else:
            outage.over()
        await asyncio.sleep(each.every_seconds)
