"""What the operator is told. Each notice commits with the write that it tells of.

They are kept apart from the log, most of which is requests and orders, and far too much to keep
for a week.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import takewhile
from typing import Any

from django.db.models import QuerySet

from combos.accounts.ledger import CashMoved
from combos.book.events import OrderFilled, PositionPaid
from combos.catalog.models import Status
from combos.catalog.results.events import ResultChanged
from combos.catalog.statuses import StatusChanged
from combos.core import clock, sql
from combos.core.duties import duty
from combos.core.locks import snapshot
from combos.core.refusals import Refusal
from combos.feed.events import Effect, VenueEvent, encode
from combos.feed.writes import Write, in_turns, witnesses_writes, writing
from rfs.backoffice.concerns import ConcernChanged
from rfs.backoffice.models import Notice, NoticeKind, NoticeProgress
from rfs.quotes.tickets.events import TicketChanged

TOPIC = "notices"
KEPT_FOR = timedelta(days=7)
_PRUNED_PER_TURN = 1000


class NoticesLost(VenueEvent, tag="lost"):
    """A restore has undone whatever was told after one notice."""

    backup_taken_at: datetime
    last_kept_id: int


_KINDS: dict[type, NoticeKind] = {
    OrderFilled: NoticeKind.TRADE,
    TicketChanged: NoticeKind.TICKET,
    PositionPaid: NoticeKind.PAYOUT,
    CashMoved: NoticeKind.TRANSFER,
    ResultChanged: NoticeKind.RESULT,
    StatusChanged: NoticeKind.STATUS,
    ConcernChanged: NoticeKind.ATTENTION,
    NoticesLost: NoticeKind.RESTORE,
}


class NoticesAdded(Effect, tag="notices"):
    """Wakes whoever waits for them, in any process."""

    def topics(self) -> tuple[str]:
        return (TOPIC,)


class CursorGone(Refusal):
    status = 410
    error = "CursorGone"


@witnesses_writes
def _add_notices(write: Write, events: Sequence[Any]) -> None:
    notices, makers_fills = [], {}
    for event in events:
        if (kind := _KINDS.get(type(event))) is None or _is_combos_listing(event):
            continue
        if kind == NoticeKind.TRADE and event.is_maker:
            makers_fills[event.trade.id] = event
            continue
        told = [makers_fills[event.trade.id], event] if kind == NoticeKind.TRADE else [event]
        notices.append(sql.new(Notice, kind=kind, stored=encode(told), created_at=write.now))
    if notices:
        sql.insert(*notices)
        write.record(NoticesAdded())


def _is_combos_listing(event: object) -> bool:
    """Any request may list a combo, and nobody holds one that comes or goes."""
    return isinstance(event, StatusChanged) and (
        event.old in ("", Status.DELISTED) or event.new == Status.DELISTED
    )


def _after(notice_id: int) -> QuerySet[Notice]:
    return Notice.objects.filter(pk__gt=notice_id).order_by("pk")


def newest_id() -> int:
    newest = Notice.objects.order_by("-pk").values_list("pk", flat=True).first()
    return newest or NoticeProgress.current().pruned_through


def notices_after(cursor: int | None, count: int) -> tuple[list[Notice], int]:
    """With the cursor for the next call. None is the oldest that is kept."""
    with snapshot():
        oldest = NoticeProgress.current().pruned_through
        if cursor is not None and cursor < oldest:
            raise CursorGone(
                f"What followed {cursor} is over {KEPT_FOR.days} days old, and is no longer kept."
            )
        cursor = oldest if cursor is None else cursor
        found = list(_after(cursor)[:count])
        if not found and cursor > newest_id():
            raise CursorGone(f"This venue's feed has not reached {cursor}.")
        if found and found[0].kind == NoticeKind.RESTORE:
            _require_kept(cursor, *found[0].events)
        return found, found[-1].pk if found else cursor


def _require_kept(cursor: int, lost: NoticesLost) -> None:
    if cursor > lost.last_kept_id:
        raise CursorGone(
            f"The venue was restored from a backup of {clock.rfc3339(lost.backup_taken_at)}, which "
            f"undid all that followed {lost.last_kept_id}. Go on from there."
        )


@duty(every_seconds=60)
def prune_notices() -> None:
    in_turns(_prune_page)


def _prune_page() -> bool:
    cutoff, oldest = clock.now() - KEPT_FOR, _after(0).values_list("pk", "created_at")
    expired = [pk for pk, _ in takewhile(lambda row: row[1] < cutoff, oldest[:_PRUNED_PER_TURN])]
    if expired:
        with writing():
            Notice.objects.filter(pk__lte=expired[-1]).delete()
            progress = NoticeProgress.current()
            progress.pruned_through = max(progress.pruned_through, expired[-1])
            progress.save()
    return len(expired) == _PRUNED_PER_TURN
