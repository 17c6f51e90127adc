"""A stream is one rendering of the log, shared by everyone in a process who asked for the same."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

from combos.feed.events import Logged
from combos.feed.models import LogEntry
from combos.feed.outlets import Outlet

Rendered = TypeVar("Rendered")


@dataclass(frozen=True)
class Options:
    """What a client chose in the query string of its connection."""

    snapshot: int = 0
    cancel_on_disconnect: bool = False


def every(topic_of: Callable[[int], str]) -> str:
    """What to follow for all the topics of one kind, such as every contract's trades."""
    return _family(topic_of(0))


def is_family(topic: str) -> bool:
    return topic.endswith(":*")


def with_families(topics: Sequence[str]) -> Sequence[str]:
    return (*topics, *map(_family, topics))


def _family(topic: str) -> str:
    return topic.partition(":")[0] + ":*"


class Stream:
    """Follows some topics, and turns their events into one protocol's frames."""

    # How often `tick` is called, in multiples of 100 ms.
    tick_tenths: int | None = None

    def __init__(self, *topics: str, variant: Hashable = None, position: int | None = None) -> None:
        """A stream with state read from the database gives the log `position` it was read at."""
        self.topics = topics
        self.key = (type(self), topics, variant)
        self.position = position
        self.outlets: set[Outlet] = set()

    def frames(self, logged: Logged[Any]) -> Iterable[bytes]:
        """Called once for each event on its topics, in order, however many outlets there are."""
        return ()

    def render(self, entry: LogEntry) -> bytes | None:
        """As `frames`, for an entry that holds a ready-made frame instead of events."""
        return None

    def frames_of(self, entries: Iterable[LogEntry]) -> list[bytes]:
        """For catching up by itself, apart from the other streams."""
        topics, frames = set(self.topics), []
        widened = with_families if any(map(is_family, topics)) else tuple
        for entry in entries:
            if not entry.logged and entry.topic in topics and (frame := self.render(entry)):
                frames.append(frame)
            for logged in entry.logged:
                if not topics.isdisjoint(widened(logged.event.topics())):
                    frames += self.frames(logged)
        return frames

    def greet(self, outlet: Outlet, options: Options) -> None:
        """Send whatever a newcomer gets first."""

    def forget(self, outlet: Outlet) -> None:
        self.outlets.discard(outlet)

    def tick(self) -> None:
        """Send whatever goes out by the clock."""

    def broadcast(self, frame: bytes, outlets: Collection[Outlet] | None = None) -> None:
        outlets = self.outlets if outlets is None else outlets
        packed = {kind: kind.pack([frame]) for kind in {type(each) for each in outlets}}
        for outlet in outlets:
            outlet.write(packed[type(outlet)])


def once_per_event(render: Callable[[Logged[Any]], Rendered]) -> Callable[[Logged[Any]], Rendered]:
    """For a rendering that several streams share. They are shown an event one after another."""
    last: tuple[Logged[Any], Rendered] | None = None

    @wraps(render)
    def remembered(logged: Logged[Any]) -> Rendered:
        nonlocal last
        if last is None or last[0] is not logged:
            last = logged, render(logged)
        return last[1]

    return remembered


@dataclass(frozen=True)
class OfferedStream:
    """A stream under the name by which its client knows it."""

    name: str
    stream: Stream
    # The name of one that the same connection may not also follow.
    excludes: str | None = None
