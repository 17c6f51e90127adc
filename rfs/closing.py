"""The three ways an open request ends: with its combo, by staff, or by age."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.db.models import F, QuerySet
from django.dispatch import receiver

from combos.catalog.models import LIVE, Contract
from combos.catalog.selectors import legs_by_combo
from combos.catalog.statuses import BATCH, status_changed
from combos.core import clock, sql
from combos.core.duties import duty
from combos.core.locks import in_turns
from combos.feed.writes import Write, writing
from rfs import frames
from rfs.models import EntryPoint, OpenCount, Rfs, State, Transition


def close_requests(requests: QuerySet[Rfs], *, actor: str, entry_point: str, note: str = "") -> int:
    """Close whichever of these are open, in turns. Returns how many that was."""
    still_open = requests.filter(state=State.OPEN).select_related("combo").order_by("pk")
    closed = 0

    def close_batch() -> bool:
        nonlocal closed
        if not still_open.exists():
            return False
        with writing() as write:
            batch = list(still_open[:BATCH])
            _close(write, batch, actor, entry_point, note)
        closed += len(batch)
        return True

    in_turns(close_batch)
    return closed


@receiver(status_changed)
def close_with_combos(write: Write, contracts: Sequence[Contract], **signal: Any) -> None:
    ended = [each.pk for each in contracts if each.is_combo and each.status not in LIVE]
    requests = Rfs.objects.filter(combo__in=ended, ended_at=None).select_related("combo")
    _close(write, list(requests.order_by("pk")), "venue", EntryPoint.COMBO_STATUS)


@duty(every_seconds=1)
def close_aged_requests() -> None:
    if max_age := settings.RFS_MAX_AGE_SECONDS:
        close_requests(
            Rfs.objects.filter(created_at__lte=clock.ago(max_age)),
            actor="venue",
            entry_point=EntryPoint.HOUSEKEEPING,
            note=f"Older than {max_age} s",
        )


def _close(
    write: Write, requests: Sequence[Rfs], actor: str, entry_point: str, note: str = ""
) -> None:
    legs = legs_by_combo(list({rfs.combo_id for rfs in requests if rfs.combo_id}))
    history = []
    for rfs in requests:
        assert rfs.combo is not None, "the database allows no open request without a combo"
        rfs.state, rfs.ended_at = State.CLOSED, write.now
        frames.announce(write, rfs, rfs.combo, legs[rfs.combo.pk])
        history.append(
            Transition(
                rfs_id=rfs.pk,
                old_state=State.OPEN,
                new_state=State.CLOSED,
                at=write.now,
                actor=actor,
                entry_point=entry_point,
                note=note or f"The combo is {rfs.combo.status.lower()}",
            )
        )
    sql.save(requests, "state", "ended_at")
    sql.insert(*history)
    for account_id, count in Counter(rfs.account_id for rfs in requests).items():
        OpenCount.objects.filter(account=account_id).update(count=F("count") - count)
