"""What takers and makers send. Kalshi's `no_bid` is the venue's ask for YES, at $1 less it."""

from decimal import Decimal
from typing import Any
from uuid import uuid4

from rest_framework.exceptions import ValidationError

from combos.book.judging import MAX_QUANTITY
from combos.core.money import DOLLAR
from rfs.api.common.fields import OPTIONAL, Boolean, Choice, RefusedField, Uuid, Whole
from rfs.api.kalshi.errors import KalshiError
from rfs.api.kalshi.fields import Count, Paged, Price, Routed, Ticker, Windowed, page_size
from rfs.models import RequestSide
from rfs.quotes.auctions.offers import TwoSides
from rfs.quotes.auctions.opening import Wanted
from rfs.quotes.models import QuoteStatus

_CENTI_CENT = 100
_NO_SUBTRADERS = "The venue has no subtraders."

QUOTE_STATUSES: dict[str, tuple[str, ...]] = {
    "open": (QuoteStatus.PENDING,),
    "accepted": (QuoteStatus.ACCEPTED,),
    "confirmed": (QuoteStatus.CONFIRMED,),
    "executed": (QuoteStatus.EXECUTED,),
    "cancelled": (QuoteStatus.REJECTED, QuoteStatus.WITHDRAWN, QuoteStatus.EXPIRED),
}


class NewRfq(Routed):
    market_ticker = Ticker()
    contracts = Whole(**OPTIONAL)
    contracts_fp = Count(least=0, **OPTIONAL)
    target_cost_dollars = Price(decimals=4, **OPTIONAL)
    target_cost_centi_cents = Whole(min_value=0, **OPTIONAL)
    target_cost_excludes_fees = Boolean(**OPTIONAL)
    replace_existing = Boolean(**OPTIONAL)
    subtrader_id = RefusedField(_NO_SUBTRADERS)
    # Neither changes anything: a trade leaves nothing over, and no taker is ever named.
    rest_remainder = Boolean()
    obscure_creator_id = Boolean(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> tuple[Wanted, bool]:
        """With whether it replaces the taker's last on that market."""
        quantity = _agreed("contracts_fp", attrs["contracts"], attrs["contracts_fp"])
        old_cost = (attrs["target_cost_centi_cents"] or 0) * _CENTI_CENT
        cost = _agreed("target_cost_dollars", old_cost, attrs["target_cost_dollars"])
        if (quantity is None) == (cost is None):
            raise ValidationError("Give either a number of contracts or a target cost.")
        if quantity and not 0 < quantity <= MAX_QUANTITY:
            message = f"contracts: Must be from 1 to {MAX_QUANTITY}."
            raise KalshiError(400, "invalid_order_size", message)
        if cost and cost > MAX_QUANTITY * DOLLAR:
            raise ValidationError({"target_cost_dollars": f"Must be at most {MAX_QUANTITY}."})
        if quantity and attrs["target_cost_excludes_fees"]:
            raise ValidationError({"target_cost_excludes_fees": "Is only for a target cost."})
        wanted = Wanted(
            legs=None,
            symbol=attrs["market_ticker"],
            side=RequestSide.BUY,
            quantity=quantity,
            notional_micros=cost,
            fees_included=bool(cost and not attrs["target_cost_excludes_fees"]),
            is_sealed=False,
        )
        return wanted, bool(attrs["replace_existing"])


def _agreed(name: str, *spellings: int | None) -> int | None:
    """Zero is how some clients leave one out."""
    given = set(filter(None, spellings))
    if len(given) > 1:
        raise ValidationError({name: "Differs from its older spelling, which is given too."})
    return given.pop() if given else None


class NewQuote(Routed):
    rfq_id = Uuid()
    yes_bid = Price()
    no_bid = Price()
    # Neither changes anything: a trade leaves nothing over, and a quoter never takes.
    rest_remainder = Boolean()
    post_only = Boolean(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        yes, no = (Decimal(attrs[name]) / DOLLAR for name in ("yes_bid", "no_bid"))
        rfq_id, quote_id = attrs["rfq_id"], uuid4()
        order_name = f"quote:{rfq_id.hex[:8]}:{quote_id}"
        offer = TwoSides(yes or None, 1 - no if no else None, quote_id, order_name)
        return {"rfq_id": rfq_id, "offer": offer}


class Acceptance(Routed):
    """The side that the maker buys."""

    accepted_side = Choice({"no": True, "yes": False}, source="buys")


class _OwnOnly(Choice):
    def __init__(self) -> None:
        super().__init__({"self": True}, **OPTIONAL)


class RfqQuery(Paged):
    status = Choice(["open", "closed"], **OPTIONAL)
    event_ticker = Ticker(**OPTIONAL)
    market_ticker = Ticker(**OPTIONAL)
    creator_user_id = Uuid(**OPTIONAL)
    user_filter = _OwnOnly()


class QuoteQuery(Windowed):
    limit = page_size(usual=500)
    status = Choice(list(QUOTE_STATUSES), **OPTIONAL)
    rfq_id = Uuid(**OPTIONAL)
    user_filter = _OwnOnly()
    rfq_user_filter = _OwnOnly()
    quote_creator_user_id = Uuid(**OPTIONAL)
    rfq_creator_user_id = Uuid(**OPTIONAL)
    rfq_creator_subtrader_id = RefusedField(_NO_SUBTRADERS)
