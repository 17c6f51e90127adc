"""With `RFS_LAST_LOOK_BAR`, a maker that keeps failing its last look may not quote for a while."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from itertools import takewhile

from django.conf import settings
from django.db.models import QuerySet
from django.utils.functional import cached_property

from combos.book.refusals import Rejected
from combos.core import sql
from combos.core.clock import rfc3339
from combos.core.sql import prepared
from combos.feed.writes import writing
from rfs.quotes.models import LastLookRecord

REMEMBERED = 20
_TAKERS_IN_A_ROW = 5
_FIRST_BAR = timedelta(minutes=1)
_DOUBLES_WITHIN = timedelta(days=1)


@prepared
def _records_of(maker_ids: list[int]) -> QuerySet[LastLookRecord]:
    return LastLookRecord.objects.filter(maker__id__in=maker_ids)


class LastLookRecords:
    """The records of one write's makers."""

    def __init__(self, now: datetime, maker_ids: Collection[int]) -> None:
        self._now, self._maker_ids = now, maker_ids
        self._changed: dict[int, LastLookRecord] = {}

    def barred_until(self, maker_id: int) -> datetime | None:
        record = self._records.get(maker_id) if settings.RFS_LAST_LOOK_BAR else None
        return record.barred_until if record and record.is_barred(self._now) else None

    def require_unbarred(self, maker_id: int) -> None:
        if until := self.barred_until(maker_id):
            message = f"You failed too many last looks, and may quote again at {rfc3339(until)}."
            raise Rejected("TooManyFailedLastLooks", message)

    def count(
        self, maker_id: int, *, failed_taker_id: int | None, trip: list[int] | None = None
    ) -> None:
        """Wins from before a bar, answered during it, do not count towards the next.

        All that one `trip` of a limit spoils count once, or a sweep could get its victim barred.
        """
        if not settings.RFS_LAST_LOOK_BAR or self.barred_until(maker_id):
            return
        if (record := self._records.get(maker_id)) is None:
            record = self._records[maker_id] = LastLookRecord(maker_id=maker_id)
        if trip and trip == record.last_trip:
            return
        record.last_trip = trip or record.last_trip
        record.latest = [*record.latest, failed_taker_id][-REMEMBERED:]
        if _earns_a_bar(record.latest):
            is_again = record.barred_at and self._now - record.barred_at < _DOUBLES_WITHIN
            record.bars = record.bars + 1 if is_again else 1
            record.barred_at, record.latest = self._now, []
            record.barred_until = self._now + _FIRST_BAR * 2 ** (record.bars - 1)
        self._changed[maker_id] = record

    def store(self) -> None:
        sql.save(
            list(self._changed.values()), "latest", "last_trip", "bars", "barred_at", "barred_until"
        )

    @cached_property
    def _records(self) -> dict[int, LastLookRecord]:
        return {each.pk: each for each in _records_of(list(self._maker_ids))}


def _earns_a_bar(latest: Sequence[int | None]) -> bool:
    takers_in_a_row = set(takewhile(bool, reversed(latest)))
    return len(takers_in_a_row) >= _TAKERS_IN_A_ROW or sum(map(bool, latest)) > REMEMBERED / 2


def lift_bar(maker_id: int) -> bool:
    """Returns whether it was barred. Its next bar is a first one again."""
    with writing() as write:
        barred = LastLookRecord.objects.filter(pk=maker_id, barred_until__gt=write.now)
        return bool(barred.update(barred_until=write.now, barred_at=None, bars=0))
