"""The two ways to get a turn: awaited on the event loop, or taken on a thread of one's own."""

import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections

from combos.core import threads
from combos.feed.writes.fairness import Lane
from combos.feed.writes.lock import PATIENCE_SECONDS, NoTurn
from combos.feed.writes.queue import queue
from combos.feed.writes.transaction import Write, is_writing, new_write, savepoint

Result = TypeVar("Result")


@contextmanager
def writing(*, urgent: bool = False) -> Iterator[Write]:
    """Open a write on this thread, or a savepoint in the one it already has."""
    if is_writing():
        with savepoint() as write:
            yield write
        return
    deadline = time.monotonic() + PATIENCE_SECONDS
    # An enclosing transaction may hold the very lock that those in line are waiting for.
    is_enclosed = connections[DEFAULT_DB_ALIAS].in_atomic_block
    with (
        nullcontext() if is_enclosed else queue.lend_turn(Lane.of(urgent=urgent)),
        new_write(deadline - time.monotonic()) as write,
    ):
        if time.monotonic() > deadline:
            raise NoTurn
        yield write
    write.follow_up()


async def in_turn(
    owner: Hashable, work: Callable[[Write], Result], *, urgent: bool = False
) -> Result:
    """Run `work` in a write of its own. The queue is fair between owners: give an account's id."""
    if threads.is_inline():
        with writing(urgent=urgent) as write:
            return work(write)
    outcomes: list[Result | Exception] = await queue.submit(
        _AnyWork, [work], owner=owner, lane=Lane.of(urgent=urgent), alone=True
    )
    return unwrap(outcomes[0])


def unwrap(outcome: Result | Exception) -> Result:
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


class _AnyWork:
    @staticmethod
    def prepare(asks: Sequence[Any]) -> Sequence[Any]:
        return asks

    @staticmethod
    def serve(write: Write, prepared: Sequence[Callable[[Write], Any]]) -> list[Any]:
        return [work(write) for work in prepared]
