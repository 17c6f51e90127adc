"""What every reply says of a contract."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from rest_framework.fields import SkipField

from combos.catalog.models import Contract, Leg, Resolution, Status
from combos.catalog.selectors import prices_of
from combos.core.money import DOLLAR
from rfs.api.common.fields import Choice, Dollars, Shape, Text, Timestamp

STATUSES = Status.values
# A contract that is void or settled at a price came out neither way, so it shows null.
RESOLUTION_SIDES = {"yes": Resolution.YES, "no": Resolution.NO}
EVENT_TYPES = {"binary": False, "categorical": True}


def settlement_value(source: str = "value_micros") -> Dollars:
    return _SettlementValue(
        source=source, required=False, help_text="What YES was paid. Only once it is settled."
    )


class _SettlementValue(Dollars):
    def get_attribute(self, instance: Any) -> Any:
        if (value := super().get_attribute(instance)) is None:
            raise SkipField
        return value


class OutcomePrices(Shape):
    yes = Dollars(required=False)
    no = Dollars(required=False)


class ContractPrices(Shape):
    buy = OutcomePrices(help_text="What each outcome costs now. One that cannot be had is absent.")
    sell = OutcomePrices(help_text="What each outcome would fetch now.")
    bestBid = Dollars(source="best_bid_micros", allow_null=True)
    bestAsk = Dollars(source="best_ask_micros", allow_null=True)
    lastTradePrice = Dollars(source="last_price_micros", allow_null=True)

    def to_representation(self, contract: Contract) -> dict[str, Any]:
        prices, buy, sell = prices_of(contract), {}, {}
        if contract.status == Status.ACTIVE:
            if ask := prices.best_ask_micros:
                buy["yes"], sell["no"] = ask, DOLLAR - ask
            if bid := prices.best_bid_micros:
                sell["yes"], buy["no"] = bid, DOLLAR - bid
        return super().to_representation(vars(prices) | {"buy": buy, "sell": sell})


class ContractMetadata(Shape):
    """Shows what `metadata` returns."""

    contractId = Text(source="id")
    contractName = Text(source="label")
    contractTicker = Text(source="ticker")
    instrumentSymbol = Text(source="symbol")
    eventTicker = Text(source="event_ticker")
    eventName = Text(source="event_name")
    eventType = Choice(EVENT_TYPES, source="is_categorical")
    category = Text()
    contractStatus = Choice(STATUSES, source="status")
    expiryDate = Timestamp(source="expires_at", allow_null=True)
    resolvedAt = Timestamp(source="resolved_at", allow_null=True)
    resolutionSide = Choice(RESOLUTION_SIDES, source="resolution", allow_null=True)
    settlementValue = settlement_value("result.value_micros")


def metadata(contract: Contract, legs: Sequence[Leg] = ()) -> dict[str, Any]:
    event = contract.event
    return vars(contract) | {
        "result": contract.result,
        "event_ticker": contract.event_ticker,
        "event_name": event.title if event else contract.label,
        "category": contract.category,
        "is_categorical": bool(event and event.is_categorical),
        "expires_at": latest_expiry([contract] if event else [leg.contract for leg in legs]),
    }


def latest_expiry(contracts: Sequence[Contract]) -> datetime | None:
    return max((each.expires_at for each in contracts if each.expires_at), default=None)
