"""Calls that arrive together share one write.

Writes take turns, so a turn's round trips and its flush to disk set the venue's pace. A service
written for a list of asks pays them once for everyone who was waiting. No call waits for company,
and none is answered before the commit.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Refusal
from combos.feed.writes import Write, is_writing, writing

Ask = TypeVar("Ask")
Answer = TypeVar("Answer")


@dataclass
class _Call(Generic[Ask, Answer]):
    ask: Ask
    outcome: Answer | Exception | None = None


class batched(Generic[Ask, Answer]):
    """Decorates `serve(write, asks)`; the result is called with one ask and returns or raises.

    `serve` gives an answer or a refusal for each ask, just as if it had served them one by one,
    and writes nothing for an ask that it refuses.
    """

    def __init__(self, serve: Callable[[Write, Sequence[Ask]], Sequence[Answer | Refusal]]) -> None:
        self._serve = serve
        self._waiting: deque[_Call[Ask, Answer]] = deque()
        self._changed = threading.Condition()
        self._has_leader = False

    def __call__(self, ask: Ask) -> Answer:
        call: _Call[Ask, Answer] = _Call(ask)
        if is_writing():
            self._run([call])
        elif self._wait_or_lead(call):
            try:
                self._run([self._waiting.popleft() for _ in range(len(self._waiting))])
            finally:
                with self._changed:
                    self._has_leader = False
                    self._changed.notify_all()
        if isinstance(call.outcome, Exception):
            raise call.outcome
        assert call.outcome is not None
        return call.outcome

    def _wait_or_lead(self, call: _Call[Ask, Answer]) -> bool:
        with self._changed:
            self._waiting.append(call)
            self._changed.wait_for(lambda: call.outcome is not None or not self._has_leader)
            if call.outcome is None:
                self._has_leader = True
            return call.outcome is None

    def _run(self, calls: list[_Call[Ask, Answer]]) -> None:
        outcomes: Sequence[Answer | Exception]
        try:
            with writing() as write:
                outcomes = self._serve(write, [call.ask for call in calls])
        except Exception as error:
            if len(calls) > 1 and not isinstance(error, DATABASE_OUTAGES):
                # All was rolled back. Alone, only the call that caused this will fail.
                for call in calls:
                    self._run([call])
                return
            outcomes = [error] * len(calls)
        for call, outcome in zip(calls, outcomes, strict=True):
            call.outcome = outcome
