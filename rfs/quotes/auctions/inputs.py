"""What takers send over REST, and makers over the socket."""

from decimal import Decimal
from typing import Any

from rest_framework.exceptions import ValidationError

from combos.book.inputs.orders import Amount
from combos.book.judging import MAX_QUANTITY
from combos.catalog.serializers import LegList
from combos.wire.fields import (
    OPTIONAL,
    Boolean,
    Choice,
    Dollars,
    EpochTime,
    Shape,
    Text,
    Uuid,
    Whole,
)
from combos.wire.money import DOLLAR
from combos.wire.shapes import PageQuery
from rfs.models import Side
from rfs.quotes.auctions.opening import Wanted
from rfs.quotes.models import AUCTION_STATES
from rfs.serializers import RfsLegInput, RfsParams

STATES = {state: status for status, state in AUCTION_STATES.items()}


class NewAuction(Shape):
    legs = LegList(child=RfsLegInput(), **OPTIONAL)
    comboSymbol = Text(max_length=200, source="symbol", help_text="In place of legs.", **OPTIONAL)
    side = Choice(Side.values, help_text="Buy by default.", **OPTIONAL)
    quantity = Whole(min_value=1, max_value=MAX_QUANTITY, **OPTIONAL)
    notional = Dollars(decimals=2, source="notional_micros", **OPTIONAL)
    limitPrice = Dollars(source="limit_micros", **OPTIONAL)
    clientRequestId = Text(max_length=64, source="client_request_id", **OPTIONAL)

    validate_notional = RfsParams.validate_notional

    def validate_limitPrice(self, micros: int | None) -> int | None:
        if micros is not None and not 0 < micros < DOLLAR:
            raise ValidationError("Must be above 0 and below 1.")
        return micros

    def validate(self, attrs: dict[str, Any]) -> Wanted:
        if (attrs["legs"] is None) == (attrs["symbol"] is None):
            raise ValidationError({"legs": "Give either legs or comboSymbol."})
        if (attrs["quantity"] is None) == (attrs["notional_micros"] is None):
            raise ValidationError({"quantity": "Give either quantity or notional."})
        attrs["side"] = attrs["side"] or Side.BUY.value
        return Wanted(**attrs)


class AcceptedQuote(Shape):
    quoteId = Uuid()


class AuctionQuery(PageQuery):
    state = Choice(STATES, any_case=True, **OPTIONAL)


class NewBid(Shape):
    rfqId = Uuid()
    price = Amount()
    quantity = Amount()
    validUntil = EpochTime(source="valid_until", **OPTIONAL)
    clientId = Text(
        max_length=36, allow_blank=True, trim_whitespace=False, source="client_id", **OPTIONAL
    )

    def validate_quantity(self, quantity: Decimal) -> Decimal:
        if quantity <= 0:
            raise ValidationError("Must be above 0.")
        return quantity

    def validate_clientId(self, text: str | None) -> str | None:
        if text and not (text.isascii() and text.isprintable()):
            raise ValidationError("Must be printable ASCII.")
        return text


class OwnBid(Shape):
    rfqId = Uuid()
    quoteId = Uuid()


class LastLook(OwnBid):
    confirm = Boolean()
