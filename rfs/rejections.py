"""Requests that failed validation, kept for a while so that staff can see what takers get wrong."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from django.conf import settings

from combos.accounts.callers import Caller
from combos.core import clock, metrics, sql
from combos.core.duties import duty
from combos.core.jsontext import InvalidJson
from combos.core.refusals import Invalid, NotFound, Refusal
from combos.feed.writes import Write, batched, delete_in_turns
from rfs.issuing import actor_name
from rfs.models import EntryPoint, Rfs, State, Transition

logger = logging.getLogger(__name__)

INPUT_KEPT_BYTES = 2048
# The refusals that mean the request itself was at fault.
FAULTS = (Invalid, InvalidJson, NotFound)


@dataclass(frozen=True)
class Rejection:
    caller: Caller
    entry_point: EntryPoint
    refusal: Refusal
    sent: bytes


async def record(rejections: Sequence[Rejection]) -> None:
    """One caller's. If they cannot be stored, the caller is still told what was wrong."""
    if not rejections:
        return
    metrics.REQUESTS.labels("rejected").inc(len(rejections))
    outcomes = await _store.each(rejections[0].caller.account.pk, rejections)
    if failure := next((each for each in outcomes if isinstance(each, Exception)), None):
        logger.error("A rejected request could not be kept: %r", failure)


@batched
def _store(write: Write, rejections: Sequence[Rejection]) -> list[Rfs]:
    requests = [
        Rfs(
            account=each.caller.account,
            state=State.REJECTED,
            rejection_reason=each.refusal.message,
            rejected_input=each.sent[:INPUT_KEPT_BYTES]
            .decode(errors="replace")
            .replace("\x00", "\ufffd"),
            created_at=write.now,
            ended_at=write.now,
        )
        for each in rejections
    ]
    sql.insert(*requests)
    steps = (
        Transition(
            rfs=rfs,
            old_state=State.REQUESTED,
            new_state=State.REJECTED,
            at=write.now,
            actor=actor_name(each.caller),
            entry_point=each.entry_point,
            note=each.refusal.code or each.refusal.error,
        )
        for rfs, each in zip(requests, rejections, strict=True)
    )
    sql.insert(*steps)
    return requests


@duty(every_seconds=60)
def prune_rejected_requests() -> None:
    cutoff = clock.ago(settings.RFS_REJECTED_RETENTION_SECONDS)
    delete_in_turns(Rfs.objects.filter(state=State.REJECTED, ended_at__lt=cutoff))
