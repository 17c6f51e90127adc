"""The venue's one clock. Tests set it by replacing `source`."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The clocks of two servers differ a little, so the order of ids is only nearly that of times.
MOST_ROWS_OUT_OF_ORDER = 200
_MICROSECOND = timedelta(microseconds=1)
_MILLISECOND = timedelta(milliseconds=1)


source: Callable[[], datetime] = lambda: datetime.now(UTC)  # noqa: E731


def now() -> datetime:
    return source()


def ago(seconds: float) -> datetime:
    return now() - timedelta(seconds=seconds)


def at_milliseconds(count: int) -> datetime:
    return EPOCH + count * _MILLISECOND


def nanoseconds(moment: datetime) -> int:
    return (moment - EPOCH) // _MICROSECOND * 1000


def milliseconds(moment: datetime) -> int:
    return (moment - EPOCH) // _MILLISECOND


def seconds(moment: datetime) -> int:
    return milliseconds(moment) // 1000


def rfc3339(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
