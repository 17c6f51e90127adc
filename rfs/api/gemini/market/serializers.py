"""Public market data."""

from typing import Any

from rest_framework import serializers

from combos.book.models import Trade
from combos.catalog.models import Candle, Contract, Status
from combos.catalog.selectors import prices_of
from combos.core import clock
from combos.core.money import exact_number, format_micros
from rfs.api.common.bet_fields import MAX_SYMBOL_LENGTH
from rfs.api.common.fields import (
    OPTIONAL,
    Boolean,
    Choice,
    Clamped,
    Digits,
    Dollars,
    EpochTime,
    Number,
    Shape,
    Switch,
    Text,
    Whole,
)


class BookEntry(Shape):
    price = Text()
    amount = Text()
    timestamp = Text()


class BookReply(Shape):
    bids = BookEntry(many=True)
    asks = BookEntry(many=True)


class Executed(Shape):
    """What a trade shows to the public and to its owner alike."""

    timestamp = Whole(source="seconds")
    timestampms = EpochTime(source="created_at")
    tid = Digits(source="id")
    price = Dollars(source="price_micros")
    amount = Text(source="quantity")
    exchange = Text(default="gemini")

    def shown(self, trade: Trade, **derived: Any) -> dict[str, Any]:
        seconds = {"seconds": clock.seconds(trade.created_at)}
        return super().to_representation(vars(trade) | seconds | derived)


class PublicTrade(Executed):
    type = Choice({"sell": True, "buy": False}, source="maker_bought")

    def to_representation(self, trade: Trade) -> dict[str, Any]:
        return self.shown(trade)


class Ticker(Shape):
    bid = Dollars(source="best_bid_micros", allow_null=True)
    ask = Dollars(source="best_ask_micros", allow_null=True)
    last = Dollars(source="last_price_micros", allow_null=True)
    volume = serializers.DictField(
        help_text="Over 24 hours: contracts under the symbol, their YES value under `USD`, "
        "and `timestamp`."
    )


def ticker(contract: Contract, day: list[Candle]) -> dict[str, Any]:
    volume = {
        contract.symbol: str(sum(each.volume for each in day)),
        "USD": format_micros(sum(each.value_micros for each in day)),
        "timestamp": clock.milliseconds(clock.now()),
    }
    return vars(prices_of(contract)) | {"volume": volume}


class SymbolDetails(Shape):
    symbol = Text()
    base_currency = Text(source="symbol")
    quote_currency = Text(default="USD")
    tick_size = Whole(default=1, help_text="The step of a quantity.")
    quote_increment = Number(source="tick_micros", help_text="The step of a price.")
    min_order_size = Text(default="1")
    status = Choice(("open", "cancel_only", "closed"), source="state")
    wrap_enabled = Boolean(default=False)
    product_type = Text(default="spot")
    contract_type = Text(default="vanilla")

    _STATES: dict[str, str] = {Status.ACTIVE: "open", Status.HALTED: "cancel_only"}

    def to_representation(self, contract: Contract) -> dict[str, Any]:
        state = self._STATES.get(contract.status, "closed")
        return super().to_representation(
            {"symbol": contract.symbol, "tick_micros": contract.tick_micros, "state": state}
        )


CANDLES = {
    "type": "array",
    "items": {
        "type": "array",
        "items": {"type": "number"},
        "minItems": 6,
        "maxItems": 6,
        "description": "Its start in epoch milliseconds, open, high, low, close and volume.",
    },
}
SYMBOLS = {"type": "array", "items": {"type": "string"}}


def candle_row(candle: Candle) -> list[Any]:
    prices = (candle.open_micros, candle.high_micros, candle.low_micros, candle.close_micros)
    return [clock.milliseconds(candle.starts_at), *map(exact_number, prices), candle.volume]


_MOST_TRADES = 500


class DepthParams(Shape):
    symbol = Text(max_length=MAX_SYMBOL_LENGTH)
    limit = Digits(min_value=1, max_value=5000, default=100)


class BookQuery(Shape):
    limit_bids = Digits(default=50, help_text="0 is every level.")
    limit_asks = Digits(default=50, help_text="0 is every level.")


class TapeQuery(Shape):
    limit_trades = Clamped(max_value=_MOST_TRADES, default=50)
    since_tid = Digits(
        help_text="Those straight after this trade. It overrides a time.", **OPTIONAL
    )
    timestamp = EpochTime(or_seconds=True, **OPTIONAL)
    since = EpochTime(or_seconds=True, help_text="Another name for `timestamp`.", **OPTIONAL)


class TradeQuery(TapeQuery):
    include_breaks = Switch(help_text="No trade here is ever broken.", **OPTIONAL)
