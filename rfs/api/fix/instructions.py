"""The terms of an order or a cancel, checked and put in the book's words."""

from decimal import Decimal
from typing import Any

from combos.book.models import Outcome
from combos.book.placing import Instruction
from rfs.api.common.bet_fields import (
    MAX_CLIENT_ID_LENGTH,
    MAX_SYMBOL_LENGTH,
    NO_STOPS,
    Amount,
    ClientOrderId,
    limit_or_market,
)
from rfs.api.common.fields import OPTIONAL, RefusedField, Shape, Text
from rfs.api.fix.session.codec import Message
from rfs.api.fix.session.tags import Tag
from rfs.api.fix.wire import BUY, LIMIT, MARKET, SELL, NotSupported, read

_SIDES = {BUY: "BUY", SELL: "SELL"}
_TYPES = {MARKET: "MARKET", LIMIT: "LIMIT"}
_TIMES = {"1": "GTC", "3": "IOC", "4": "FOK"}
_MAKER_OR_CANCEL = "6"
# Passing over one of these would trade on terms that the sender never gave.
_UNHONOURED = (
    *(Tag.MinQty, Tag.MaxFloor, Tag.MaxShow, Tag.CashOrderQty, Tag.OrderPercent),
    *(Tag.EffectiveTime, Tag.ExpireTime, Tag.ExpireDate, Tag.PegOffsetValue, Tag.DiscretionInst),
)
_TAGS = {
    "clientOrderId": Tag.ClOrdID,
    "cancelId": Tag.ClOrdID,
    "symbol": Tag.Symbol,
    "quantity": Tag.OrderQty,
    "price": Tag.Price,
    "stopPrice": Tag.StopPx,
    "timeInForce": Tag.ExecInst,
}


class _Order(Shape):
    stopPrice = RefusedField(NO_STOPS)
    symbol = Text(max_length=MAX_SYMBOL_LENGTH)
    quantity = Amount()
    clientOrderId = ClientOrderId()
    price = Amount(**OPTIONAL)
    # These three have been checked by their tags.
    side = Text()
    type = Text()
    timeInForce = Text(source="time_in_force", **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> Instruction:
        is_market = attrs.pop("type") == "MARKET"
        return limit_or_market(attrs | {"outcome": Outcome.YES.value}, is_market=is_market)


class _CancelId(Shape):
    cancelId = Text(max_length=MAX_CLIENT_ID_LENGTH, trim_whitespace=False)


class _Symbol(Shape):
    symbol = Text(max_length=MAX_SYMBOL_LENGTH)


def instruction_of(order: Message) -> Instruction:
    for tag in _UNHONOURED:
        if tag in order:
            raise NotSupported(f"This venue has no {tag.name} ({tag}).")
    time = _choice(order, Tag.TimeInForce, _TIMES) if Tag.TimeInForce in order else None
    if Tag.ExecInst in order:
        if order[Tag.ExecInst] != _MAKER_OR_CANCEL or time not in (None, "GTC"):
            raise NotSupported("ExecInst (18) may only be 6, on an order that is good till cancel.")
        time = "MOC"
    params: dict[str, object] = {
        "clientOrderId": order[Tag.ClOrdID],
        "symbol": order[Tag.Symbol],
        "side": _choice(order, Tag.Side, _SIDES).lower(),
        "type": _choice(order, Tag.OrdType, _TYPES),
        "timeInForce": time,
    }
    for name in ("quantity", "price", "stopPrice"):
        if number := order.get(_TAGS[name]):
            # FIX also writes .5 and 5.
            params[name] = f"{Decimal(number):f}"
    instruction: Instruction = read(_Order, params, _TAGS)
    return instruction


def cancel_id_of(cancel: Message) -> str:
    return str(read(_CancelId, {"cancelId": cancel[Tag.ClOrdID]}, _TAGS)["cancelId"])


def symbol_of(message: Message) -> str:
    return str(read(_Symbol, {"symbol": message.get(Tag.Symbol)}, _TAGS)["symbol"])


def is_bid(message: Message) -> bool:
    return _choice(message, Tag.Side, _SIDES) == "BUY"


def _choice(message: Message, tag: Tag, meanings: dict[str, str]) -> str:
    if message[tag] not in meanings:
        listed = ", ".join(f"{value} ({meaning})" for value, meaning in meanings.items())
        raise NotSupported(f"{tag.name} ({tag}) must be one of {listed}.")
    return meanings[message[tag]]
