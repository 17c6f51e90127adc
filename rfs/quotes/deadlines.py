"""Deadlines are rows, not timers. Every action applies them first; the duty applies the rest."""

import asyncio
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from datetime import datetime
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db.models import Q, QuerySet, UUIDField, Value
from django.db.models.functions import Cast

from combos.core import clock, threads
from combos.core.duties import duty
from combos.core.sql import prepared
from combos.feed.writes import Write, delete_in_turns, in_turns, spread
from rfs.quotes import endings
from rfs.quotes.models import (
    TAKING_QUOTES,
    Draft,
    DraftStatus,
    Quote,
    QuoteStatus,
    Rfq,
    RfqStatus,
)
from rfs.quotes.selectors import find_draft, find_rfq, pending_on

_PER_TURN = 20
_PER_PASS = 500
_READ_WAIT_SECONDS = 0.25


def enforce(write: Write, slip: Draft | Rfq) -> None:
    """Bring a slip to where it would be had each deadline been acted on at its instant."""
    if isinstance(slip, Rfq) and slip.status == RfqStatus.ACCEPTED and slip.accepted_quote:
        deadline = slip.accepted_quote.confirmation_deadline
        if deadline and deadline <= write.now:
            endings.undo_acceptance(write, slip, "Not confirmed in time", as_of=deadline)

    if slip.status not in (DraftStatus.ACTIVE, *TAKING_QUOTES):
        return
    if slip.expires_at <= write.now:
        if isinstance(slip, Draft):
            endings.end_draft(write, slip, DraftStatus.EXPIRED)
        else:
            endings.end_rfq(write, slip, RfqStatus.EXPIRED, "Its time ran out")
    elif lapsed := [quote for quote in pending_on(slip) if quote.valid_until <= write.now]:
        with endings.changing_quotes(write, slip):
            for quote in lapsed:
                endings.end_quote(write, quote, slip, endings.LAPSED, "Its time ran out")


@prepared
def _overdue(now: datetime) -> QuerySet[Any, tuple[UUID | None, UUID | None]]:
    """Pairs of a draft's id and an RFQ's; the RFQ's counts when there are both."""
    nothing = Cast(Value(None), UUIDField())
    lapsed = Q(status=QuoteStatus.PENDING, valid_until__lte=now)
    unconfirmed = Q(status=QuoteStatus.ACCEPTED, confirmation_deadline__lte=now)
    drafts = Draft.objects.filter(status=DraftStatus.ACTIVE, expires_at__lte=now)
    rfqs = Rfq.objects.filter(status__in=TAKING_QUOTES, expires_at__lte=now)
    return (
        Quote.objects.filter(lapsed | unconfirmed)
        .values_list("draft", "rfq")
        .union(drafts.values_list("pk", nothing), rfqs.values_list(nothing, "pk"), all=True)[
            :_PER_PASS
        ]
    )


async def _enforce_overdue() -> bool:
    """Returns whether more may be overdue."""

    def enforce_each(write: Write, slips: Sequence[tuple[Any, UUID | None]]) -> int:
        for draft_id, rfq_id in slips:
            enforce(write, find_rfq(rfq_id) if rfq_id else find_draft(draft_id))
        return len(slips)

    overdue = await threads.run(threads.API, _overdue, clock.now())
    await spread(list(dict.fromkeys(overdue)), enforce_each, per_turn=_PER_TURN, urgent=True)
    return len(overdue) == _PER_PASS


@duty(every_seconds=0.2, urgent=True)
def enforce_quote_deadlines() -> None:
    in_turns(threads.blocking(_enforce_overdue))


async def enforce_before_reading() -> None:
    """A read should not show something as live after its deadline, but it waits for no stall.

    What goes wrong here is the duty's to report.
    """
    with suppress(Exception):
        async with nullcontext() if threads.is_inline() else asyncio.timeout(_READ_WAIT_SECONDS):
            await _enforce_overdue()


@duty(every_seconds=60)
def prune_abandoned_drafts() -> None:
    abandoned = Draft.objects.filter(
        status__in=[DraftStatus.CANCELLED, DraftStatus.EXPIRED],
        expires_at__lt=clock.ago(settings.RFS_DRAFT_RETENTION_SECONDS),
    )
    delete_in_turns(abandoned)
