"""Requests for stream on the REST wire."""

from collections.abc import Mapping, Sequence
from typing import Any

from rest_framework import serializers
from rest_framework.exceptions import ValidationError

from combos.catalog.models import Combo, Leg
from combos.catalog.results.worth import values_while_trading
from combos.core.money import DOLLAR
from rfs.api.common.bet_fields import LegList
from rfs.api.common.fields import (
    OPTIONAL,
    Choice,
    Digits,
    Dollars,
    Items,
    Shape,
    Text,
    Timestamp,
    Whole,
)
from rfs.api.common.openapi import MarketError
from rfs.api.common.shapes import PageQuery, Pagination
from rfs.api.gemini.catalog.combos import (
    LEG_OUTCOMES,
    ComboLegInput,
    ComboSummary,
    LegInput,
    leg_value_field,
)
from rfs.flags import RFS_FLAG, shows_asset_classes
from rfs.issuing import RequestTerms
from rfs.models import RequestSide, Rfs, State

MAX_SIZE = 10**9
MOST_PER_BATCH = 100
_SIDES = RequestSide.values
_STATES = {f"RFS_STATE_{state}": state for state in State.values}


class RfsParams(Shape):
    side = Choice(_SIDES, **OPTIONAL)
    size = Whole(min_value=1, max_value=MAX_SIZE, **OPTIONAL)
    notional = Dollars(decimals=2, **OPTIONAL)
    structureTypes = Items(child=Text(max_length=64), max_length=16, **OPTIONAL)
    eventId = Text(max_length=128, allow_blank=True, **OPTIONAL)

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict) and data.get("assetClasses") is not None:
            raise ValidationError({"assetClasses": "Is derived from the legs; leave it out."})
        return super().to_internal_value(data)

    def validate_notional(self, micros: int | None) -> int | None:
        if micros is not None and not 0 < micros <= MAX_SIZE * DOLLAR:
            raise ValidationError(f"Must be above 0 and at most {MAX_SIZE}.")
        return micros

    def validate(self, attrs: dict[str, Any]) -> Any:
        if attrs["size"] is not None and attrs["notional"] is not None:
            raise ValidationError({"notional": "Give size or notional, not both."})
        return RequestTerms(
            side=attrs["side"],
            size=attrs["size"],
            notional_micros=attrs["notional"],
            structure_types=list(dict.fromkeys(attrs["structureTypes"] or ())),
            event_id=attrs["eventId"],
        )


class RfsLegInput(LegInput):
    instrumentSymbol = Text(max_length=200, source="contract")
    direction = Choice(LEG_OUTCOMES, source="outcome")


class CreateRfs(RfsParams):
    legs = LegList(child=RfsLegInput(), required=False)
    comboSymbol = Text(max_length=200, source="symbol", help_text="In place of legs.", **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> Any:
        legs, symbol = attrs.get("legs", ()), attrs["symbol"]
        if not (legs or symbol):
            raise ValidationError({"legs": self.fields["legs"].error_messages["required"]})
        if legs and symbol:
            raise ValidationError({"legs": "Give either legs or comboSymbol."})
        return {"legs": legs, "symbol": symbol, "rfs": super().validate(attrs)}


class CreateRequests(Shape):
    requests = Items(child=CreateRfs(), min_length=1, max_length=MOST_PER_BATCH)


class CreateCombo(Shape):
    flagged_fields = {"rfs": RFS_FLAG}

    legs = LegList(child=ComboLegInput())
    rfs = RfsParams(**OPTIONAL)


class RfsQuery(PageQuery):
    state = Choice(_STATES | {state: state for state in State.values}, any_case=True, **OPTIONAL)


class RfsLeg(Shape):
    instrumentSymbol = Text(source="symbol")
    direction = Choice(LEG_OUTCOMES, source="outcome")
    ratio = Whole(default=1)
    legValue = leg_value_field()

    def to_representation(self, leg: Leg | dict[str, Any]) -> dict[str, Any]:
        if isinstance(leg, Leg):
            leg = brief_leg(leg.contract.symbol, leg.outcome, {})
        return super().to_representation(leg)


class RfsSummary(Shape):
    """Shows what `summary` returns. Only a rejected request has no combo."""

    rfsId = serializers.UUIDField(source="rfs_id")
    comboSymbol = Text(source="combo_symbol", allow_null=True)
    legs = RfsLeg(many=True)
    side = Choice(_SIDES, allow_null=True)
    size = Whole(allow_null=True)
    notional = Dollars(source="notional_micros", allow_null=True)
    structureTypes = Items(child=Text(), source="structure_types")
    assetClasses = Items(child=Text(), source="asset_classes")
    eventId = Text(source="event_id", allow_null=True)
    state = Choice(_STATES)
    comboCreatedAt = Timestamp(source="combo_created_at", allow_null=True)
    comboContractId = Digits(source="combo_id", allow_null=True)


def brief_leg(symbol: str, outcome: str, values: Mapping[str, int]) -> dict[str, Any]:
    leg = {"symbol": symbol, "outcome": outcome, "ratio": 1}
    return leg | {"value": values[symbol]} if symbol in values else leg


def summary(rfs: Rfs, combo: Combo | None, legs: Sequence[Leg]) -> dict[str, Any]:
    values = values_while_trading(combo, legs) if combo else {}
    return vars(rfs) | {
        "combo_symbol": combo and combo.symbol,
        "combo_created_at": combo and combo.created_at,
        "legs": [brief_leg(leg.contract.symbol, leg.outcome, values) for leg in legs],
        "asset_classes": rfs.asset_classes if shows_asset_classes() else [],
        "event_id": rfs.event_id or None,
    }


class RfsReply(Shape):
    request = RfsSummary()


class RequestResult(Shape):
    """A request, or the error that took its place."""

    request = RfsSummary(required=False)
    error = Text(required=False)
    message = Text(required=False)
    code = Text(required=False)
    field = Text(required=False)
    rfsId = Text(required=False, help_text="With a conflict, your open request.")


class RequestResults(Shape):
    results = RequestResult(many=True)


class RfsPage(Shape):
    requests = RfsSummary(many=True)
    pagination = Pagination()


class CreateComboReply(Shape):
    flagged_fields = {"rfs": RFS_FLAG}

    combo = ComboSummary()
    alreadyExisted = serializers.BooleanField()
    rfs = RfsSummary(required=False)


class RequestError(MarketError):
    flagged_fields = {"rfsId": RFS_FLAG}

    rfsId = Text(required=False, help_text="With a 409, your open request.")
