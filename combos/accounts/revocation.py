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


async def close_revoked_connections() -> None:
    outage = Outage(logger, "Rechecking credentials")
    while True:
        await asyncio.sleep(_RECHECK_SECONDS)
        for outlet in [outlet for outlet in _watched if not outlet.is_open]:
            del _watched[outlet]
        if not _watched:
            continue
        try:
            revoked = await threads.run(threads.FEED, _revoked, dict(_watched))
        except Exception as error:
            outage.failed(error)
            continue
        outage.over()
        for outlet in revoked:
            outlet.close(Farewell.REVOKED)


def _revoked(checked: Mapping[Outlet, tuple[Caller, Condition | None]]) -> list[Outlet]:
    keys = {caller.key.pk for caller, _ in checked.values() if caller.key}
    sessions = {caller.session_key for caller, _ in checked.values() if caller.session_key}
    live_keys = callers.live_keys().filter(pk__in=keys).values_list("pk", flat=True)
    valid = {*live_keys, *filter(callers.signed_in, sessions)}

    def may_stay(caller: Caller, condition: Condition | None) -> bool:
        if (caller.key.pk if caller.key else caller.session_key) not in valid:
            return False
        if condition is None:
            return True
        key, session = caller.key, caller.session_key or ""
        current = callers.by_key(key.key) if key else callers.by_session(session)
        return current is not None and condition(current)

    return [outlet for outlet, watched in checked.items() if not may_stay(*watched)]
