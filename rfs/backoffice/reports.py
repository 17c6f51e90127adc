"""The ledger's totals for each day, in any time zone.

A day is the difference between the totals at its two ends. Each end is the nearest `Checkpoint`
and the few entries after it, so a report costs the same however long the ledger is.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from functools import cache
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo, available_timezones

from django.db.models import QuerySet
from django.http import StreamingHttpResponse

from combos.accounts.models import House, Purpose, Transfer
from combos.core import clock, sql
from combos.core.duties import duty
from combos.core.locks import snapshot
from combos.core.money import format_micros
from combos.core.refusals import Invalid, quoted
from combos.feed.writes import in_turns, writing
from combos.staff.exports import csv_of_pages
from rfs.backoffice.models import Checkpoint
from rfs.backoffice.statements import last_entry_before

MOST_DAYS = 366
USUAL_DAYS = 30
_ENTRIES_PER_CHECKPOINT = 200
_CHECKPOINTS_PER_TURN = 25
_ENTRIES_PER_QUERY = _ENTRIES_PER_CHECKPOINT * _CHECKPOINTS_PER_TURN
_DAY = timedelta(days=1)
_FIRST_DAY, _LAST_DAY = date(1970, 1, 1), date(9998, 12, 31)

# Its id, source, target, amount and purpose.
_Entry = tuple[int, int, int, int, str]


@dataclass(frozen=True)
class DayTotals:
    """In micro-dollars. The last three are as the day closed."""

    date: date
    deposits: int
    withdrawals: int
    fees: int
    volume: int
    payouts: int
    sales: int
    adjustments: int
    balances: int
    escrow: int
    liabilities: int


FLOWS = ("deposits", "withdrawals", "fees", "volume", "payouts", "sales", "adjustments")
FIGURES = (*FLOWS, "balances", "escrow", "liabilities")


def zone_named(name: str) -> tzinfo:
    if name not in _zone_names():
        problem = f"{quoted(name, 60)} is not a time zone such as Europe/London."
        raise Invalid(f"timezone: {problem}", field="timezone")
    return ZoneInfo(name)


_zone_names = cache(available_timezones)


def daily_totals(first: date | None, last: date | None, zone: tzinfo) -> list[DayTotals]:
    """Both days are included. They default to the month or so that ends today."""
    last = last or clock.now().astimezone(zone).date()
    if not all(_FIRST_DAY <= each <= _LAST_DAY for each in (first or last, last)):
        raise Invalid(f"A report is of days from {_FIRST_DAY} to {_LAST_DAY}.")
    first = first or last - (USUAL_DAYS - 1) * _DAY
    if not 0 <= (last - first).days < MOST_DAYS:
        raise Invalid(f"A report is of 1 to {MOST_DAYS} days, and not from {first} to {last}.")
    days = [first + each * _DAY for each in range((last - first).days + 2)]
    with snapshot():
        cuts = (last_entry_before(datetime.combine(each, time.min, zone)) for each in days)
        # A clock that stepped back must not make a day run backwards.
        ends = list(accumulate(cuts, max))
        totals = {end: _totals_through(end) for end in set(ends)}
    return [
        DayTotals(
            day,
            **{name: totals[end][name] - totals[start][name] for name in FLOWS},
            balances=totals[end]["balances"],
            escrow=totals[end]["escrow"],
            liabilities=totals[end]["balances"] + totals[end]["escrow"],
        )
        for day, (start, end) in zip(days, pairwise(ends), strict=False)
    ]


def as_csv(days: Sequence[DayTotals]) -> StreamingHttpResponse:
    rows = [
        [day.date, *(Decimal(format_micros(getattr(day, name))) for name in FIGURES)]
        for day in days
    ]
    return csv_of_pages("daily-report.csv", ["date", *FIGURES], [rows])


@sql.prepared
def _checkpoint_before(entry_id: int) -> QuerySet[Checkpoint]:
    return Checkpoint.objects.filter(through__lte=entry_id).order_by("-through")[:1]


@sql.prepared
def _entries(after: int, through: int) -> QuerySet[Transfer, _Entry]:
    within = Transfer.objects.filter(pk__gt=after, pk__lte=through).order_by("pk")
    return within.values_list("pk", "source", "target", "micros", "purpose")[:_ENTRIES_PER_QUERY]


def _start_for(entry_id: int) -> tuple[int, Counter[str]]:
    found = _checkpoint_before.first(entry_id)
    return (found.through, Counter(found.totals)) if found else (0, Counter())


def _totals_through(entry_id: int) -> Counter[str]:
    """Right even while the checkpoints are behind, as after an upgrade, though slower."""
    reached, totals = _start_for(entry_id)
    while reached < entry_id and (entries := _entries(reached, entry_id)):
        for entry in entries:
            _add(totals, entry)
        reached = entries[-1][0]
    return totals


def _add(totals: Counter[str], entry: _Entry) -> None:
    _, source, target, micros, purpose = entry
    for wallet, change in ((source, -micros), (target, micros)):
        if wallet > 0:
            totals["balances"] += change
            flow, sign = _flow_of(purpose, is_credit=change > 0)
            totals[flow] += sign * change
        elif wallet == House.ESCROW:
            totals["escrow"] += change
    if House.VENUE in (source, target) and House.OUTSIDE not in (source, target):
        totals["adjustments"] += micros if source == House.VENUE else -micros


def _flow_of(purpose: str, *, is_credit: bool) -> tuple[str, int]:
    """Where a change in a customer's balance is counted, and with which sign."""
    match purpose:
        case Purpose.DEPOSIT:
            return "deposits", 1
        case Purpose.WITHDRAWAL:
            return "withdrawals", -1
        case Purpose.FEE:
            return "fees", -1
        case Purpose.TRADE | Purpose.TICKET if not is_credit:
            return "volume", -1
        case Purpose.TRADE:
            return "sales", 1
    return "payouts", 1


@duty(every_seconds=1)
def add_checkpoints() -> None:
    in_turns(_add_some)


def _add_some() -> bool:
    """Entries never change, so they are added up without the lock."""
    newest = Transfer.objects.order_by("-pk").values_list("pk", flat=True).first() or 0
    reached, totals = _start_for(newest)
    if newest - reached < _ENTRIES_PER_CHECKPOINT:
        return False
    fresh = []
    for count, entry in enumerate(_entries(reached, newest), 1):
        _add(totals, entry)
        if not count % _ENTRIES_PER_CHECKPOINT:
            fresh.append(Checkpoint(entry[0], dict(totals)))
    if fresh:
        with writing():
            Checkpoint.objects.bulk_create(fresh, ignore_conflicts=True)
    return len(fresh) == _CHECKPOINTS_PER_TURN
