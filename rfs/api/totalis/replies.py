"""What the firm-quote routes put under `data`. No shape here names an account."""

from typing import Any

from rest_framework import serializers

from rfs.api.common.fields import Choice, Items, Number, Shape, Text, Timestamp, Whole
from rfs.api.common.shapes import Pagination
from rfs.quotes.events import pseudonym
from rfs.quotes.models import (
    ODDS_SCALE,
    RFQ_STATUSES,
    DraftStatus,
    Quote,
    QuoteStatus,
    TicketStatus,
)


class SlipLeg(Shape):
    id = Text()
    event_ticker = Text()
    market_ticker = Text()
    side = Choice(["yes", "no"])
    venue = Text()


class QuoteReply(Shape):
    id = Text()
    quote_request_id = Text(source="draft_id", allow_null=True)
    rfq_id = Text(allow_null=True)
    status = Choice(QuoteStatus.values)
    payout_odds = Number(source="odds", scale=ODDS_SCALE)
    user_cost = Number(source="bet_micros")
    total_payout = Number(source="payout_micros")
    mm_cost = Number(source="risk_micros")
    valid_until = Timestamp()
    confirmation_deadline = Timestamp(allow_null=True)


class DraftReply(Shape):
    id = Text()
    version = Whole()
    request_hash = Text()
    book_seq = Whole()
    status = Choice(DraftStatus.values)
    bet_amount = Number(source="bet_micros")
    expires_at = Timestamp()
    legs = SlipLeg(many=True)


class DraftData(Shape):
    quote_request = DraftReply()


class DraftWithQuotes(DraftData):
    quotes = QuoteReply(many=True)
    best_quote = QuoteReply(allow_null=True)


class QuoteData(Shape):
    quote = QuoteReply()


class DraftQuoteData(QuoteData):
    book_seq = Whole()


class QuotePage(Shape):
    quotes = QuoteReply(many=True)
    pagination = Pagination()


class Acceptance(Shape):
    rfq_id = Text()
    quote_id = Text(source="id")
    mm_id = serializers.SerializerMethodField()
    selected_payout_odds = Number(source="odds", scale=ODDS_SCALE)
    confirmation_deadline = Timestamp()

    def get_mm_id(self, quote: Quote) -> str:
        assert quote.rfq_id is not None, "an accepted quote is on an RFQ"
        return pseudonym(quote.rfq_id, quote.maker_id)


class RfqReply(Shape):
    id = Text()
    status = Choice(list(RFQ_STATUSES))
    combo_symbol = Text(source="symbol")
    bet_amount = Number(source="bet_micros")
    legs = SlipLeg(many=True)
    accepted_quote_id = Text(allow_null=True)
    created_at = Timestamp()
    expires_at = Timestamp()
    quotes = QuoteReply(many=True)


class RfqData(Shape):
    rfq = RfqReply()


class TicketReply(Shape):
    id = Text()
    rfq_id = Text()
    quote_id = Text(source="rfq.accepted_quote_id")
    role = Choice(["taker", "maker"])
    status = Choice(TicketStatus.values)
    combo_symbol = Text(source="rfq.symbol")
    legs = SlipLeg(many=True, source="rfq.legs")
    payout_odds = Number(source="rfq.accepted_quote.odds", scale=ODDS_SCALE)
    user_cost = Number(source="stake_micros")
    total_payout = Number(source="rfq.accepted_quote.payout_micros")
    mm_cost = Number(source="risk_micros")
    fee = Number(source="fee_micros")
    profit = Number(
        "-1e12", allow_null=True, help_text="Your own, before the fee, once it has ended."
    )
    fee_paid = Number(help_text="The fee, if it was you who paid it.")
    settlement_value = Number(source="value_micros", allow_null=True)
    created_at = Timestamp()
    settled_at = Timestamp(allow_null=True)


class Confirmation(QuoteData):
    rfq_id = Text()
    status = Choice(list(RFQ_STATUSES))
    position = TicketReply()


class TicketPage(Shape):
    positions = TicketReply(many=True)
    pagination = Pagination()


class Group(Shape):
    id = Text()
    name = Text()
    market_tickers = Items(child=Text())

    def to_representation(self, group: Any) -> dict[str, Any]:
        tickers = sorted(contract.symbol for contract in group.contracts.all())
        return super().to_representation(vars(group) | {"market_tickers": tickers})


class GroupPage(Shape):
    groups = Group(many=True)
    pagination = Pagination()
