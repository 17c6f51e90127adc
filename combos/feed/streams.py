"""A stream is one rendering of the log, shared by everyone in a process who asked for the same."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

from combos.feed.models import LogEntry
from combos.feed.outlets import Outlet


@dataclass(frozen=True)
class Options:
    """What a client chose in the query string of its connection."""

    snapshot: int = 0
    cancel_on_disconnect: bool = False


class Stream:
    """By default, the frames of the given topics as they were logged."""

    # How often `tick` is called, in multiples of 100 ms.
    tick_tenths: int | None = None

    def __init__(self, *topics: str, variant: Hashable = None, position: int | None = None) -> None:
        """A stream with state read from the database gives the log `position` it was read at."""
        self.topics = topics
        self.key: Hashable = (type(self).__name__, topics, variant)
        self.position = position
        self.outlets: set[Outlet] = set()

    def render(self, entry: LogEntry) -> bytes | None:
        """Called once per entry, in order, however many outlets there are."""
        return entry.frame.encode()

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


@dataclass(frozen=True)
class Offer:
    """A stream under the name that LIST_SUBSCRIPTIONS will show."""

    name: str
    stream: Stream
    # The name of one that the same connection may not also follow.
    excludes: str | None = None
