"""Which requests a maker wants from `rfs.subscribe`."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import orjson
from rest_framework.exceptions import ValidationError

from combos.core.refusals import quoted
from combos.feed.models import LogEntry
from combos.wire.fields import OPTIONAL, Digits, Dollars, Items, Shape, Text, Whole
from combos.wire.money import parse_micros

# Every filter looks at the same frame in turn, so it is parsed once.
_parse = lru_cache(maxsize=1)(orjson.loads)


@dataclass(frozen=True)
class Filter:
    """Names are held in upper case. An empty set or a None lets everything through."""

    asset_classes: frozenset[str]
    structure_types: frozenset[str]
    event_ids: frozenset[str]
    symbols: frozenset[str]
    max_legs: int | None
    min_size: int | None
    min_notional_micros: int | None
    shard: tuple[int, int] | None

    def passes(self, entry: LogEntry) -> bool:
        frame: dict[str, Any] = _parse(entry.frame)
        offered = (
            (self.asset_classes, (entry.facts or {})["asset_classes"]),
            (self.structure_types, frame.get("st", ())),
            (self.event_ids, [frame.get("ev", "")]),
            (self.symbols, (leg["i"] for leg in frame["l"])),
        )
        return not (
            any(wanted and wanted.isdisjoint(map(str.upper, names)) for wanted, names in offered)
            or (self.max_legs and len(frame["l"]) > self.max_legs)
            or (self.min_size and "sz" in frame and frame["sz"] < self.min_size)
            or (
                self.min_notional_micros
                and "n" in frame
                and parse_micros(frame["n"]) < self.min_notional_micros
            )
            or (self.shard and int(frame["s"][-12:], 16) % self.shard[1] != self.shard[0])
        )


class _Names(Items):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            child=Text(max_length=128), max_length=1000, allow_null=True, default=list, **options
        )

    def run_validation(self, data: Any = None) -> frozenset[str]:
        return frozenset(name.upper() for name in super().run_validation(data) or ())


class SubscribeParams(Shape):
    after = Digits(**OPTIONAL)
    assetClasses = _Names(source="asset_classes")
    structureTypes = _Names(source="structure_types")
    eventIds = _Names(source="event_ids")
    symbols = _Names()
    maxLegs = Whole(min_value=2, source="max_legs", **OPTIONAL)
    minSize = Whole(min_value=0, source="min_size", **OPTIONAL)
    minNotional = Dollars(source="min_notional_micros", **OPTIONAL)
    shard = Items(child=Whole(min_value=0), min_length=2, max_length=2, **OPTIONAL)

    def to_internal_value(self, data: Any) -> Any:
        # A misspelt key would otherwise mean an unfiltered feed, or a silent gap.
        if isinstance(data, dict) and (unknown := data.keys() - self.fields.keys()):
            raise ValidationError(f"Unknown parameter {quoted(min(unknown))}.")
        return super().to_internal_value(data)

    def validate_shard(self, shard: list[int] | None) -> tuple[int, int] | None:
        if shard and shard[0] >= shard[1]:
            raise ValidationError("Must be [k, n] with k from 0 to n - 1.")
        return (shard[0], shard[1]) if shard else None

    def validate(self, attrs: dict[str, Any]) -> tuple[int | None, Filter]:
        return attrs.pop("after"), Filter(**attrs)
