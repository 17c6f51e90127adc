"""How long the call being served has waited. A write that has waited too long never runs.

A door starts the clock when the call arrives, which may be long before it is read.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime

from combos.core import clock

# The key under which our server says, in an ASGI message, when it arrived.
ARRIVED_AT = "combo_rfs.arrived_at"

_since: ContextVar[float | None] = ContextVar("waiting_since", default=None)


@contextmanager
def waiting(since: float | None = None) -> Iterator[None]:
    """`since` is on the monotonic clock."""
    token = _since.set(since or time.monotonic())
    try:
        yield
    finally:
        _since.reset(token)


def seconds_waited() -> float:
    since = _since.get()
    return 0 if since is None else time.monotonic() - since


def received_at() -> datetime:
    """When the call being served arrived. Ask before its first turn."""
    return clock.ago(seconds_waited())


def made_progress() -> None:
    """A call that takes several turns may wait anew for each one after its first."""
    if _since.get() is not None:
        _since.set(time.monotonic())
