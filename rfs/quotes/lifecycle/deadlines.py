"""Deadlines are rows, not timers. Every action applies them first; the duty applies the rest."""

import asyncio
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from datetime import datetime
from functools import partial
from typing import Any

from django.db.models import Q

from combos.core import clock, threads
from combos.core.duties import duty, for_each
from combos.feed.writes import Write, in_turns, spread
from rfs.quotes.lifecycle import endings
from rfs.quotes.lifecycle.kinds import KINDS, kind_of
from rfs.quotes.models import TAKING_QUOTES, AnyRequest, Draft, DraftStatus, QuoteStatus, RfqStatus

PER_PASS = 500
_PER_TURN = 20
_READ_WAIT_SECONDS = 0.25


def quote_is_overdue(now: datetime) -> Q:
    lapsed = Q(status=QuoteStatus.PENDING, valid_until__lte=now)
    unconfirmed = Q(status=QuoteStatus.ACCEPTED, confirmation_deadline__lte=now)
    return lapsed | unconfirmed


def enforce(write: Write, slip: AnyRequest) -> None:
    """Bring a request to where it would be had each deadline been acted on at its instant."""
    kind = kind_of(slip)
    if not isinstance(slip, Draft) and slip.status == RfqStatus.ACCEPTED and slip.accepted_quote:
        deadline = slip.accepted_quote.confirmation_deadline
        if deadline and deadline <= write.now:
            kind.miss_last_look(write, slip, deadline)

    if slip.status not in (DraftStatus.ACTIVE, *TAKING_QUOTES):
        return
    if slip.expires_at <= write.now:
        kind.expire(write, slip)
    elif lapsed := [quote for quote in kind.pending_on(slip) if quote.valid_until <= write.now]:
        with kind.changing_quotes(write, slip):
            for quote in lapsed:
                endings.end_quote(write, quote, slip, endings.LAPSED, "Its time ran out")


async def _enforce_overdue(kind_name: str) -> bool:
    """Returns whether more may be overdue."""
    kind = KINDS[kind_name]

    def catch_up(write: Write, keys: Sequence[Any]) -> int:
        kind.catch_up(write, keys)
        return len(keys)

    overdue = await threads.run(threads.API, kind.overdue, clock.now())
    await spread(list(dict.fromkeys(overdue)), catch_up, per_turn=_PER_TURN, urgent=True)
    return len(overdue) == PER_PASS


@duty(every_seconds=0.1, urgent=True)
def enforce_quote_deadlines() -> None:
    for_each(KINDS, lambda name: in_turns(partial(threads.blocking(_enforce_overdue), name)))


async def enforce_before_reading(kind_name: str) -> None:
    """A read should not show something as live after its deadline, but it waits for no stall.

    What goes wrong here is the duty's to report.
    """
    with suppress(Exception):
        async with nullcontext() if threads.is_inline() else asyncio.timeout(_READ_WAIT_SECONDS):
            await _enforce_overdue(kind_name)
