"""Combos and their legs: the shapes, then the public routes."""

from collections.abc import Sequence
from typing import Any

from rest_framework import serializers
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.catalog.advice import advice_on
from combos.catalog.legs import LegChoice
from combos.catalog.listing import Listing, listings_for
from combos.catalog.models import AtStart, Combo, Contract, Leg, LegOutcome, Resolution, Status
from combos.catalog.results.worth import leg_value, refunds_its_combo
from combos.catalog.rules import for_a_new_combo
from combos.catalog.selectors import prefetched_legs
from combos.catalog.symbols import lookup_key
from combos.core import clock
from combos.core.refusals import NotFound, Refusal, quoted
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
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import PageQuery, Pagination, paginated, show
from rfs.api.common.views import PublicView
from rfs.api.gemini.catalog.contracts import EVENT_TYPES, STATUSES, ContractMetadata, metadata

LEG_OUTCOMES = LegOutcome.values


def leg_value_field() -> Dollars:
    return Dollars(
        source="value", required=False, help_text="What this leg is worth, once that is known."
    )


class ComboRules(Shape):
    """Shows a combo, or what `rules.for_a_new_combo` gives."""

    tick = Dollars(source="tick_micros")
    voidLegs = Choice({"void": False, "drop": True}, source="drops_void_legs")
    settleOnFirstLoss = serializers.BooleanField(source="settles_on_first_loss")
    atStart = Choice(AtStart.values, source="at_start")
    cashOut = serializers.BooleanField(source="allows_cash_out")
    feeRounding = Choice({"fill": False, "order": True}, source="rounds_fees_once")


class LegInput(Shape):
    """Subclasses name the contract and the outcome as their route does."""

    ratio = Whole(**OPTIONAL)

    def validate_ratio(self, ratio: int | None) -> None:
        if ratio not in (None, 1):
            raise ValidationError("Must be 1; other ratios are reserved.")

    def validate(self, attrs: dict[str, Any]) -> LegChoice:
        return LegChoice(attrs["contract"], attrs["outcome"])


class ComboLegInput(LegInput):
    contractId = Digits(source="contract")
    requiredOutcome = Choice(LEG_OUTCOMES, source="outcome")


class ComboQuery(PageQuery):
    status = Choice(STATUSES, any_case=True, default=Status.ACTIVE.value)
    contractId = Digits(**OPTIONAL)
    instrumentRegistered = Choice({"true": True, "false": False}, any_case=True, default=True)


class NamedLeg(Text):
    def to_internal_value(self, data: Any) -> Any:
        symbol, _, outcome = super().to_internal_value(data).rpartition(":")
        if outcome not in LEG_OUTCOMES:
            raise ValidationError("Must be SYMBOL:Yes or SYMBOL:No.")
        return LegChoice(symbol, outcome)

    def to_representation(self, leg: Any) -> str:
        return ":".join(leg)


class CheckQuery(Shape):
    leg = Items(
        child=NamedLeg(max_length=200),
        min_length=1,
        max_length=50,
        help_text="SYMBOL:Yes or SYMBOL:No.",
    )


class CheckReply(Shape):
    eligible = serializers.BooleanField()
    reason = Text(allow_null=True)
    impliedLegs = Items(
        child=Text(),
        source="implied_legs",
        help_text="Symbols of legs that add nothing to the rest.",
    )
    games = Items(child=Text())
    warnings = Items(child=Text())
    ruledOut = Items(
        child=NamedLeg(),
        source="ruled_out",
        help_text="Legs that could not be added, as SYMBOL:Yes or SYMBOL:No.",
    )
    rules = ComboRules(help_text="Those that the legs' combo has, or would get.")


class LegReply(Shape):
    comboId = Digits(source="combo_id")
    legIndex = Whole(source="index")
    contractId = Text(source="contract_id")
    instrumentSymbol = Text(source="symbol")
    requiredOutcome = Choice(LEG_OUTCOMES, source="outcome")
    legOutcome = Choice(
        {"Yes": Resolution.YES, "No": Resolution.NO}, source="contract.resolution", allow_null=True
    )
    resolvedAt = Timestamp(source="contract.resolved_at", allow_null=True)
    contract = ContractMetadata()
    legValue = leg_value_field()
    refundsCombo = serializers.BooleanField(
        source="refunds",
        required=False,
        help_text="A void that cannot drop out. Its combo is refunded unless another leg loses.",
    )

    def to_representation(self, leg: Leg) -> dict[str, Any]:
        shown = vars(leg) | {"contract": metadata(leg.contract), "symbol": leg.contract.symbol}
        if leg.contract.resolution:
            if (value := leg_value(leg.combo, leg)) is not None:
                shown["value"] = value
            if refunds_its_combo(leg.combo, leg):
                shown["refunds"] = True
        return super().to_representation(shown)


def knowing_their(combo: Contract, legs: Sequence[Leg]) -> Sequence[Leg]:
    """So that `LegReply` need not read the combo again."""
    for leg in legs:
        Leg.combo.field.set_cached_value(leg, combo)
    return legs


class ComboReply(Shape):
    instrumentSymbol = Text(source="symbol")
    contract = ContractMetadata()
    legs = LegReply(many=True)
    rules = ComboRules()

    def to_representation(self, combo: Any) -> dict[str, Any]:
        legs = list(combo.legs.all())
        shown = {"contract": metadata(combo, legs), "legs": legs}
        return super().to_representation(shown | {"symbol": combo.symbol, "rules": combo})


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
    rules = ComboRules()

    def to_representation(self, listing: Listing) -> dict[str, Any]:
        combo, legs = listing.combo, listing.legs
        shown = {"legs": knowing_their(combo, legs), "leg_count": len(legs), "rules": combo}
        return super().to_representation(metadata(combo, legs) | shown)


class ComboList(PublicView):
    @documented("List combos", ComboPage, query=ComboQuery)
    def get(self, request: Request) -> Response:
        query = self.query(ComboQuery)
        combos = Combo.objects.filter(status=query["status"]).prefetch_related(prefetched_legs())
        if query["contractId"] is not None:
            combos = combos.filter(legs__contract=query["contractId"])
        if not query["instrumentRegistered"]:
            # A combo is registered in the transaction that lists it.
            combos = combos.none()
        page = paginated("combos", combos.order_by("pk"), query)
        return Response(show(ComboPage, page))


class ComboCheck(PublicView):
    @documented("Check whether legs can combine", CheckReply, query=CheckQuery)
    def get(self, request: Request) -> Response:
        legs = self.query(CheckQuery)["leg"]
        (listing,) = listings_for([legs], clock.now())
        reason = listing.message if isinstance(listing, Refusal) else None
        rules = for_a_new_combo() if isinstance(listing, Refusal) else listing.combo
        verdict = {"eligible": not reason, "reason": reason, "rules": rules}
        return Response(show(CheckReply, verdict | vars(advice_on(legs))))


class ComboDetail(PublicView):
    @documented("Get a combo", ComboReply)
    def get(self, request: Request, symbol: str) -> Response:
        combos = Combo.objects.prefetch_related(prefetched_legs())
        combo = combos.filter(key=lookup_key(symbol)).first()
        if combo is None:
            raise NotFound(f"No combo has the symbol {quoted(symbol)}.")
        return Response(show(ComboReply, combo))
