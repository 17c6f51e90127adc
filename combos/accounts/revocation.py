"""Closes long-lived connections whose credentials have stopped being valid."""

import asyncio
import logging
from collections.abc import Collection

from combos.accounts import callers
from combos.accounts.callers import Caller
from combos.core import threads
from combos.core.logs import Outage
from combos.feed.outlets import Farewell, Outlet

logger = logging.getLogger(__name__)

_RECHECK_SECONDS = 1
_watched: dict[Outlet, Caller] = {}


def watch(outlet: Outlet, caller: Caller) -> None:
    """Until the outlet closes."""
    _watched[outlet] = caller


async def close_revoked_connections() -> None:
    outage = Outage(logger, "Rechecking credentials")
    while True:
        await asyncio.sleep(_RECHECK_SECONDS)
        for outlet in [outlet for outlet in _watched if not outlet.is_open]:
            del _watched[outlet]
        if not (checked := dict(_watched)):
            continue
        try:
            valid = await threads.run(threads.FEED, _still_valid, checked.values())
        except Exception as error:
            outage.failed(error)
            continue
        outage.over()
        for outlet, caller in checked.items():
            if (caller.key.pk if caller.key else caller.session_key) not in valid:
                outlet.close(Farewell.REVOKED)


def _still_valid(checked: Collection[Caller]) -> set[int | str]:
    keys = {caller.key.pk for caller in checked if caller.key}
    sessions = {caller.session_key for caller in checked if caller.session_key}
    live_keys = callers.live_keys().filter(pk__in=keys).values_list("pk", flat=True)
    return {*live_keys, *filter(callers.signed_in, sessions)}
