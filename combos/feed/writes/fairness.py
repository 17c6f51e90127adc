"""Who goes next. No threads, no database and no clock."""

from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

MOST_PER_TURN = 128
# While others wait, they get this many turns between two heavy ones.
_TURNS_BETWEEN_HEAVY = 20


class Lane(Enum):
    # What takes risk off the table, or races a deadline.
    URGENT = auto()
    ORDINARY = auto()
    # What is known to need a long turn.
    HEAVY = auto()

    @classmethod
    def of(cls, *, urgent: bool) -> "Lane":
        return cls.URGENT if urgent else cls.ORDINARY


@dataclass(eq=False, slots=True)
class QueuedCall:
    owner: Hashable
    lane: Lane
    # Calls to one service may share a turn. With none, the waiter takes the turn itself.
    service: Any
    ask: Any
    # Whoever waits for the outcome.
    waiter: Any
    must_go_alone: bool = False
    is_waiting: bool = True
    is_running: bool = False
    outcome: Any = None


class FairQueue:
    """Owners take turns, and each one's calls keep their order.

    The urgent and the ordinary lane alternate, so neither can starve the other.
    """

    def __init__(self) -> None:
        # In each, by owner. An owner that has been served moves to its lane's end.
        self._lanes: dict[Lane, dict[Hashable, deque[QueuedCall]]] = {lane: {} for lane in Lane}
        self._lengths = dict.fromkeys(Lane, 0)
        self._last = Lane.ORDINARY
        self._turns_since_heavy = 0

    def __bool__(self) -> bool:
        return any(self._lengths.values())

    def length(self, lane: Lane) -> int:
        return self._lengths[lane]

    def length_for(self, owner: Hashable, lane: Lane) -> int:
        return len(self._lanes[lane].get(owner, ()))

    def add(self, call: QueuedCall) -> None:
        self._lanes[call.lane].setdefault(call.owner, deque()).append(call)
        self._lengths[call.lane] += 1

    def remove(self, call: QueuedCall) -> None:
        lane = self._lanes[call.lane]
        lane[call.owner].remove(call)
        if not lane[call.owner]:
            del lane[call.owner]
        self._lengths[call.lane] -= 1
        call.is_waiting = False

    def served(self, calls: Sequence[QueuedCall]) -> None:
        for call in calls:
            lane = self._lanes[call.lane]
            lane[call.owner] = lane.pop(call.owner)
            self.remove(call)

    def next_turn(self) -> list[QueuedCall]:
        """The next call and those that can join it. They stay in line until they are `served`."""
        lane = self._lanes[self._next_lane()]
        first = next(iter(lane.values()))[0]
        if first.must_go_alone:
            return [first]

        calls: list[QueuedCall] = []
        owners: list[Iterator[QueuedCall]] = list(map(iter, lane.values()))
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

    def _next_lane(self) -> Lane:
        order = [Lane.URGENT, Lane.ORDINARY]
        if self._last is Lane.URGENT:
            order.reverse()
        order.insert(0 if self._turns_since_heavy >= _TURNS_BETWEEN_HEAVY else 2, Lane.HEAVY)
        self._last = next(lane for lane in order if self._lanes[lane])
        self._turns_since_heavy = 0 if self._last is Lane.HEAVY else self._turns_since_heavy + 1
        return self._last
