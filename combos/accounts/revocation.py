"""Closes long-lived connections whose credentials have stopped being valid, or being enough."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from combos.accounts import callers
from combos.accounts.callers import Caller
from combos.core import threads
from combos.core.logs import Outage
from combos.feed.outlets import Farewell, Outlet

logger = logging.getLogger(__name__)

# Given the caller as it is now. It may use the database.
Condition = Callable[[Caller], bool]

_RECHECK_SECONDS = 1
_watched: dict[Outlet, tuple[Caller, Condition | None]] = {}


def watch(outlet: Outlet, caller: Caller, as_long_as: Condition | None = None) -> None:
    """Until the outlet closes. `as_long_as` is the role or flag that let it open."""
    _watched[outlet] = caller, as_long_as


def renew(outlet: Outlet, caller: Caller) -> None:
    """From now on the outlet lasts as long as this credential, on the same condition as before."""
    watch(outlet, caller, _watched[outlet][1] if outlet in _watched else None)


async def close_revoked_connections() -> None:
    outage = Outage(logger, "Rechecking credentials")
    while True:
        await asyncio.sleep(_RECHECK_SECONDS)
        for outlet in [outlet for outlet in _watched if not outlet.is_open]:
            del _watched[outlet]
        if not _watched:
            continue
        try:
            revoked = await threads.run(threads.FEED, _revoked, checked := dict(_watched))
        except Exception as error:
            outage.failed(error)
            continue
        outage.over()
        for outlet in revoked:
            # Unless it was renewed meanwhile.
            if _watched[outlet][0] is checked[outlet][0]:
                outlet.close(Farewell.REVOKED)


def _revoked(checked: Mapping[Outlet, tuple[Caller, Condition | None]]) -> list[Outlet]:
    valid = callers.still_valid({caller for caller, _ in checked.values()})
    now = callers.as_now(valid & {caller for caller, condition in checked.values() if condition})

    def may_stay(caller: Caller, condition: Condition | None) -> bool:
        return caller in valid and (condition is None or condition(now[caller]))

    return [outlet for outlet, watched in checked.items() if not may_stay(*watched)]
