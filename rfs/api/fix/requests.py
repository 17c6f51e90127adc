"""Requests for stream, as QuoteRequests and their endings."""

from collections.abc import Iterable
from datetime import datetime

from combos.catalog.models import LegOutcome
from combos.core import clock
from combos.core.money import format_micros
from combos.feed.events import Logged
from combos.feed.rendering import Stream, once_per_event
from rfs.api.common.bet_fields import FilterNames
from rfs.api.common.fields import Shape, Text
from rfs.api.fix.session.codec import Field, Message, format_timestamp
from rfs.api.fix.session.tags import MsgType, Tag
from rfs.api.fix.wire import BUY, NO_SYMBOL, OTHER, SELL, Outgoing, read
from rfs.events import TOPIC, PublicRequest, RequestEvent, RequestOpened
from rfs.filters import Filter
from rfs.models import RequestSide

KINDS = (MsgType.QuoteRequest, MsgType.QuoteRequestReject)

_SIDES: dict[str, str] = {RequestSide.BUY: BUY, RequestSide.SELL: SELL}
_LEG_SIDES: dict[str, str] = {LegOutcome.YES: BUY, LegOutcome.NO: SELL}


class _Name(Shape):
    id = Text(max_length=64, trim_whitespace=False)


class _Symbols(Shape):
    symbols = FilterNames()


def name_of(subscription: Message) -> str:
    """It goes back on every request, so it must be short."""
    return str(read(_Name, {"id": subscription[Tag.RFQReqID]}, {"id": Tag.RFQReqID})["id"])


def filter_of(subscription: Message) -> Filter:
    symbols = subscription.every(Tag.Symbol)
    params: dict[str, object] = {"symbols": [] if NO_SYMBOL in symbols else symbols}
    return Filter(**read(_Symbols, params, {"symbols": Tag.Symbol}))


class QuoteRequests(Stream):
    """Without RFQReqID, which each session's outlet adds, so that all can share one rendering."""

    def __init__(self, wanted: Filter, *, has_cursor: bool) -> None:
        super().__init__(TOPIC, variant=(wanted, has_cursor))
        self._wanted, self._has_cursor = wanted, has_cursor

    def frames(self, logged: Logged[RequestEvent]) -> Iterable[bytes]:
        if self._wanted.wants(logged.event.request):
            yield (_with_cursor if self._has_cursor else _without_cursor)(logged)


@once_per_event
def _with_cursor(logged: Logged[RequestEvent]) -> bytes:
    return _message(logged).frame(logged.position)


@once_per_event
def _without_cursor(logged: Logged[RequestEvent]) -> bytes:
    return _message(logged).frame(None)


def _message(logged: Logged[RequestEvent]) -> Outgoing:
    request = logged.event.request
    name, combo = (Tag.QuoteReqID, request.id), _combo(request, logged.at)
    if isinstance(logged.event, RequestOpened):
        return Outgoing(MsgType.QuoteRequest, [name, *combo])
    why = [(Tag.QuoteRequestRejectReason, OTHER), (Tag.Text, "The request has closed.")]
    return Outgoing(MsgType.QuoteRequestReject, [name, *why, *combo])


def _combo(request: PublicRequest, at: datetime) -> list[Field]:
    """In the dictionary's order, which binds within a repeating group."""
    fields: list[Field] = [
        (Tag.NoRelatedSym, 1),
        (Tag.Symbol, request.symbol),
        (Tag.Side, _SIDES.get(request.side)),
        (Tag.OrderQty, request.size),
        (Tag.CashOrderQty, request.notional_micros and format_micros(request.notional_micros)),
        (Tag.NoLegs, len(request.legs)),
    ]
    for symbol, outcome in request.legs:
        value = request.leg_values.get(symbol)
        fields += (
            (Tag.LegSymbol, symbol),
            (Tag.LegFactor, None if value is None else format_micros(value)),
            (Tag.LegRatioQty, 1),
            (Tag.LegSide, _LEG_SIDES[outcome]),
        )
    return [*fields, (Tag.TransactTime, format_timestamp(clock.milliseconds(at)))]
