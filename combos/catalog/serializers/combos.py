"""Combos and their legs on the wire."""

from typing import Any

from rest_framework import serializers
from rest_framework.exceptions import ValidationError

from combos.catalog.legs import FEWEST_LEGS, MOST_LEGS, LegChoice
from combos.catalog.listing import Listing
from combos.catalog.models import Leg, Outcome, Resolution, Status
from combos.catalog.serializers.contracts import EVENT_TYPES, STATUSES, ContractMetadata, metadata
from combos.core.refusals import quoted
from combos.wire.fields import OPTIONAL, Choice, Digits, Items, Shape, Text, Timestamp, Whole
from combos.wire.shapes import PageQuery, Pagination

OUTCOMES = Outcome.values


class LegInput(Shape):
    """Subclasses name the contract and the outcome as their route does."""

    ratio = Whole(**OPTIONAL)

    def validate_ratio(self, ratio: int | None) -> None:
        if ratio not in (None, 1):
            raise ValidationError("Must be 1; other ratios are reserved.")

    def validate(self, attrs: dict[str, Any]) -> LegChoice:
        return LegChoice(attrs["contract"], attrs["outcome"])


class LegList(Items):
    def __init__(self, *, child: Shape, max_length: int = MOST_LEGS, **options: Any) -> None:
        super().__init__(child=child, min_length=FEWEST_LEGS, max_length=max_length, **options)

    def to_internal_value(self, data: Any) -> list[LegChoice]:
        choices: list[LegChoice] = super().to_internal_value(data)
        keys = [choice.key for choice in choices]
        for index, choice in enumerate(choices):
            if choice.key and choice.key in keys[:index]:
                raise ValidationError(f"{quoted(str(choice.contract))} is named twice.")
        return choices


class ComboLegInput(LegInput):
    contractId = Digits(source="contract")
    requiredOutcome = Choice(OUTCOMES, source="outcome")


class ComboQuery(PageQuery):
    status = Choice(STATUSES, any_case=True, default=Status.ACTIVE.value)
    contractId = Digits(**OPTIONAL)
    instrumentRegistered = Choice({"true": True, "false": False}, any_case=True, default=True)


class NamedLeg(Text):
    def to_internal_value(self, data: Any) -> Any:
        symbol, _, outcome = super().to_internal_value(data).rpartition(":")
        if outcome not in OUTCOMES:
            raise ValidationError("Must be SYMBOL:Yes or SYMBOL:No.")
        return LegChoice(symbol, outcome)


class CheckQuery(Shape):
    leg = Items(
        child=NamedLeg(max_length=200),
        min_length=1,
        max_length=20,
        help_text="SYMBOL:Yes or SYMBOL:No.",
    )


class CheckReply(Shape):
    eligible = serializers.BooleanField()
    reason = Text(allow_null=True)


class LegReply(Shape):
    comboId = Digits(source="combo_id")
    legIndex = Whole(source="index")
    contractId = Text(source="contract_id")
    instrumentSymbol = Text(source="symbol")
    requiredOutcome = Choice(OUTCOMES, source="outcome")
    legOutcome = Choice(
        {"Yes": Resolution.YES, "No": Resolution.NO}, source="contract.resolution", allow_null=True
    )
    resolvedAt = Timestamp(source="contract.resolved_at", allow_null=True)
    contract = ContractMetadata()

    def to_representation(self, leg: Leg) -> dict[str, Any]:
        return super().to_representation(
            vars(leg) | {"contract": metadata(leg.contract), "symbol": leg.contract.symbol}
        )


class ComboReply(Shape):
    instrumentSymbol = Text(source="symbol")
    contract = ContractMetadata()
    legs = LegReply(many=True)

    def to_representation(self, combo: Any) -> dict[str, Any]:
        legs = list(combo.legs.all())
        return super().to_representation(
            {"symbol": combo.symbol, "contract": metadata(combo, legs), "legs": legs}
        )


class ComboPage(Shape):
    combos = ComboReply(many=True)
    pagination = Pagination()


class ComboSummary(Shape):
    id = Digits()
    canonicalLegKey = Text(source="leg_key")
    legCount = Whole(source="leg_count")
    displayName = Text(source="label")
    status = Choice(STATUSES)
    instrumentId = Digits(source="id")
    instrumentSymbol = Text(source="symbol")
    instrumentRegistered = serializers.BooleanField(default=True)
    eventType = Choice(EVENT_TYPES, source="is_categorical")
    latestExpiryDate = Timestamp(source="expires_at", allow_null=True)
    createdAt = Timestamp(source="created_at")
    updatedAt = Timestamp(source="updated_at")
    legs = LegReply(many=True)

    def to_representation(self, listing: Listing) -> dict[str, Any]:
        legs = {"legs": listing.legs, "leg_count": len(listing.legs)}
        return super().to_representation(metadata(listing.combo, listing.legs) | legs)
