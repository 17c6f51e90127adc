"""What takers and makers send, and an auction as its taker sees it."""

from decimal import Decimal
from typing import Any

from rest_framework.exceptions import ValidationError

from combos.book.judging import MAX_QUANTITY
from combos.core.money import DOLLAR
from rfs.api.common.bet_fields import Amount, GroupId, LegList
from rfs.api.common.fields import (
    OPTIONAL,
    Boolean,
    Choice,
    Dollars,
    EpochTime,
    Shape,
    Text,
    Timestamp,
    Uuid,
    Whole,
)
from rfs.api.common.openapi import MarketError
from rfs.api.common.shapes import PageQuery, Pagination
from rfs.models import RequestSide
from rfs.quotes.auctions.opening import Wanted
from rfs.quotes.auctions.selectors import best_shown
from rfs.quotes.models import AUCTION_STATES, Auction, RfqStatus
from rfs.serializers import RfsLeg, RfsLegInput, RfsParams, brief_leg

STATES = {state: status for status, state in AUCTION_STATES.items()}


class NewAuction(Shape):
    legs = LegList(child=RfsLegInput(), **OPTIONAL)
    comboSymbol = Text(max_length=200, source="symbol", help_text="In place of legs.", **OPTIONAL)
    side = Choice(RequestSide.values, help_text="Buy by default.", **OPTIONAL)
    quantity = Whole(min_value=1, max_value=MAX_QUANTITY, **OPTIONAL)
    notional = Dollars(decimals=2, source="notional_micros", **OPTIONAL)
    feesIncluded = Boolean(
        source="fees_included", help_text="The notional of a Buy pays its fee too.", **OPTIONAL
    )
    limitPrice = Dollars(source="limit_micros", **OPTIONAL)
    clientRequestId = Text(max_length=64, source="client_request_id", **OPTIONAL)
    retry = Boolean(help_text="Open it again, twice at most, should its maker fail.", **OPTIONAL)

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
        attrs["side"] = attrs["side"] or RequestSide.BUY.value
        attrs["fees_included"], attrs["retry"] = bool(attrs["fees_included"]), bool(attrs["retry"])
        if attrs["fees_included"] and (attrs["quantity"] or attrs["side"] != RequestSide.BUY):
            raise ValidationError({"feesIncluded": "Is only for a Buy that gives a notional."})
        return Wanted(**attrs)


class AcceptedQuote(Shape):
    quoteId = Uuid()


class AuctionQuery(PageQuery):
    state = Choice(STATES, any_case=True, **OPTIONAL)


class NewAuctionQuote(Shape):
    rfqId = Uuid()
    price = Amount()
    quantity = Amount()
    validUntil = EpochTime(source="valid_until", **OPTIONAL)
    clientId = Text(
        max_length=36, allow_blank=True, trim_whitespace=False, source="client_id", **OPTIONAL
    )
    groupId = GroupId(**OPTIONAL)

    def validate_quantity(self, quantity: Decimal) -> Decimal:
        if quantity <= 0:
            raise ValidationError("Must be above 0.")
        return quantity

    def validate_clientId(self, text: str | None) -> str | None:
        if text and not (text.isascii() and text.isprintable()):
            raise ValidationError("Must be printable ASCII.")
        return text


class OwnAuctionQuote(Shape):
    rfqId = Uuid()
    quoteId = Uuid()


class LastLookAnswer(OwnAuctionQuote):
    confirm = Boolean()


# The API document has this name for it, and clients are generated from that.
class AuctionLeg(RfsLeg):
    pass


class BestQuote(Shape):
    quoteId = Text(source="id")
    price = Dollars(source="price_micros")
    quantity = Whole()


class AuctionSummary(Shape):
    rfqId = Text(source="id")
    comboSymbol = Text(source="symbol")
    legs = AuctionLeg(many=True)
    side = Choice(RequestSide.values)
    quantity = Whole(allow_null=True)
    notional = Dollars(source="notional_micros", allow_null=True)
    state = Choice(STATES, source="status")
    quoteDeadline = Timestamp(source="quote_deadline")
    expiresAt = Timestamp(source="expires_at")
    bestQuote = BestQuote(source="best", allow_null=True)
    orderId = Whole(source="order_id", allow_null=True, help_text="Once it is FINALIZED.")
    reason = Text(allow_null=True, help_text="Once it is FAILED or CANCELLED.")
    retriedAs = Text(required=False, help_text="The auction that has taken its place, if any.")

    def to_representation(self, auction: Auction) -> dict[str, Any]:
        order_id = auction.order_id if auction.status == RfqStatus.EXECUTED else None
        values = auction.leg_values
        legs = [brief_leg(symbol, outcome, values) for symbol, outcome, _ in auction.named_legs]
        shown: dict[str, Any] = {"legs": legs, "best": best_shown(auction), "order_id": order_id}
        if auction.retried_as_id:
            shown["retriedAs"] = auction.retried_as_id
        return super().to_representation(vars(auction) | shown | {"reason": auction.reason or None})


class AuctionReply(Shape):
    rfq = AuctionSummary()


class AuctionPage(Shape):
    rfqs = AuctionSummary(many=True)
    pagination = Pagination()


class AuctionError(MarketError):
    status = Text(required=False, help_text="With a 409, the state that is in the way.")
