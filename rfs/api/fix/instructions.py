"""The terms of an order, a replacement or a cancel, checked and put in the book's words."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from combos.book.instructions import Amendment, Instruction
from combos.book.mass_cancelling import Selection
from combos.book.models import Order, Outcome, Side, TimeInForce
from combos.catalog.symbols import lookup_key
from rfs.api.common.bet_fields import (
    MAX_CLIENT_ID_LENGTH,
    MAX_SYMBOL_LENGTH,
    NO_STOPS,
    Amount,
    ClientOrderId,
    GroupId,
    limit_or_market,
)
from rfs.api.common.fields import OPTIONAL, RefusedField, Shape, Text
from rfs.api.fix.session.codec import Message
from rfs.api.fix.session.tags import Tag
from rfs.api.fix.wire import BUY, LIMIT, MARKET, SELL, NotSupported, OwnTag, read

_SIDES = {BUY: "BUY", SELL: "SELL"}
_TYPES = {MARKET: "MARKET", LIMIT: "LIMIT"}
_TIMES = {"1": "GTC", "3": "IOC", "4": "FOK", "6": "GTD"}
_MAKER_OR_CANCEL, _REDUCE_ONLY, _CANCEL_ON_HALT = "6", "E", "K"
_SELF_MATCHES = {"1": "new", "2": "resting"}
_SWITCH = {"Y": "yes", "N": "no"}
_SCOPES = {"1": "one symbol", "2": "one leg", "7": "all"}

ORDER_TAGS = (OwnTag.SelfMatchPreventionInstruction, OwnTag.GroupID)
SELECTION_TAGS = (OwnTag.GroupID, OwnTag.EventTicker, OwnTag.Game, OwnTag.WithdrawQuotes)
# Passing over one of these would trade on terms that the sender never gave.
_UNHONOURED = (
    *(Tag.MinQty, Tag.MaxFloor, Tag.MaxShow, Tag.CashOrderQty, Tag.OrderPercent),
    *(Tag.EffectiveTime, Tag.ExpireDate, Tag.PegOffsetValue, Tag.DiscretionInst),
)
_TAGS: dict[str, Tag | OwnTag] = {
    "clientOrderId": Tag.ClOrdID,
    "cancelId": Tag.ClOrdID,
    "symbol": Tag.Symbol,
    "quantity": Tag.OrderQty,
    "price": Tag.Price,
    "stopPrice": Tag.StopPx,
    "timeInForce": Tag.ExecInst,
    "leg": Tag.UnderlyingSymbol,
    "event": OwnTag.EventTicker,
    "game": OwnTag.Game,
    "groupId": OwnTag.GroupID,
}


class _Order(Shape):
    stopPrice = RefusedField(NO_STOPS)
    symbol = Text(max_length=MAX_SYMBOL_LENGTH)
    quantity = Amount()
    clientOrderId = ClientOrderId()
    price = Amount(**OPTIONAL)
    groupId = GroupId(**OPTIONAL)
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


class _Names(Shape):
    leg = Text(max_length=MAX_SYMBOL_LENGTH, required=False)
    event = Text(max_length=MAX_SYMBOL_LENGTH, **OPTIONAL)
    game = Text(max_length=MAX_SYMBOL_LENGTH, **OPTIONAL)
    groupId = GroupId(**OPTIONAL)


def instruction_of(order: Message) -> Instruction:
    for tag in _UNHONOURED:
        if tag in order:
            raise NotSupported(f"This venue has no {tag.name} ({tag}).")
    marks = set((order.get(Tag.ExecInst) or "").split())
    if not marks <= {_MAKER_OR_CANCEL, _REDUCE_ONLY, _CANCEL_ON_HALT}:
        raise NotSupported("ExecInst (18) may hold only 6, E and K, with a space between them.")
    params: dict[str, object] = {
        "clientOrderId": order[Tag.ClOrdID],
        "symbol": order[Tag.Symbol],
        "side": _choice(order, Tag.Side, _SIDES).lower(),
        "type": _choice(order, Tag.OrdType, _TYPES),
        "timeInForce": _time_in_force(order, is_maker_or_cancel=_MAKER_OR_CANCEL in marks),
        "groupId": order.get(OwnTag.GroupID),
    }
    for name in ("quantity", "price", "stopPrice"):
        if number := order.get(_TAGS[name]):
            # FIX also writes .5 and 5.
            params[name] = f"{Decimal(number):f}"
    instruction: Instruction = read(_Order, params, _TAGS)
    choice = OwnTag.SelfMatchPreventionInstruction
    return replace(
        instruction,
        expires_at=order.time(Tag.ExpireTime),
        reduce_only=_REDUCE_ONLY in marks,
        cancel_on_halt=_CANCEL_ON_HALT in marks,
        cancels_resting=choice in order and _choice(order, choice, _SELF_MATCHES) == "resting",
    )


def _time_in_force(order: Message, *, is_maker_or_cancel: bool) -> str:
    time = _choice(order, Tag.TimeInForce, _TIMES) if Tag.TimeInForce in order else None
    if time and (time == "GTD") != (Tag.ExpireTime in order):
        raise NotSupported("ExpireTime (126) and TimeInForce (59) 6 go together.")
    if time in ("IOC", "FOK"):
        if is_maker_or_cancel:
            raise NotSupported("ExecInst (18) may be 6 only on an order that can rest.")
        return time
    return "MOC" if is_maker_or_cancel else "GTC"


def amendment_of(request: Message, order: Order) -> Amendment:
    """A request restates the order. A term that cannot change may be left out, but not differ."""
    new = instruction_of(request)
    differences: dict[Tag | OwnTag, bool] = {
        Tag.Symbol: lookup_key(new.symbol) != order.contract.key,
        Tag.Side: (new.side == Side.BUY) != order.is_bid,
        Tag.OrdType: new.price is None,
        Tag.TimeInForce: new.time_in_force in (TimeInForce.IOC, TimeInForce.FOK),
        Tag.ExecInst: _marks(new) != _marks(order),
        OwnTag.SelfMatchPreventionInstruction: new.cancels_resting != order.cancels_resting,
        OwnTag.GroupID: new.group_name != (order.group and order.group.name),
    }
    for tag, differs in differences.items():
        if differs and tag in request:
            raise NotSupported(f"A replacement cannot change {tag.name} ({tag}).")
    assert new.price is not None
    price = new.price if order.outcome == Outcome.YES else 1 - new.price
    clears_expiry = Tag.TimeInForce in request and not new.expires_at
    return Amendment(
        order.pk, price, new.quantity, new.expires_at, clears_expiry, new.client_order_id
    )


def _marks(order: Instruction | Order) -> tuple[bool, bool, bool]:
    return order.time_in_force == TimeInForce.MOC, order.reduce_only, order.cancel_on_halt


def selection_of(request: Message) -> Selection:
    scope = _choice(request, Tag.MassCancelRequestType, _SCOPES)
    names = [
        "event",
        "game",
        "groupId",
        *(["leg"] if scope == "one leg" or Tag.UnderlyingSymbol in request else []),
    ]
    tag = OwnTag.WithdrawQuotes
    return Selection(
        symbol_of(request) if scope == "one symbol" else None,
        **read(_Names, {name: request.get(_TAGS[name]) for name in names}, _TAGS),
        is_bid=is_bid(request) if Tag.Side in request else None,
        quotes=tag in request and _choice(request, tag, _SWITCH) == "yes",
    )


def cancel_id_of(cancel: Message) -> str:
    return str(read(_CancelId, {"cancelId": cancel[Tag.ClOrdID]}, _TAGS)["cancelId"])


def symbol_of(message: Message) -> str:
    return str(read(_Symbol, {"symbol": message.get(Tag.Symbol)}, _TAGS)["symbol"])


def is_bid(message: Message) -> bool:
    return _choice(message, Tag.Side, _SIDES) == "BUY"


def _choice(message: Message, tag: Tag | OwnTag, meanings: dict[str, str]) -> str:
    if message[tag] not in meanings:
        listed = ", ".join(f"{value} ({meaning})" for value, meaning in meanings.items())
        raise NotSupported(f"{tag.name} ({tag}) must be one of {listed}.")
    return meanings[message[tag]]
