"""Public market data, by symbol."""

from rest_framework.request import Request
from rest_framework.response import Response

from combos.book import tape
from combos.book.depth import read_book
from combos.catalog import candles
from combos.catalog.models import LIVE, Contract, Period
from combos.catalog.selectors import find_contract
from combos.core import clock
from rfs.api.common.fields import Choice, Shape
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import read, show
from rfs.api.common.views import PublicView
from rfs.api.gemini.market.serializers import (
    CANDLES,
    SYMBOLS,
    BookQuery,
    BookReply,
    PublicTrade,
    SymbolDetails,
    Ticker,
    TradeQuery,
    candle_row,
    ticker,
)
from rfs.api.gemini.market.streams import wire_levels

_PERIODS = {period.label: period for period in Period} | {
    # Gemini's documents spell these both ways.
    "1h": Period.HOUR,
    "6h": Period.SIX_HOURS,
    "1d": Period.DAY,
}


class MarketView(PublicView):
    section = "Market data"


class OrderBook(MarketView):
    @documented("Get a book", BookReply, query=BookQuery)
    def get(self, request: Request, symbol: str) -> Response:
        query, now = self.query(BookQuery), clock.seconds(clock.now())
        both = wire_levels(read_book(symbol).levels)
        sides = {
            name: [
                {"price": price, "amount": size, "timestamp": now}
                for price, size in levels[: query[f"limit_{name}"] or None]
            ]
            for name, levels in zip(("bids", "asks"), both, strict=True)
        }
        return Response(show(BookReply, sides))


class TradeTape(MarketView):
    @documented("List trades, newest first", PublicTrade(many=True), query=TradeQuery)
    def get(self, request: Request, symbol: str) -> Response:
        query = self.query(TradeQuery)
        trades = tape.trades_of(
            find_contract(symbol),
            query["limit_trades"],
            after_id=query["since_tid"],
            after=query["timestamp"] or query["since"],
        )
        return Response([show(PublicTrade, trade) for trade in trades])


class PublicTicker(MarketView):
    @documented("Get a ticker", Ticker)
    def get(self, request: Request, symbol: str) -> Response:
        contract = find_contract(symbol)
        day = candles.candles_of_the_last_day(contract)
        return Response(show(Ticker, ticker(contract, day)))


class Symbols(MarketView):
    @documented("List the symbols of live single contracts", SYMBOLS)
    def get(self, request: Request) -> Response:
        live = Contract.objects.filter(status__in=LIVE, event__isnull=False).order_by("pk")
        return Response(list(live.values_list("symbol", flat=True)))


class SymbolDetail(MarketView):
    @documented("Get a symbol's details", SymbolDetails)
    def get(self, request: Request, symbol: str) -> Response:
        return Response(show(SymbolDetails, find_contract(symbol)))


class _Frame(Shape):
    time_frame = Choice(_PERIODS)


class Candles(MarketView):
    @documented("List candles, newest first", CANDLES)
    def get(self, request: Request, symbol: str, time_frame: str) -> Response:
        period = read(_Frame, {"time_frame": time_frame})["time_frame"]
        latest = candles.latest_candles(find_contract(symbol), period)
        return Response([candle_row(candle) for candle in latest])
