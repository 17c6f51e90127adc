"""What the log holds: the things that happened, in the venue's own words.

An event carries all that any protocol needs to render it, so sending reads no other table. Each
package defines its own beside the writes that record them.

An event is stored as a MessagePack array: its tag, then its fields in order. Stored rows outlive a
release, so never change a tag, and add a field only at the end and with a default.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, reduce
from types import GenericAlias
from typing import Any, ClassVar, Generic, TypeVar

import msgspec


class EventPart(msgspec.Struct, array_like=True, gc=False):
    """A value within an event."""


class VenueEvent(EventPart):
    """Something that happened. It gets a row of the log."""

    # Whether it also takes the next of the numbers by which makers resume requests.
    is_numbered: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        _decoder.cache_clear()

    def topics(self) -> Sequence[str]:
        """Whom it concerns. A stream is shown the events on the topics that it follows."""
        return ()


def event_types(base: type[VenueEvent] = VenueEvent) -> Iterator[type[VenueEvent]]:
    """Those with a tag of their own. The others only hold what several have in common."""
    for each in base.__subclasses__():
        if each.__struct_config__.tag != base.__struct_config__.tag:
            yield each
        yield from event_types(each)


@cache
def _decoder() -> msgspec.msgpack.Decoder[list[VenueEvent]]:
    return msgspec.msgpack.Decoder(GenericAlias(list, reduce(operator.or_, event_types())))


class Effect(VenueEvent):
    """What a write's events left behind, such as a new balance.

    A write gives each balance, position and book once, however many events changed it. It shares
    the row of whichever event was recorded last, which need not be its cause.
    """


class LogBegan(VenueEvent, tag="began"):
    """For a reader that needs a position in a log that is still empty."""


Kept = TypeVar("Kept", bound=VenueEvent, covariant=True)


@dataclass(slots=True, eq=False)
class Logged(Generic[Kept]):
    """An event, with its place in the log and the time of its write."""

    event: Kept
    at: datetime
    position: int
    number: int | None = None


# By a topic's name up to any colon: how to read, as an event and its time, a frame logged on it.
# Versions up to 0.2.0 logged frames, and `rfs.compat` reads those that clients can replay.
frame_readers: dict[str, Callable[[Any], tuple[VenueEvent, datetime] | None]] = {}

_encoder = msgspec.msgpack.Encoder(uuid_format="bytes")


def encode(events: Sequence[VenueEvent]) -> bytes:
    """It refuses what could not be read back: an event with no tag, or two types with one."""
    _decoder()
    if untagged := [each for each in events if not each.__struct_config__.tag]:
        raise TypeError(f"{type(untagged[0]).__name__} needs a tag before it can be recorded.")
    try:
        return _encoder.encode(events)
    except OverflowError:
        # A rejected order's price may be beyond MessagePack's 64 bits.
        return msgspec.json.encode(events)


def decode(stored: bytes) -> list[VenueEvent]:
    if stored.startswith(b"["):
        return msgspec.json.decode(stored, type=_decoder().type)
    return _decoder().decode(stored)
