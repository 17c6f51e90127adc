"""`trade`."""

from collections.abc import Iterator

from combos.book.events import Traded, trade_topic
from combos.core import clock
from combos.core.money import DOLLAR
from combos.feed.events import Logged
from combos.feed.rendering import every
from rfs.api.kalshi import wire
from rfs.api.kalshi.socket.channels import Markets, Message, declare

trades = declare("trade", Markets.OPTIONAL)


@trades.public(every(trade_topic), by_market=trade_topic)
def _trades(logged: Logged[Traded]) -> Iterator[Message]:
    traded, trade, at = logged.event, logged.event.trade, clock.milliseconds(logged.at)
    outcome, side = ("no", "ask") if traded.maker_bought else ("yes", "bid")
    msg = {
        "trade_id": wire.Id.TRADE.of(trade.id),
        "market_ticker": traded.symbol,
        "yes_price_dollars": wire.dollars(trade.yes_price_micros),
        "no_price_dollars": wire.dollars(DOLLAR - trade.yes_price_micros),
        "count_fp": wire.count(trade.quantity),
        "taker_side": outcome,
        "taker_outcome_side": outcome,
        "taker_book_side": side,
        "is_block_trade": False,
        "ts": at // 1000,
        "ts_ms": at,
    }
    yield Message("trade", msg, traded.symbol)
