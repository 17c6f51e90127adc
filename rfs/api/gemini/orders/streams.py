"""`orders@account` and `orders@session`. The account is the caller's, and never named."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any
from uuid import UUID

from combos.book import events
from combos.book.events import OrderEvent, OrderState, order_topic
from combos.book.refusals import NOTHING_TO_REDUCE
from combos.core import clock, jsontext
from combos.core.money import format_micros
from combos.feed.events import Logged
from combos.feed.rendering import OfferedStream, Stream, once_per_event
from rfs.api.common.sockets import ClientSocket, caller_of, stream_names


def order_frame(order: OrderState, status: str, now: datetime) -> dict[str, Any]:
    at = clock.nanoseconds(now)
    frame = {
        "e": "orderUpdate",
        "E": at,
        "T": at,
        "s": order.symbol,
        "i": order.id,
        "c": order.client_id,
        "S": order.side.upper(),
        "o": "MARKET" if order.price_micros is None else "LIMIT",
        "X": status,
        "O": order.outcome.upper(),
        "p": None if order.price_micros is None else format_micros(order.price_micros),
        "q": str(order.quantity),
        "z": str(order.remaining),
        "Z": str(order.filled),
    }
    return {key: value for key, value in frame.items() if value is not None}


def fill_keys(fill: events.OrderFilled) -> dict[str, Any]:
    return {
        "Z": str(fill.trade.quantity),
        "L": format_micros(fill.order.in_own_terms(fill.trade.yes_price_micros)),
        "n": format_micros(fill.fee_micros),
        "m": fill.is_maker,
        "t": fill.trade.id,
    }


@once_per_event
def _updates(logged: Logged[OrderEvent]) -> list[bytes]:
    event, order, at = logged.event, logged.event.order, logged.at
    frames = []
    match event:
        case events.OrderPlaced():
            frames = [new := order_frame(order, "NEW", at)]
            frames += [new | {"X": "OPEN"}] if event.rests_whole else []
        case events.OrderFilled():
            status = "PARTIALLY_FILLED" if order.remaining else "FILLED"
            frames = [order_frame(order, status, at) | fill_keys(event)]
        case events.OrderAmended():
            why = {} if event.is_by_owner else {"r": NOTHING_TO_REDUCE}
            frames = [order_frame(order, "MODIFIED", at) | why]
        case events.OrderCancelled():
            frames = [order_frame(order, "CANCELED", at) | {"r": event.reason}]
        case events.OrderRejected():
            frames = [order_frame(order, "REJECTED", at) | {"r": event.reason}]
    return list(map(jsontext.encode, frames))


class AccountOrders(Stream):
    def frames(self, logged: Logged[OrderEvent]) -> Iterable[bytes]:
        return _updates(logged)


class SessionOrders(Stream):
    def __init__(self, account_id: int, session: UUID) -> None:
        super().__init__(order_topic(account_id), variant=session)
        self._session = session

    def frames(self, logged: Logged[OrderEvent]) -> Iterable[bytes]:
        return _updates(logged) if logged.event.order.session == self._session else ()


@stream_names(r"orders@(account|session)")
async def open_orders(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    account_id = caller_of(connection).account.pk
    if match[1] == "session":
        return OfferedStream(match[0], SessionOrders(account_id, connection.session))
    return OfferedStream(match[0], AccountOrders(order_topic(account_id)))
