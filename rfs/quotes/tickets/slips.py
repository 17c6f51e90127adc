"""What a taker asks for, checked by the catalogue's leg rules and put as a slip stores it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from django.conf import settings

from combos.catalog.legs import LegChoice
from combos.catalog.listing import Listing, listings_for
from combos.core.refusals import Invalid, NotFound, Refusal
from combos.feed.writes import Write
from rfs.quotes.models import StoredLeg

# The protocol's own limit, which holds until a venue allows more legs than Gemini does.
MOST_WAGER_LEGS = 5
_MOST_AT_GEMINI = 6


def most_wager_legs() -> int:
    most: int = settings.RFS_MAX_LEGS
    return most if most > _MOST_AT_GEMINI else min(most, MOST_WAGER_LEGS)


@dataclass(frozen=True)
class VenueLeg(LegChoice):
    venue: str | None = None


@dataclass(frozen=True)
class Wager:
    legs: Sequence[VenueLeg]
    bet_micros: int
    client_request_id: str = ""


def listing_for(write: Write, legs: Sequence[LegChoice]) -> Listing:
    (listing,) = listings_for([legs], write.now)
    if isinstance(listing, NotFound):
        raise Invalid(listing.message, code=listing.code, field="legs")
    if isinstance(listing, Refusal):
        raise listing
    if listing.objection:
        # Its quotes may be from before a leg ended.
        raise listing.objection
    return listing


def describe(listing: Listing, wager: Wager) -> dict[str, Any]:
    """The fields of a `Slip`."""
    claimed = {leg.key: leg.venue for leg in wager.legs}
    legs = []
    for leg in listing.legs:
        contract, event = leg.contract, leg.contract.event
        assert event is not None, "the leg rules admit single contracts only"
        if claimed[contract.key] not in (None, event.venue):
            message = f"{contract} is from the venue {event.venue}."
            raise Invalid(message, code="venue_mismatch", field="legs")
        legs.append(
            StoredLeg(
                id=str(uuid4()),
                event_ticker=event.ticker,
                market_ticker=contract.symbol,
                side=leg.outcome.lower(),
                venue=event.venue,
            )
        )
    return {"symbol": listing.combo.symbol, "legs": legs, "bet_micros": wager.bet_micros}


def fingerprint(legs: Sequence[StoredLeg], bet_micros: int) -> str:
    terms = [f"{leg['market_ticker']}:{leg['side']}" for leg in legs]
    return hashlib.sha256("|".join([*terms, str(bet_micros)]).encode()).hexdigest()
