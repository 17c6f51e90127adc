"""Deadlines are rows, not timers. Every action applies them first; this duty applies the rest."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from combos.book.mass_cancelling import QuoteKind, quote_kinds
from combos.core import clock, threads
from combos.core.duties import duty, for_each
from combos.feed.writes import Write, in_turns, spread
from rfs.quotes.auctions import running
from rfs.quotes.auctions.selectors import overdue_auctions, quoted_under
from rfs.quotes.models import OVERDUE_PER_PASS, Auction, Slip
from rfs.quotes.tickets import endings
from rfs.quotes.tickets.selectors import overdue_slips, slips_quoted_under

_PER_TURN = 20
_READ_WAIT_SECONDS = 0.25


class _Overdue(NamedTuple):
    # The keys of up to `OVERDUE_PER_PASS` requests.
    find: Callable[[datetime], Sequence[Any]]
    catch_up: Callable[[Write, Sequence[Any]], int]


_BY_KIND = {
    Slip.kind: _Overdue(overdue_slips, endings.enforce_each),
    Auction.kind: _Overdue(overdue_auctions, running.catch_up_each),
}

# Catching a request up withdraws whichever of its quotes a mass cancel covers.
quote_kinds.append(QuoteKind(slips_quoted_under, endings.enforce_each))
quote_kinds.append(QuoteKind(quoted_under, running.catch_up_each))


@duty(every_seconds=0.1, urgent=True)
def enforce_quote_deadlines() -> None:
    for_each(_BY_KIND, lambda name: in_turns(partial(threads.blocking(_enforce_overdue), name)))


async def enforce_before_reading(kind_name: str) -> None:
    """A read should not show something as live after its deadline, but it waits for no stall.

    What goes wrong here is the duty's to report.
    """
    with suppress(Exception):
        async with nullcontext() if threads.is_inline() else asyncio.timeout(_READ_WAIT_SECONDS):
            await _enforce_overdue(kind_name)


async def _enforce_overdue(kind_name: str) -> bool:
    """Returns whether more may be overdue."""
    find, catch_up = _BY_KIND[kind_name]
    overdue = await threads.run(threads.API, find, clock.now())
    await spread(list(dict.fromkeys(overdue)), catch_up, per_turn=_PER_TURN, urgent=True)
    return len(overdue) == OVERDUE_PER_PASS
