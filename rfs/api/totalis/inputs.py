"""The bodies that the firm-quote routes take."""

from typing import Any

from rest_framework.exceptions import ValidationError

from combos.catalog.models import LegOutcome, Venue
from combos.core.money import exact_number
from rfs.api.common.bet_fields import LegList, PerLeg
from rfs.api.common.fields import OPTIONAL, Choice, Number, Shape, Text, Whole
from rfs.api.common.shapes import PageQuery
from rfs.quotes.models import ODDS_SCALE, QuoteStatus, TicketStatus
from rfs.quotes.tickets.rfqs import QuotedOdds
from rfs.quotes.tickets.slips import VenueLeg, Wager, most_wager_legs

DEFAULT_VALIDITY_MS = 15_000


def _bet(**options: Any) -> Number:
    return Number("1", "100", **options)


def _odds() -> Number:
    return Number("1.0001", "1000", scale=ODDS_SCALE)


def _client_request_id() -> Text:
    return Text(max_length=64, allow_blank=True, **OPTIONAL)


class WagerLeg(Shape):
    market_ticker = Text(max_length=200)
    side = Choice({outcome.lower(): outcome for outcome in LegOutcome.values})
    venue = Choice(Venue.values, **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> VenueLeg:
        return VenueLeg(attrs["market_ticker"], attrs["side"], attrs["venue"])


class NewWager(Shape):
    legs = LegList(child=WagerLeg(), max_length=most_wager_legs)
    bet_amount = _bet()
    client_request_id = _client_request_id()

    def validate(self, attrs: dict[str, Any]) -> Wager:
        return Wager(attrs["legs"], attrs["bet_amount"], attrs["client_request_id"] or "")


class Edit(Shape):
    legs = LegList(child=WagerLeg(), max_length=most_wager_legs, **OPTIONAL)
    bet_amount = _bet(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if not any(attrs.values()):
            raise ValidationError("Give legs, bet_amount or both.")
        return attrs


class LegPrice(Shape):
    leg_id = Text(max_length=36)
    leg_odds = Number("0", "1000000")


class NewQuote(Shape):
    payout_odds = _odds()
    expires_in_ms = Whole(min_value=5000, max_value=60_000, **OPTIONAL)
    leg_prices = PerLeg(child=LegPrice(), max_length=most_wager_legs, **OPTIONAL)
    client_request_id = _client_request_id()

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        prices = {
            each["leg_id"]: str(exact_number(each["leg_odds"]))
            for each in attrs["leg_prices"] or ()
        }
        validity = attrs["expires_in_ms"] or DEFAULT_VALIDITY_MS
        return attrs | {
            "offer": QuotedOdds(
                attrs["payout_odds"], validity, prices, attrs["client_request_id"] or ""
            )
        }


class NewDraftQuote(NewQuote):
    request_version = Whole(min_value=0)
    request_hash = Text(max_length=128)


class Commit(Shape):
    expected_version = Whole(min_value=0)
    min_payout_odds_seen = Number("0", "1000000", scale=ODDS_SCALE)
    displayed_quote_id = Text(
        max_length=64, help_text="Not used: the best quote is taken.", **OPTIONAL
    )
    displayed_quote_book_seq = Whole(min_value=0, help_text="Not used either.", **OPTIONAL)


class QuoteQuery(PageQuery):
    status = Choice(QuoteStatus.values, **OPTIONAL)


class TicketQuery(PageQuery):
    status = Choice(TicketStatus.values, **OPTIONAL)
