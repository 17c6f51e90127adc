"""The book's frames, made from rows, and the methods that its classes have lost."""

from datetime import datetime
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet
from msgspec.structs import asdict

from combos.book import costs, events
from combos.book.changes import BookChanges
from combos.book.charges import Bill
from combos.book.depth import Book
from combos.book.models import Order, Position, Trade
from combos.core import clock
from combos.core.threads import blocking
from combos.feed.models import LogEntry
from rfs.api.gemini.market.streams import BookStream, trade_frame, wire_levels
from rfs.api.gemini.orders.streams import fill_keys, order_frame
from rfs.api.gemini.orders.views import TradingView
from rfs.api.gemini.positions import holding_row

Frame = dict[str, Any]

place = blocking(TradingView.submit)


def sides(self: Book, most: int | None = None) -> tuple[list[list[str]], list[list[str]]]:
    return wire_levels(self.levels, most)


def apply(self: BookStream, entry: LogEntry) -> Frame:
    """The last change that the entry holds for this book."""
    own = [each for each in entry.logged if self.topics[0] in each.event.topics()]
    for logged in own:
        self.book.follow(change := logged.event)
    last = [change.last_price_micros, change.last_quantity]
    at = clock.nanoseconds(entry.created_at)
    return {"at": at, "version": change.version, "levels": change.levels, "last": last}


def trade(self: BookChanges, maker: Order, taker: Order, quantity: int) -> None:
    self.execute(taker, [(maker, quantity)])


def report(
    self: BookChanges, order: Order, status: str, symbol: str | None = None, **facts: Any
) -> None:
    """A fill, and that an order rests, are reported by the steps that bring them about."""
    state = self._state(order) if symbol is None else events.OrderState.of(order, symbol)
    if status == "NEW":
        self._events.append(events.OrderPlaced(state))
    elif status == "CANCELED":
        self._events.append(
            events.OrderCancelled(state, order.cancel_reason, facts.get("cancel_id"))
        )
    elif status == "REJECTED":
        self._events.append(
            events.OrderRejected(state, order.cancel_reason, facts.get("message", ""))
        )


def session_orders(session: UUID, account_id: int) -> QuerySet[Order]:
    return Order.objects.filter(account=account_id, session=session)


def order_update(order: Order, symbol: str, status: str, now: datetime) -> Frame:
    reason = {"r": order.cancel_reason} if order.cancel_reason else {}
    return order_frame(events.OrderState.of(order, symbol), status, now) | reason


def order_facts(order: Order) -> Frame:
    return {"average_micros": order.average_price_micros} if order.filled else {}


def progress(order: Order) -> Frame:
    return asdict(events.Namesake.of(order))


def fill_details(order: Order, trade: Trade, *, is_maker: bool) -> Frame:
    fee = trade.maker_fee_micros if is_maker else trade.taker_fee_micros
    keys = fill_keys(
        events.OrderFilled(events.OrderState.of(order, ""), _terms(trade), fee, is_maker)
    )
    del keys["t"]
    return keys


def public_trade(trade: Trade, symbol: str) -> Frame:
    traded = events.Traded(_terms(trade), trade.contract_id, symbol, trade.maker_bought)
    return trade_frame(traded, trade.created_at)


def position_row(position: Position, symbol: str, resolution: str = "") -> Frame:
    return holding_row(events.Holding.of(position, symbol, resolution))


def _terms(trade: Trade) -> events.TradeTerms:
    return events.TradeTerms(trade.pk, trade.price_micros, trade.quantity)


def taker_fee(order: Order, yes_price_micros: int, quantity: int) -> int:
    unit_cost = costs.cost(order.is_bid, yes_price_micros)
    return costs.fee(settings.RFS_TAKER_FEE_PPM, quantity, unit_cost, order.fees_so_far)


def cost_of_taking(taker: Order, maker: Order, quantity: int) -> int:
    return Bill(taker, [(maker, quantity)]).micros
