"""Requests for stream, as QuoteRequests and their endings."""

from functools import lru_cache
from typing import Any

import orjson

from combos.feed.models import LogEntry
from combos.feed.streams import Stream
from combos.wire.fields import Shape, Text
from rfs.filters import Filter, SubscribeParams
from rfs.fix.session.codec import Field, Message, format_timestamp
from rfs.fix.session.tags import MsgType, Tag
from rfs.fix.wire import BUY, NO_SYMBOL, OTHER, SELL, Outgoing, read
from rfs.frames import TOPIC

KINDS = (MsgType.QuoteRequest, MsgType.QuoteRequestReject)

_SIDES = {"RFS_SIDE_BUY": BUY, "RFS_SIDE_SELL": SELL}
_LEG_SIDES = {"RFS_LEG_DIRECTION_YES": BUY, "RFS_LEG_DIRECTION_NO": SELL}


class _Name(Shape):
    id = Text(max_length=64, trim_whitespace=False)


def name_of(subscription: Message) -> str:
    """It goes back on every request, so it must be short."""
    return str(read(_Name, {"id": subscription[Tag.RFQReqID]}, {"id": Tag.RFQReqID})["id"])


def filter_of(subscription: Message) -> Filter:
    symbols = subscription.every(Tag.Symbol)
    params: dict[str, object] = {"symbols": [] if NO_SYMBOL in symbols else symbols}
    wanted: Filter = read(SubscribeParams, params, {"symbols": Tag.Symbol})[1]
    return wanted


class QuoteRequests(Stream):
    """Without RFQReqID, which each session's outlet adds, so that all can share one rendering."""

    def __init__(self, wanted: Filter, *, has_cursor: bool) -> None:
        super().__init__(TOPIC, variant=(wanted, has_cursor))
        self._wanted, self._has_cursor = wanted, has_cursor

    def render(self, entry: LogEntry) -> bytes | None:
        if not self._wanted.passes(entry):
            return None
        return _frame(entry.frame, entry.position if self._has_cursor else None)


# Every filter that passes an entry wants the same bytes, with the cursor or without.
@lru_cache(maxsize=2)
def _frame(logged: str, position: int | None) -> bytes:
    request = orjson.loads(logged)
    name = (Tag.QuoteReqID, request["r"])
    if request["S"] == "RFS_STATE_OPEN":
        return Outgoing(MsgType.QuoteRequest, [name, *_combo(request)]).frame(position)
    why = [(Tag.QuoteRequestRejectReason, OTHER), (Tag.Text, "The request has closed.")]
    return Outgoing(MsgType.QuoteRequestReject, [name, *why, *_combo(request)]).frame(position)


def _combo(request: dict[str, Any]) -> list[Field]:
    """In the dictionary's order, which binds within a repeating group."""
    fields: list[Field] = [
        (Tag.NoRelatedSym, 1),
        (Tag.Symbol, request["s"]),
        (Tag.Side, _SIDES.get(request.get("sd", ""))),
        (Tag.OrderQty, request.get("sz")),
        (Tag.CashOrderQty, request.get("n")),
        (Tag.NoLegs, len(request["l"])),
    ]
    for leg in request["l"]:
        fields += (
            (Tag.LegSymbol, leg["i"]),
            (Tag.LegRatioQty, 1),
            (Tag.LegSide, _LEG_SIDES[leg["d"]]),
        )
    return [*fields, (Tag.TransactTime, format_timestamp(request["E"]))]
