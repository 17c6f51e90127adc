"""ExecutionReports. Their sides and prices are in YES terms, whichever door an order came by."""

from decimal import Decimal
from typing import NamedTuple
from uuid import uuid4

import orjson

from combos.book import frames
from combos.book.frames import Frame
from combos.book.models import Order, OrderStatus
from combos.core.refusals import Refusal
from combos.feed.models import LogEntry
from combos.feed.streams import Stream
from combos.wire.money import format_micros
from rfs.fix.session.codec import Field, Message, format_timestamp, timestamp_now
from rfs.fix.session.tags import MsgType, Tag
from rfs.fix.wire import BUY, LIMIT, MARKET, NO_SYMBOL, OTHER, SELL, Outgoing

NO_ORDER = "NONE"
REJECTED = "8"


class _Codes(NamedTuple):
    exec_type: str
    ord_status: str


# By the log's word for each state.
_STATES = {
    "NEW": _Codes("0", "0"),
    "PARTIALLY_FILLED": _Codes("F", "1"),
    "FILLED": _Codes("F", "2"),
    "CANCELED": _Codes("4", "4"),
    "REJECTED": _Codes(REJECTED, REJECTED),
}
# The standard gives every answer about an order's status this ExecType and this ExecID.
_STATUS = [(Tag.ExecID, 0), (Tag.ExecType, "I")]
_ABSOLUTE_COMMISSION = 3
_ADDED_LIQUIDITY, _REMOVED_LIQUIDITY = 1, 2
_REJECT_REASONS = {
    "UnknownInstrument": 1,
    "MarketNotOpen": 2,
    "InsufficientFunds": 3,
    "TooManyOpenOrders": 3,
    "OrderNotFound": 5,
    "DuplicateOrder": 6,
    "Unsupported": 11,
    "InvalidQuantity": 13,
}


class Reports(Stream):
    """Made from the log alone, so a replay gives the same report. ExecID is its position."""

    def __init__(self, account_id: int, *, has_cursor: bool) -> None:
        super().__init__(frames.order_topic(account_id), variant=has_cursor)
        self._has_cursor = has_cursor

    def render(self, entry: LogEntry) -> bytes | None:
        frame, facts = orjson.loads(entry.frame), entry.facts or {}
        # That it now rests is no news: the order was reported as new in the same write.
        if frame["X"] == "OPEN":
            return None
        fields = [
            (Tag.ExecID, entry.position),
            (Tag.ExecType, _STATES[frame["X"]].exec_type),
            *_unless_taken(_order(frame, facts), facts.get("namesake")),
            *(_fill(frame) if "t" in frame else ()),
        ]
        position = entry.position if self._has_cursor else None
        return Outgoing(MsgType.ExecutionReport, fields).frame(position)


def status(order: Order, request: Message) -> Outgoing:
    state = _state_of(order.status, order.filled)
    frame = frames.order_update(order, order.contract.symbol, state, order.updated_at)
    asked = (Tag.OrdStatusReqID, request.get(Tag.OrdStatusReqID))
    fields = [*_STATUS, asked, *_order(frame, frames.order_facts(order))]
    return Outgoing(MsgType.ExecutionReport, fields)


def ord_status(order: Order) -> str:
    return _STATES[_state_of(order.status, order.filled)].ord_status


def refused_order(order: Message, refusal: Refusal, namesake: Order | None) -> Outgoing:
    """For one that never reached the book, and so is not in the log."""
    event = [(Tag.ExecID, uuid4().hex), (Tag.ExecType, REJECTED)]
    about = _unless_taken(
        _no_order(order, refusal), frames.progress(namesake) if namesake else None
    )
    return Outgoing(MsgType.ExecutionReport, [*event, *about])


def refused_status(request: Message, refusal: Refusal) -> Outgoing:
    asked = (Tag.OrdStatusReqID, request.get(Tag.OrdStatusReqID))
    return Outgoing(MsgType.ExecutionReport, [*_STATUS, asked, *_no_order(request, refusal)])


def _state_of(status: str, filled: int) -> str:
    if status == OrderStatus.OPEN:
        return "PARTIALLY_FILLED" if filled else "NEW"
    return "FILLED" if status == OrderStatus.FILLED else "CANCELED"


def _unless_taken(rejected: list[Field], namesake: Frame | None) -> list[Field]:
    """Under a ClOrdID that names an earlier order, a rejection gives the state of that one."""
    if namesake is None:
        return rejected
    quantity, filled = namesake["quantity"], namesake["filled"]
    standing: list[Field] = [
        (Tag.OrderID, namesake["id"]),
        (Tag.OrdStatus, _STATES[_state_of(namesake["status"], filled)].ord_status),
        (Tag.OrderQty, quantity),
        (Tag.CumQty, filled),
        (Tag.LeavesQty, quantity - filled if namesake["status"] == OrderStatus.OPEN else 0),
        (Tag.AvgPx, format_micros(namesake["yes_average_micros"]) if filled else 0),
    ]
    return list(dict(rejected + standing).items())


def _order(frame: Frame, facts: Frame) -> list[Field]:
    state, why = frame["X"], frame.get("r")
    names: list[Field] = [(Tag.ClOrdID, frame.get("c"))]
    if "cancel_id" in facts:
        names = [(Tag.ClOrdID, facts["cancel_id"]), (Tag.OrigClOrdID, frame.get("c"))]
    average = facts.get("average_micros")
    return [
        (Tag.OrderID, frame["i"] or NO_ORDER),
        *names,
        (Tag.OrdStatus, _STATES[state].ord_status),
        (Tag.Symbol, frame["s"]),
        (Tag.Side, BUY if (frame["S"] == "BUY") == (frame["O"] == "YES") else SELL),
        (Tag.OrderQty, frame["q"]),
        (Tag.OrdType, LIMIT if "p" in frame else MARKET),
        (Tag.Price, _in_yes_terms(frame, frame["p"]) if "p" in frame else None),
        (Tag.LeavesQty, 0 if state in ("CANCELED", "REJECTED") else frame["z"]),
        (Tag.CumQty, int(frame["q"]) - int(frame["z"])),
        (Tag.AvgPx, _in_yes_terms(frame, format_micros(average)) if average else 0),
        (Tag.TransactTime, format_timestamp(frame["T"] // 10**6)),
        (Tag.OrdRejReason, _REJECT_REASONS.get(why or "", OTHER) if state == "REJECTED" else None),
        (Tag.Text, f"{why}: {facts['message']}" if "message" in facts else why),
    ]


def _fill(frame: Frame) -> list[Field]:
    return [
        (Tag.LastQty, frame["Z"]),
        (Tag.LastPx, _in_yes_terms(frame, frame["L"])),
        (Tag.Commission, frame["n"]),
        (Tag.CommType, _ABSOLUTE_COMMISSION),
        (Tag.LastLiquidityInd, _ADDED_LIQUIDITY if frame["m"] else _REMOVED_LIQUIDITY),
        (Tag.SecondaryExecID, frame["t"]),
    ]


def _no_order(message: Message, refusal: Refusal) -> list[Field]:
    return [
        (Tag.OrderID, NO_ORDER),
        (Tag.ClOrdID, message[Tag.ClOrdID]),
        (Tag.OrdStatus, REJECTED),
        (Tag.Symbol, message.get(Tag.Symbol) or NO_SYMBOL),
        (Tag.Side, message[Tag.Side]),
        (Tag.OrderQty, message.get(Tag.OrderQty)),
        *((tag, 0) for tag in (Tag.LeavesQty, Tag.CumQty, Tag.AvgPx)),
        (Tag.TransactTime, timestamp_now()),
        (Tag.OrdRejReason, _REJECT_REASONS.get(refusal.error, OTHER)),
        (Tag.Text, refusal.with_reason),
    ]


def _in_yes_terms(frame: Frame, price: str) -> str:
    return price if frame["O"] == "YES" else f"{1 - Decimal(price):f}"
