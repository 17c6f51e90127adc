"""Who goes next. No threads, no database and no clock."""

from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

MOST_PER_TURN = 128


@dataclass(eq=False, slots=True)
class Call:
    owner: Hashable
    is_urgent: bool
    # Calls to one service may share a turn. With none, the waiter takes the turn itself.
    service: Any
    ask: Any
    # Whoever waits for the outcome.
    waiter: Any
    must_go_alone: bool = False
    is_waiting: bool = True
    is_running: bool = False
    outcome: Any = None


class Line:
    """Owners take turns, and each one's calls keep their order.

    Urgent calls have a lane of their own. The lanes alternate, so neither can starve the other.
    """

    def __init__(self) -> None:
        # By urgency, then by owner. An owner that has been served moves to its lane's end.
        self._lanes: dict[bool, dict[Hashable, deque[Call]]] = {True: {}, False: {}}
        self._lengths = {True: 0, False: 0}
        self._last_was_urgent = False

    def __bool__(self) -> bool:
        return any(self._lengths.values())

    def length(self, *, is_urgent: bool) -> int:
        return self._lengths[is_urgent]

    def length_for(self, owner: Hashable, *, is_urgent: bool) -> int:
        return len(self._lanes[is_urgent].get(owner, ()))

    def add(self, call: Call) -> None:
        self._lanes[call.is_urgent].setdefault(call.owner, deque()).append(call)
        self._lengths[call.is_urgent] += 1

    def remove(self, call: Call) -> None:
        lane = self._lanes[call.is_urgent]
        lane[call.owner].remove(call)
        if not lane[call.owner]:
            del lane[call.owner]
        self._lengths[call.is_urgent] -= 1
        call.is_waiting = False

    def served(self, calls: Sequence[Call]) -> None:
        for call in calls:
            lane = self._lanes[call.is_urgent]
            lane[call.owner] = lane.pop(call.owner)
            self.remove(call)

    def next_turn(self) -> list[Call]:
        """The next call and those that can join it. They stay in line until they are `served`."""
        urgent, ordinary = self._lanes[True], self._lanes[False]
        self._last_was_urgent = bool(urgent) and not (ordinary and self._last_was_urgent)
        lane = urgent if self._last_was_urgent else ordinary
        first = next(iter(lane.values()))[0]
        if first.must_go_alone:
            return [first]

        calls: list[Call] = []
        owners: list[Iterator[Call]] = list(map(iter, lane.values()))
        while owners:
            still_joining = []
            for own_calls in owners:
                call = next(own_calls, None)
                if call and call.service is first.service and not call.must_go_alone:
                    calls.append(call)
                    if len(calls) == MOST_PER_TURN:
                        return calls
                    still_joining.append(own_calls)
            owners = still_joining
        return calls
