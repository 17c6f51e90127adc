"""Fills and settlements, newest first."""

from datetime import datetime
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from combos.book import holdings, tape
from combos.book.events import OrderFilled, OrderState, TradeTerms
from combos.book.models import Fill, Position
from combos.book.selectors import contract_ids_among
from combos.catalog.models import Resolution
from combos.core import clock
from combos.core.clock import rfc3339
from combos.core.money import CENT, DOLLAR
from rfs.api.common.fields import OPTIONAL, Text
from rfs.api.kalshi.fields import Commas, Windowed, page
from rfs.api.kalshi.orders.inputs import number_of
from rfs.api.kalshi.orders.replies import direction, prices
from rfs.api.kalshi.views import KalshiView
from rfs.api.kalshi.wire import Id, count, dollars


class _FillQuery(Windowed):
    ticker = Commas(100, **OPTIONAL)
    order_id = Text(max_length=200, **OPTIONAL)


class _SettlementQuery(Windowed):
    ticker = Commas(100, **OPTIONAL)
    event_ticker = Commas(10, **OPTIONAL)


class Fills(KalshiView):
    def get(self, request: Request) -> Response:
        query = self.query(_FillQuery)
        books = contract_ids_among(query["ticker"], None)
        order_id = query["order_id"] and number_of(Id.ORDER, query["order_id"])
        own = tape.sifted_fills(self.account.pk, books, order_id, query["start"], query["end"])
        fills, cursor = page(own, query)
        return Response({"fills": list(map(_stored_fill, fills)), "cursor": cursor})


class Settlements(KalshiView):
    def get(self, request: Request) -> Response:
        query = self.query(_SettlementQuery)
        paid = holdings.paid_out(self.account).order_by("-settled_at", "-pk")
        if (books := contract_ids_among(query["ticker"], query["event_ticker"])) is not None:
            paid = paid.filter(contract__in=books)
        if query["start"]:
            paid = paid.filter(settled_at__gte=query["start"])
        if query["end"]:
            paid = paid.filter(settled_at__lt=query["end"])
        positions, cursor = page(paid, query)
        return Response({"settlements": list(map(_settlement, positions)), "cursor": cursor})


def _stored_fill(fill: Fill) -> dict[str, Any]:
    trade, order = fill.trade, OrderState.of(fill.order, fill.contract.symbol)
    terms = TradeTerms(trade.pk, trade.price_micros, trade.quantity)
    return fill_fields(OrderFilled(order, terms, fill.fee_micros, fill.is_maker), trade.created_at)


def fill_fields(fill: OrderFilled, at: datetime) -> dict[str, Any]:
    """What REST and the socket both show."""
    trade_id, order = Id.TRADE.of(fill.trade.id), fill.order
    return {
        "fill_id": trade_id,
        "trade_id": trade_id,
        "order_id": Id.ORDER.of(order.id),
        "ticker": order.symbol,
        "market_ticker": order.symbol,
        **direction(order.is_bid),
        "count_fp": count(fill.trade.quantity),
        **prices(fill.trade.yes_price_micros),
        "is_taker": not fill.is_maker,
        "fee_cost": dollars(fill.fee_micros),
        "created_time": rfc3339(at),
        "ts": clock.seconds(at),
        "subaccount_number": 0,
        "exchange_index": 0,
    }


def _settlement(position: Position) -> dict[str, Any]:
    assert position.settled_at, "it has been paid"
    contract, is_yes = position.contract, position.quantity > 0
    held, other = ("yes", "no") if is_yes else ("no", "yes")
    is_binary = contract.resolution in (Resolution.YES, Resolution.NO)
    if (value := contract.value_micros) is None:
        # A void has no value. This is the one that would have paid this holder its refund.
        refund = position.payout_micros // position.size
        value = refund if is_yes else DOLLAR - refund
    return {
        "ticker": contract.symbol,
        "event_ticker": contract.event_ticker,
        "exchange_index": 0,
        "market_result": contract.resolution if is_binary else "scalar",
        f"{held}_count_fp": count(position.size),
        f"{held}_total_cost_dollars": dollars(position.cost_micros),
        f"{other}_count_fp": count(0),
        f"{other}_total_cost_dollars": dollars(0),
        "revenue": position.payout_micros // CENT,
        "value": value // CENT,
        "fee_cost": dollars(position.fees_micros),
        "settled_time": rfc3339(position.settled_at),
    }
