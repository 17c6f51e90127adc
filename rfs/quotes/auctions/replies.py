"""An auction as its taker sees it."""

from typing import Any

from combos.catalog.serializers import OUTCOMES
from combos.wire.fields import Choice, Dollars, Shape, Text, Timestamp, Whole
from combos.wire.openapi import MarketError
from combos.wire.shapes import Pagination
from rfs.models import Side
from rfs.quotes.auctions.inputs import STATES
from rfs.quotes.auctions.selectors import best_shown
from rfs.quotes.models import Auction, RfqStatus


class AuctionLeg(Shape):
    instrumentSymbol = Text(source="contract")
    direction = Choice(OUTCOMES, source="outcome")
    ratio = Whole(default=1)


class BestQuote(Shape):
    quoteId = Text(source="id")
    price = Dollars(source="price_micros")
    quantity = Whole()


class AuctionSummary(Shape):
    rfqId = Text(source="id")
    comboSymbol = Text(source="symbol")
    legs = AuctionLeg(many=True)
    side = Choice(Side.values)
    quantity = Whole(allow_null=True)
    notional = Dollars(source="notional_micros", allow_null=True)
    state = Choice(STATES, source="status")
    quoteDeadline = Timestamp(source="quote_deadline")
    expiresAt = Timestamp(source="expires_at")
    bestQuote = BestQuote(source="best", allow_null=True)
    orderId = Whole(source="order_id", allow_null=True, help_text="Once it is FINALIZED.")
    reason = Text(allow_null=True, help_text="Once it is FAILED or CANCELLED.")

    def to_representation(self, auction: Auction) -> dict[str, Any]:
        order_id = auction.order_id if auction.status == RfqStatus.EXECUTED else None
        shown = {"legs": auction.leg_choices, "best": best_shown(auction), "order_id": order_id}
        return super().to_representation(vars(auction) | shown | {"reason": auction.reason or None})


class AuctionReply(Shape):
    rfq = AuctionSummary()


class AuctionPage(Shape):
    rfqs = AuctionSummary(many=True)
    pagination = Pagination()


class AuctionError(MarketError):
    status = Text(required=False, help_text="With a 409, the state that is in the way.")
