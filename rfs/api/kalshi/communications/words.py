"""What the replies and the frames have in common."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any
from uuid import UUID

from django.utils.crypto import salted_hmac

from combos.core.money import DOLLAR
from rfs.api.kalshi import wire
from rfs.quotes.events import RfqState
from rfs.quotes.models import Offer

_DECLINED = Offer(0, 0)


def communications_id(account_id: int) -> str:
    return _digest(str(account_id))


def party_id(rfq_id: UUID, account_id: int, viewer_id: int | None) -> str:
    """Others see an id that is new for each RFQ, so that the venue stays anonymous."""
    is_own = account_id == viewer_id
    return communications_id(account_id) if is_own else _digest(f"{rfq_id}:{account_id}")


def _digest(text: str) -> str:
    return hashlib.blake2s(text.encode(), key=_key()).hexdigest()


@cache
def _key() -> bytes:
    """Derived once, since every frame of a quote has two ids."""
    return salted_hmac("communications id", "", algorithm="sha256").digest()


def size(rfq: RfqState) -> dict[str, str]:
    return {"contracts_fp": wire.count(rfq.quantity or 0), **cost("target_cost", rfq.cash_micros)}


def cost(name: str, micros: int | None) -> dict[str, str]:
    return {f"{name}_dollars": wire.dollars(micros)} if micros else {}


def legs(rfq: RfqState, event_tickers: Iterable[str]) -> dict[str, Any]:
    shown = []
    for (symbol, outcome, _), event in zip(rfq.legs, event_tickers, strict=True):
        side = outcome.lower()
        leg = {"event_ticker": event, "market_ticker": symbol, "side": side}
        if (value := rfq.leg_values.get(symbol)) is not None:
            of_yes = value if side == "yes" else DOLLAR - value
            leg["yes_settlement_value_dollars"] = wire.dollars(of_yes)
        shown.append(leg)
    return {"mve_collection_ticker": wire.COLLECTION, "mve_selected_legs": shown} if shown else {}


def bids(offers: Mapping[bool, Offer], counts: str) -> dict[str, str]:
    """`counts` is how the two sides' sizes are named here."""
    yes, no = offers.get(True, _DECLINED), offers.get(False, _DECLINED)
    return {
        "yes_bid_dollars": wire.dollars(yes.price_micros),
        "no_bid_dollars": wire.dollars(DOLLAR - no.price_micros if no.quantity else 0),
        f"yes_{counts}": wire.count(yes.quantity),
        f"no_{counts}": wire.count(no.quantity),
    }


def accepted_side(*, is_bid: bool | None) -> str:
    """The side that the maker buys."""
    return "yes" if is_bid else "no"
