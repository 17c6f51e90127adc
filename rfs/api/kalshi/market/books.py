"""Order books and trades."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from combos.book.models import Level, Trade
from combos.book.tape import first_id_since, newest_first
from combos.catalog.models import Contract
from combos.catalog.selectors import contracts_by_key
from combos.catalog.symbols import lookup_key
from combos.core.clock import rfc3339
from combos.core.locks import snapshot
from combos.core.money import DOLLAR
from rfs.api.common.fields import OPTIONAL, Clamped
from rfs.api.kalshi.fields import Commas, Routed, Ticker, Windowed, page
from rfs.api.kalshi.market.views import ListView, MarketDataView, find_market, flag
from rfs.api.kalshi.wire import Id, count, dollars


class BookQuery(Routed):
    depth = Clamped(default=0)


class BooksQuery(Routed):
    tickers = Commas(100, min_length=1)


class TradeQuery(Windowed):
    ticker = Ticker(**OPTIONAL)
    is_block_trade = flag()


class OneBook(MarketDataView):
    def get(self, request: Request, ticker: str) -> Response:
        depth = self.query(BookQuery)["depth"]
        (book,) = _books([find_market(ticker)])
        return Response({"orderbook_fp": {side: bids[-depth:] for side, bids in book.items()}})


class Books(ListView):
    def get(self, request: Request) -> Response:
        keys = list(dict.fromkeys(map(lookup_key, self.query(BooksQuery)["tickers"])))
        contracts = sorted(contracts_by_key(keys), key=lambda each: keys.index(each.key))
        books = zip(contracts, _books(contracts), strict=True)
        shown = [{"ticker": each.symbol, "orderbook_fp": book} for each, book in books]
        return Response({"orderbooks": shown})


class Trades(ListView):
    def get(self, request: Request) -> Response:
        query = self.query(TradeQuery)
        with snapshot():
            trades, cursor = page(_trades(query), query)
            # Not joined, or a planner might walk the contracts first.
            traded = Contract.objects.filter(pk__in={each.contract_id for each in trades})
            symbols = dict(traded.values_list("pk", "symbol"))
        shown = [_trade(each, symbols[each.contract_id]) for each in trades]
        return Response({"trades": shown, "cursor": cursor})


def _books(contracts: Sequence[Contract]) -> list[dict[str, list[list[str]]]]:
    """Both sides are bids, with the best last. An offer of YES is a bid for NO."""
    yes: dict[int, list[list[str]]] = defaultdict(list)
    no: dict[int, list[list[str]]] = defaultdict(list)
    levels = Level.objects.filter(contract__in=contracts).order_by("-contract_id", "-rank")
    for pk, rank, quantity in levels.values_list("contract", "rank", "quantity"):
        side, price = (yes, -rank) if rank < 0 else (no, DOLLAR - rank)
        side[pk].append([dollars(price), count(quantity)])
    return [{"yes_dollars": yes[each.pk], "no_dollars": no[each.pk]} for each in contracts]


def _trades(query: dict[str, Any]) -> QuerySet[Trade]:
    trades = Trade.objects.order_by("-id")
    if query["ticker"]:
        contract = contracts_by_key.first([lookup_key(query["ticker"])])
        trades = newest_first(trades, contract.pk if contract else 0, "id")
    if query["start"]:
        trades = trades.filter(pk__gte=first_id_since(query["start"]))
    if query["end"]:
        trades = trades.filter(pk__lt=first_id_since(query["end"]))
    return trades.none() if query["is_block_trade"] else trades


def _trade(trade: Trade, symbol: str) -> dict[str, Any]:
    outcome, side = ("no", "ask") if trade.maker_bought else ("yes", "bid")
    return {
        "trade_id": Id.TRADE.of(trade.pk),
        "ticker": symbol,
        "count_fp": count(trade.quantity),
        "yes_price_dollars": dollars(trade.price_micros),
        "no_price_dollars": dollars(DOLLAR - trade.price_micros),
        "taker_side": outcome,
        "taker_outcome_side": outcome,
        "taker_book_side": side,
        "created_time": rfc3339(trade.created_at),
        "is_block_trade": False,
    }
