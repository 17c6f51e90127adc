"""Calls that wait together share one write.

Writes take turns, so a turn's round trips and its flush to disk set the venue's pace. A service
written for a list of asks pays them once for everyone who was waiting. No call waits for company,
and none is answered before the commit.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, TypeVar, overload

from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Refusal
from combos.feed.writes.fairness import MOST_PER_TURN, Lane
from combos.feed.writes.queue import queue
from combos.feed.writes.transaction import Write
from combos.feed.writes.turns import unwrap, writing

Ask = TypeVar("Ask")
Ready = TypeVar("Ready")
Answer = TypeVar("Answer")
Serve = Callable[[Write, Sequence[Ask]], Sequence[Answer | Refusal]]


class batched(Generic[Ask, Answer]):
    """Wraps `serve(write, asks)`; the result is called with one ask and returns or raises.

    `serve` gives an answer or a refusal for each ask, just as if it had served them one by one,
    and writes nothing for an ask that it refuses. Once the write has no `room` it may stop short,
    after one at least, and the rest keep their places in line.

    `prepare` runs before the lock is taken, and turns each ask into what `serve` gets. Whatever it
    has read, `serve` must check again.
    """

    @overload
    def __init__(self, serve: Serve[Ask, Answer], *, lane: Lane = ...) -> None: ...

    @overload
    def __init__(
        self,
        serve: Serve[Ready, Answer],
        *,
        prepare: Callable[[Sequence[Ask]], Sequence[Ready]],
        lane: Lane = ...,
    ) -> None: ...

    def __init__(self, serve: Any, *, prepare: Any = list, lane: Lane = Lane.ORDINARY) -> None:
        self.serve: Serve[Any, Answer] = serve
        self.prepare: Callable[[Sequence[Ask]], Sequence[Any]] = prepare
        self._lane = lane

    def __call__(self, ask: Ask) -> Answer:
        """On this thread, in a turn that it shares with no one."""
        return threads.inline(self.one(None, ask))

    async def one(self, owner: Hashable, ask: Ask) -> Answer:
        return unwrap((await self.each(owner, [ask]))[0])

    async def each(self, owner: Hashable, asks: Sequence[Ask]) -> list[Answer | Exception]:
        """In order, over as many turns as it takes. A failure takes the place of its answer."""
        if not threads.is_inline():
            return await queue.submit(self, asks, owner=owner, lane=self._lane)
        outcomes: list[Answer | Exception] = []
        while rest := asks[len(outcomes) : len(outcomes) + MOST_PER_TURN]:
            try:
                prepared = self.prepare(rest)
                with writing(urgent=self._lane is Lane.URGENT) as write:
                    answers = self.serve(write, prepared)
            except DATABASE_OUTAGES as error:
                return outcomes + [error] * (len(asks) - len(outcomes))
            outcomes += answers
        return outcomes
