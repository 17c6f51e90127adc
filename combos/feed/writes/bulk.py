"""Work on many rows, in bounded turns with everyone else's in between."""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

from django.db.models import Model, QuerySet

from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import ShuttingDown, Unavailable
from combos.feed import patience
from combos.feed.writes.lock import NoTurn
from combos.feed.writes.transaction import Write, is_writing
from combos.feed.writes.turns import in_turn

Item = TypeVar("Item")
Row = TypeVar("Row", bound=Model)

ROWS_PER_TURN = 200
# After each turn, long work stays away from the lock for this share of the turn's length. Sign-ins
# on SQLite need the gap, since Django saves a session without standing in line.
_PAUSE_SHARE = 0.2
_stopping = threading.Event()


async def spread(
    items: Sequence[Item],
    change: Callable[[Write, Sequence[Item]], int],
    *,
    per_turn: int = ROWS_PER_TURN,
    owner: Hashable = None,
    urgent: bool = False,
) -> int:
    """Call `change` with a few items a turn, and add up what it returns.

    An item that fails does not hold up the others. Its error is raised at the end.
    """
    parts = deque(items[start : start + per_turn] for start in range(0, len(items), per_turn))
    total, failure = 0, None

    def change_part(part: Sequence[Item], write: Write) -> int:
        return change(write, part)

    while parts:
        part, began = parts.popleft(), time.monotonic()
        try:
            total += await in_turn(owner, partial(change_part, part), urgent=urgent)
        except NoTurn as error:
            if total:
                raise NoTurn(so=f"only {total} of {len(items)} were done") from error
            raise
        except (Unavailable, *DATABASE_OUTAGES):
            raise
        except Exception as error:
            if half := len(part) // 2:
                parts.extendleft([part[half:], part[:half]])
            else:
                failure = failure or error
        patience.made_progress()
        if parts:
            _step_aside(time.monotonic() - began if threads.is_inline() else 0)
    if failure:
        raise failure
    return total


async def change_in_turns(
    rows: QuerySet[Row], change: Callable[[Write, list[Row]], object], **options: Any
) -> int:
    """`spread` for the rows that match now, and still do in their turn. Returns how many did."""

    def change_matching(write: Write, keys: Sequence[Any]) -> int:
        if matching := list(rows.filter(pk__in=keys).order_by("pk")):
            change(write, matching)
        return len(matching)

    keys = await threads.run(threads.BULK, sorted, rows.order_by().values_list("pk", flat=True))
    return await spread(keys, change_matching, **options)


def delete_in_turns(rows: QuerySet[Any]) -> None:
    def delete(write: Write, part: list[Model]) -> None:
        rows.filter(pk__in=[row.pk for row in part]).delete()

    threads.inline(change_in_turns(rows.only("pk"), delete))


def in_turns(step: Callable[[], object]) -> None:
    """For work that finds its own next rows: repeat a bounded write until it reports none done."""
    began = time.monotonic()
    while step():
        _step_aside(time.monotonic() - began)
        began = time.monotonic()


def stop_taking_turns() -> None:
    """Let a draining process leave long work to the duties of the next one."""
    _stopping.set()


def _step_aside(turn_seconds: float) -> None:
    if not is_writing() and _stopping.wait(min(turn_seconds, 1) * _PAUSE_SHARE):
        raise ShuttingDown("The server is shutting down before this work is finished.")
