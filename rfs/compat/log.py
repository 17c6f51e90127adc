"""Reads as events the requests and order updates that versions up to 0.2.0 logged as frames.

Clients can resume those two across an upgrade, over the socket and over FIX.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import orjson

from combos.book import events
from combos.core import clock
from combos.core.money import DOLLAR
from combos.feed.events import VenueEvent, frame_readers
from combos.feed.models import LogEntry
from rfs.events import PublicRequest, RequestClosed, RequestOpened

_Read = tuple[VenueEvent, datetime] | None


def _request(entry: LogEntry) -> _Read:
    frame, facts = orjson.loads(entry.frame), entry.facts or {}
    request = PublicRequest(
        id=frame["r"],
        symbol=frame["s"],
        legs=[(leg["i"], _last_word(leg["d"])) for leg in frame["l"]],
        side=_last_word(frame.get("sd", "")),
        size=frame.get("sz"),
        notional_micros=_micros(frame["n"]) if "n" in frame else None,
        structure_types=frame.get("st", []),
        asset_classes=facts.get("asset_classes", []),
        shows_asset_classes="ac" in frame,
        event_id=frame.get("ev", ""),
        listed_ms=frame["c"],
    )
    kind = RequestOpened if frame["S"] == "RFS_STATE_OPEN" else RequestClosed
    return kind(request), clock.at_milliseconds(frame["E"])


def _order_update(entry: LogEntry) -> _Read:
    frame, facts = orjson.loads(entry.frame), entry.facts or {}
    # That an order now rests is no news to FIX, which alone replays these.
    if frame["X"] == "OPEN":
        return None
    order = events.OrderState(
        id=frame["i"],
        account_id=int(entry.topic.partition(":")[2]),
        symbol=frame["s"],
        client_id=frame.get("c"),
        side=frame["S"].lower(),
        outcome=frame["O"].lower(),
        price_micros=_micros(frame["p"]) if "p" in frame else None,
        quantity=int(frame["q"]),
        filled=int(frame["q"]) - int(frame["z"]),
        average_micros=facts.get("average_micros", 0),
        session=UUID(facts["session"]) if "session" in facts else None,
    )
    at = clock.EPOCH + timedelta(microseconds=frame["T"] // 1000)
    return _order_event(order, frame, facts), at


def _order_event(
    order: events.OrderState, frame: dict[str, Any], facts: dict[str, Any]
) -> events.OrderEvent:
    if "t" in frame:
        price = order.in_own_terms(_micros(frame["L"]))
        trade = events.TradeTerms(frame["t"], price, int(frame["Z"]))
        return events.OrderFilled(order, trade, _micros(frame["n"]), frame["m"])
    if frame["X"] == "CANCELED":
        return events.OrderCancelled(order, frame["r"], facts.get("cancel_id"))
    if frame["X"] == "REJECTED":
        namesake = events.Namesake(**facts["namesake"]) if "namesake" in facts else None
        return events.OrderRejected(order, frame["r"], facts.get("message", ""), namesake)
    return events.OrderPlaced(order)


def _last_word(name: str) -> str:
    return name.rpartition("_")[2].title()


def _micros(dollars: str) -> int:
    """A rejected order's price may be negative."""
    return int(Decimal(dollars) * DOLLAR)


def _if_ours(read: Callable[[LogEntry], _Read], entry: LogEntry) -> _Read:
    """A program may have announced a frame of its own on a topic that begins as ours did."""
    try:
        return read(entry)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        return None


frame_readers["requestForStream"] = partial(_if_ours, _request)
frame_readers["orders"] = partial(_if_ours, _order_update)
