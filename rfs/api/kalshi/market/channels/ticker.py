"""`ticker`. Each market's figures are read once, and kept up from the log."""

import logging
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any

from combos.book.depth import Book, InterestChanged, interest_topic, read_books
from combos.book.events import BookChanged, Traded, book_topic, trade_topic
from combos.catalog.models import Contract
from combos.catalog.selectors import contracts_by_id
from combos.core import clock, threads
from combos.core.logs import Outage
from combos.core.money import DOLLAR
from combos.feed import log
from combos.feed.events import Logged
from combos.feed.hub import hub
from combos.feed.rendering import Stream, every
from rfs.api.kalshi import wire
from rfs.api.kalshi.market.figures import Figures, figures_of
from rfs.api.kalshi.socket.channels import Markets, MarketStream, Message, declare

logger = logging.getLogger(__name__)

_TOPICS = (book_topic, trade_topic, interest_topic)
_MOST_KEPT = 10_000
_READ_AT_ONCE = 500

Change = BookChanged | Traded | InterestChanged

ticker = declare("ticker", Markets.OPTIONAL)


class _Ticker(MarketStream):
    def __init__(self, book: Book, read: Figures) -> None:
        super().__init__(*(topic(book.contract.pk) for topic in _TOPICS))
        self._book, self._volume, self._interest = book, read.volume or 0, read.open_interest or 0
        self._shown = self._figures()

    def snapshot(self) -> bytes:
        return self._message(clock.now())

    def frames(self, logged: Logged[Change]) -> Iterable[bytes]:
        """A write's change to the book comes last, so it sends one frame at most."""
        match event := logged.event:
            case Traded():
                self._volume += event.trade.quantity
            case InterestChanged():
                self._interest += event.change
            case BookChanged():
                self._book.follow(event)
                former, self._shown = self._shown, self._figures()
                if self._shown != former:
                    return [self._message(logged.at)]
        return ()

    def _figures(self) -> dict[str, Any]:
        book, levels = self._book, self._book.levels
        bid = min((rank for rank in levels if rank < 0), default=0)
        ask = min((rank for rank in levels if rank > 0), default=DOLLAR)
        return {
            "price_dollars": wire.dollars(book.last_price_micros or 0),
            "yes_bid_dollars": wire.dollars(-bid),
            "yes_ask_dollars": wire.dollars(ask),
            "yes_bid_size_fp": wire.count(levels.get(bid, 0)),
            "yes_ask_size_fp": wire.count(levels.get(ask, 0)),
            "last_trade_size_fp": wire.count(book.last_quantity or 0),
            "volume_fp": wire.count(self._volume),
            "open_interest_fp": wire.count(self._interest),
            # Kalshi's are half the counts, whatever the prices were.
            "dollar_volume": self._volume // 2,
            "dollar_open_interest": self._interest // 2,
        }

    def _message(self, at: datetime) -> bytes:
        contract, ms = self._book.contract, clock.milliseconds(at)
        names = {"market_ticker": contract.symbol, "market_id": wire.Id.MARKET.of(contract.pk)}
        times = {"ts": ms // 1000, "ts_ms": ms, "time": clock.rfc3339(at)}
        return Message("ticker", names | self._shown | times).encoded()


def _read(contracts: Sequence[Contract]) -> list[_Ticker]:
    figures = figures_of([each.pk for each in contracts])
    return [_Ticker(book, figures[book.contract.pk]) for book in read_books(contracts)]


def _read_by_id(contract_ids: list[int]) -> dict[int, _Ticker]:
    contracts = contracts_by_id(contract_ids)
    return dict(zip((each.pk for each in contracts), _read(contracts), strict=True))


class _EveryTicker(Stream):
    """There are too many markets to read them all, so it reads each when it first sees it move."""

    tick_tenths = 1

    def __init__(self) -> None:
        super().__init__(*map(every, _TOPICS))
        # By contract id, the one that moved longest ago first.
        self._kept: dict[int, _Ticker] = {}
        self._unread: dict[int, None] = {}
        self._is_reading = False
        self._outage = Outage(logger, "Reading markets for the ticker")

    def frames(self, logged: Logged[Change]) -> Iterable[bytes]:
        contract_id = logged.event.contract_id
        if (market := self._kept.pop(contract_id, None)) is None:
            self._unread[contract_id] = None
            return ()
        self._kept[contract_id] = market
        return market.frames(logged)

    def tick(self) -> None:
        if self._unread and not self._is_reading:
            self._is_reading = True
            threads.spawn(self._read_some())

    async def _read_some(self) -> None:
        """Whatever goes wrong, they stay unread until the next tick."""
        wanted = list(islice(self._unread, _READ_AT_ONCE))
        try:
            position, markets = await log.read_with_position(partial(_read_by_id, wanted))
            await hub.catch_up()
            for contract_id in wanted:
                self._take_up(contract_id, markets.get(contract_id), position)
            self._outage.over()
        except Exception as error:
            self._outage.failed(error)
        finally:
            self._is_reading = False

    def _take_up(self, contract_id: int, market: _Ticker | None, position: int) -> None:
        """None is one that the venue has removed since."""
        if market:
            market.position = position
            if not hub.bring_up_to_date(market):
                return
            self._kept[contract_id] = market
            self.broadcast(market.snapshot())
        del self._unread[contract_id]
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]


ticker.each_market(lambda contracts, terms: _read(contracts))
ticker.every_market = _EveryTicker
