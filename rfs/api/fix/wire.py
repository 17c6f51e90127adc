"""What the venue's messages share."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from combos.core.refusals import Invalid
from rfs.api.common import shapes
from rfs.api.common.fields import Shape
from rfs.api.fix.session.codec import Field, encode
from rfs.api.fix.session.tags import MsgType, Tag

CANCEL_ON_DISCONNECT = 9001
CURSOR = 9100


class OwnTag(IntEnum):
    """Those that FIX 4.4 lacks. The first is from a later version of the standard."""

    SelfMatchPreventionInstruction = 2964
    GroupID = 9002
    EventTicker = 9003
    Game = 9004
    WithdrawQuotes = 9005


BUY, SELL = "1", "2"
MARKET, LIMIT = "1", "2"
NO_SYMBOL = "[N/A]"
OTHER = 99


class NotSupported(Invalid):
    error = "Unsupported"


class Outgoing(NamedTuple):
    kind: MsgType
    fields: Iterable[Field]

    def frame(self, position: int | None) -> bytes:
        """For an outlet. The cursor comes first, where it may count as header or as body."""
        return b"%b %b" % (self.kind.encode(), encode([(CURSOR, position), *self.fields]))


def read(shape: type[Shape], data: dict[str, object], tags: Mapping[str, Tag | OwnTag]) -> Any:
    """Through a serializer, whose refusal then names the tag in place of its own field."""
    try:
        return shapes.read(shape, data)
    except Invalid as refusal:
        place, _, problem = refusal.message.partition(": ")
        if tag := tags.get(place.partition("[")[0]):
            raise Invalid(f"{tag.name} ({tag}): {problem}") from refusal
        raise
