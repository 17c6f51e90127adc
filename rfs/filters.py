"""Which requests a maker wants to hear of."""

from dataclasses import dataclass

from rfs.events import PublicRequest


@dataclass(frozen=True)
class Filter:
    """Names are held in upper case. An empty set or a None lets everything through."""

    asset_classes: frozenset[str] = frozenset()
    structure_types: frozenset[str] = frozenset()
    event_ids: frozenset[str] = frozenset()
    symbols: frozenset[str] = frozenset()
    max_legs: int | None = None
    min_size: int | None = None
    min_notional_micros: int | None = None
    shard: tuple[int, int] | None = None
    games: frozenset[str] = frozenset()
    # Whether two legs or more are on one game.
    same_game: bool | None = None

    def wants(self, request: PublicRequest) -> bool:
        offered = (
            (self.asset_classes, request.asset_classes),
            (self.structure_types, request.structure_types),
            (self.event_ids, [request.event_id]),
            (self.games, request.games),
            (self.symbols, (symbol for symbol, _ in request.legs)),
        )
        least = ((self.min_size, request.size), (self.min_notional_micros, request.notional_micros))
        return not (
            any(wanted and wanted.isdisjoint(map(str.upper, names)) for wanted, names in offered)
            or self.same_game not in (None, len(set(request.games)) < len(request.games))
            or (self.max_legs and len(request.legs) > self.max_legs)
            or any(wanted and asked and asked < wanted for wanted, asked in least)
            or (self.shard and int(request.symbol[-12:], 16) % self.shard[1] != self.shard[0])
        )
