"""The three ways an open request ends: with its combo or a leg of it, by staff, or by age."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from django.conf import settings
from django.db.models import QuerySet

from combos.catalog import winding
from combos.catalog.models import Combo
from combos.catalog.selectors import legs_by_combo
from combos.catalog.statuses import BATCH
from combos.catalog.winding import winds_up
from combos.core import clock, sql, threads
from combos.core.duties import duty
from combos.feed.writes import Write, change_in_turns
from rfs.events import PublicRequest, RequestClosed
from rfs.models import EntryPoint, OpenCount, Rfs, State, Transition


def close_requests(requests: QuerySet[Rfs], *, actor: str, entry_point: str, note: str = "") -> int:
    """Close whichever of these are open, in turns. Returns how many that was."""
    still_open = requests.filter(state=State.OPEN).select_related("combo")
    close = partial(_close, actor=actor, entry_point=entry_point, note=note)
    return threads.inline(change_in_turns(still_open, close, per_turn=BATCH))


def _open_on(contract_ids: Sequence[int]) -> QuerySet[Rfs]:
    requests = Rfs.objects.filter(combo__in=contract_ids, ended_at=None)
    return requests.filter(winding.prices_must_end("combo")).select_related("combo")


@winds_up(_open_on, ends_prices=True)
def _close_as_ended(write: Write, requests: list[Rfs]) -> None:
    _close(write, requests, "venue", EntryPoint.COMBO_STATUS)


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
        write.record(RequestClosed(PublicRequest.of(rfs, rfs.combo, legs[rfs.combo.pk])))
        history.append(
            Transition(
                rfs_id=rfs.pk,
                old_state=State.OPEN,
                new_state=State.CLOSED,
                at=write.now,
                actor=actor,
                entry_point=entry_point,
                note=note or _why(rfs.combo),
            )
        )
    sql.save(requests, "state", "ended_at")
    sql.insert(*history)
    closed = Counter(rfs.account_id for rfs in requests)
    counts = list(OpenCount.objects.filter(account__in=closed))
    for each in counts:
        each.count -= closed[each.pk]
    sql.save(counts, "count")


def _why(combo: Combo) -> str:
    return winding.NOTE if winding.is_by_a_leg(combo) else f"The combo is {combo.status.lower()}"
