"""What happens to a request for stream. Makers hear it all, so nothing here identifies a taker."""

from collections.abc import Sequence

from combos.catalog.models import Combo, Leg
from combos.catalog.results.worth import values_while_trading
from combos.core import clock
from combos.feed.events import EventPart, VenueEvent
from rfs.flags import shows_asset_classes
from rfs.models import Rfs

TOPIC = "requests"


class PublicRequest(EventPart):
    id: str
    symbol: str
    # Each one's symbol and outcome.
    legs: list[tuple[str, str]]
    side: str
    size: int | None
    notional_micros: int | None
    structure_types: list[str]
    # Filters use them even while they are not shown.
    asset_classes: list[str]
    shows_asset_classes: bool
    event_id: str
    listed_ms: int
    # One for each leg that has a game.
    games: list[str] = []
    implied_legs: list[str] = []
    # Of the settled legs, by symbol.
    leg_values: dict[str, int] = {}

    @classmethod
    def of(cls, rfs: Rfs, combo: Combo, legs: Sequence[Leg]) -> "PublicRequest":
        return cls(
            str(rfs.rfs_id),
            combo.symbol,
            [(leg.contract.symbol, leg.outcome) for leg in legs],
            rfs.side,
            rfs.size,
            rfs.notional_micros,
            rfs.structure_types,
            rfs.asset_classes,
            shows_asset_classes(),
            rfs.event_id,
            clock.milliseconds(combo.created_at),
            rfs.games,
            rfs.implied_legs,
            values_while_trading(combo, legs),
        )


class RequestEvent(VenueEvent):
    is_numbered = True

    request: PublicRequest

    def topics(self) -> tuple[str]:
        return (TOPIC,)


class RequestOpened(RequestEvent, tag="request"):
    pass


class RequestClosed(RequestEvent, tag="request closed"):
    pass
