"""The catalogue on the wire."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from rest_framework import serializers
from rest_framework.exceptions import ValidationError
from rest_framework.fields import SkipField

from combos.catalog.legs import FEWEST_LEGS, MOST_LEGS, LegChoice
from combos.catalog.listing import Listing
from combos.catalog.models import Contract, Event, Leg, Outcome, Prices, Resolution, Status
from combos.catalog.selectors import EVENT_STATUS_WORDS, NO_CONTRACTS_YET
from combos.core.refusals import quoted
from combos.wire.fields import (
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
from combos.wire.money import CENT, format_micros
from combos.wire.shapes import PageQuery, Pagination

OUTCOMES = Outcome.values
STATUSES = Status.values
# A contract that is void or settled at a price came out neither way, so it shows null.
_SIDES = {"yes": Resolution.YES, "no": Resolution.NO}
_EVENT_STATUSES = (*EVENT_STATUS_WORDS.values(), NO_CONTRACTS_YET)


def settlement_value(source: str = "value_micros") -> Dollars:
    return _SettlementValue(
        source=source, required=False, help_text="What YES was paid. Only once it is settled."
    )


class _SettlementValue(Dollars):
    def get_attribute(self, instance: Any) -> Any:
        if (value := super().get_attribute(instance)) is None:
            raise SkipField
        return value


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


class EventQuery(PageQuery):
    status = Items(child=Choice(_EVENT_STATUSES, any_case=True), max_length=10, default=list)
    category = Items(child=Text(max_length=64), max_length=50, default=list)
    search = Text(max_length=200, allow_blank=True, default="")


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


class ContractPrices(Shape):
    bestBid = Dollars(source="best_bid_micros", allow_null=True)
    bestAsk = Dollars(source="best_ask_micros", allow_null=True)
    lastTradePrice = Dollars(source="last_price_micros", allow_null=True)

    def get_attribute(self, contract: Contract) -> Prices:
        return getattr(contract, "prices", None) or Prices()


class EventContract(Shape):
    id = Text()
    label = Text()  # type: ignore[assignment]
    ticker = Text()
    instrumentSymbol = Text(source="symbol")
    status = Choice({word: status for status, word in EVENT_STATUS_WORDS.items()})
    marketState = serializers.SerializerMethodField()
    expiryDate = Timestamp(source="expires_at", allow_null=True)
    resolvedAt = Timestamp(source="resolved_at", allow_null=True)
    resolutionSide = Choice(_SIDES, source="resolution", allow_null=True)
    settlementValue = settlement_value()
    priceIncrement = Text(default=format_micros(CENT))
    quantityIncrement = Text(default="1")
    prices = ContractPrices()

    def get_marketState(self, contract: Contract) -> str:
        return "open" if contract.status == Status.ACTIVE else "closed"


class EventReply(Shape):
    id = Text()
    ticker = Text()
    title = Text()
    type = Choice({"binary": False, "categorical": True}, source="is_categorical")
    category = Text()
    status = Choice(_EVENT_STATUSES)
    createdAt = Timestamp(source="created_at")
    expiryDate = Timestamp(source="expires_at", allow_null=True)
    contracts = EventContract(many=True)

    def to_representation(self, event: Event) -> dict[str, Any]:
        contracts = list(event.contracts.all())
        derived = {
            "contracts": contracts,
            "is_categorical": len(contracts) > 1,
            "expires_at": _latest_expiry(contracts),
        }
        return super().to_representation(vars(event) | derived)


class EventPage(Shape):
    data = EventReply(many=True)  # type: ignore[assignment]
    pagination = Pagination()


class Categories(Shape):
    categories = Items(child=Text())


class ContractMetadata(Shape):
    """Shows what `metadata` returns."""

    contractId = Text(source="id")
    contractName = Text(source="label")
    contractTicker = Text(source="ticker")
    eventTicker = Text(source="event_ticker")
    eventName = Text(source="event_name")
    category = Text()
    contractStatus = Choice(STATUSES, source="status")
    expiryDate = Timestamp(source="expires_at", allow_null=True)
    resolvedAt = Timestamp(source="resolved_at", allow_null=True)
    resolutionSide = Choice(_SIDES, source="resolution", allow_null=True)
    settlementValue = settlement_value("result.value_micros")


def metadata(contract: Contract, legs: Sequence[Leg] = ()) -> dict[str, Any]:
    event = contract.event
    return vars(contract) | {
        "result": contract.result,
        "event_ticker": contract.event_ticker,
        "event_name": event.title if event else contract.label,
        "category": event.category if event else "Combo",
        "expires_at": _latest_expiry([contract] if event else [leg.contract for leg in legs]),
    }


class LegReply(Shape):
    comboId = Digits(source="combo_id")
    legIndex = Whole(source="index")
    contractId = Text(source="contract_id")
    requiredOutcome = Choice(OUTCOMES, source="outcome")
    legOutcome = Choice(
        {"Yes": Resolution.YES, "No": Resolution.NO}, source="contract.resolution", allow_null=True
    )
    resolvedAt = Timestamp(source="contract.resolved_at", allow_null=True)
    contract = ContractMetadata()

    def to_representation(self, leg: Leg) -> dict[str, Any]:
        return super().to_representation(vars(leg) | {"contract": metadata(leg.contract)})


class ComboReply(Shape):
    contract = ContractMetadata()
    legs = LegReply(many=True)

    def to_representation(self, combo: Any) -> dict[str, Any]:
        legs = list(combo.legs.all())
        return super().to_representation({"contract": metadata(combo, legs), "legs": legs})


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
    latestExpiryDate = Timestamp(source="expires_at", allow_null=True)
    createdAt = Timestamp(source="created_at")
    updatedAt = Timestamp(source="updated_at")
    legs = LegReply(many=True)

    def to_representation(self, listing: Listing) -> dict[str, Any]:
        legs = {"legs": listing.legs, "leg_count": len(listing.legs)}
        return super().to_representation(metadata(listing.combo, listing.legs) | legs)


def _latest_expiry(contracts: Sequence[Contract]) -> datetime | None:
    return max((each.expires_at for each in contracts if each.expires_at), default=None)
