"""Timed duties. Every server process runs them all, so each must be safe to run twice at once."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass

from combos.core import threads
from combos.core.logs import Outage
from combos.core.refusals import Unavailable

logger = logging.getLogger(__name__)

Work = Callable[[], None]


@dataclass(frozen=True)
class Duty:
    work: Work
    every_seconds: float


_duties: list[Duty] = []


def duty(*, every_seconds: float) -> Callable[[Work], Work]:
    def register(work: Work) -> Work:
        _duties.append(Duty(work, every_seconds))
        return work

    return register


def run_once() -> list[str]:
    for each in _duties:
        each.work()
    return [each.work.__name__ for each in _duties]


async def run_for_ever() -> None:
    await asyncio.gather(*map(_repeat, _duties))


async def _repeat(each: Duty) -> None:
    outage = Outage(logger, each.work.__name__)
    while True:
        try:
            await threads.run(threads.DUTIES, each.work)
        except Unavailable:
            return
        except Exception as error:
            outage.failed(error)
        else:
            outage.over()
        await asyncio.sleep(each.every_seconds)
