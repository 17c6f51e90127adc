"""Positions, open and settled."""

from typing import Any

from rest_framework import serializers

from combos.book.inputs import OUTCOMES
from combos.book.models import Position
from combos.catalog.models import Status
from combos.catalog.serializers import ContractMetadata, ContractPrices, LegReply, settlement_value
from combos.wire.fields import (
    Boolean,
    Choice,
    Digits,
    Dollars,
    Shape,
    Text,
    Timestamp,
    Whole,
)

_LEGS_HELP = "Only with `withLegs`. A single contract has none."


class OpenPosition(Shape):
    symbol = Text(source="contract.symbol")
    instrumentId = Digits(source="contract_id")
    outcome = Choice(OUTCOMES)
    totalQuantity = Text(source="size")
    quantityOnHold = Text(source="reserved")
    avgPrice = Dollars(source="average_price")
    realizedPl = Dollars(source="realized_micros")
    contractMetadata = ContractMetadata(source="contract")
    resolutionSide = Choice(OUTCOMES, source="contract.resolution", allow_null=True)
    isLive = Boolean(source="is_live")
    prices = ContractPrices(source="priced")
    marketValue = Dollars(
        source="market_value",
        required=False,
        help_text="At the best price that would close it. Absent when nothing would.",
    )
    unrealizedPnl = Dollars(source="unrealized", required=False)
    unrealizedPct = serializers.FloatField(source="percent", required=False)
    legs = LegReply(many=True, required=False, help_text=_LEGS_HELP)


class SettledPosition(Shape):
    accountId = Digits(source="account_id")
    instrumentId = Digits(source="contract_id")
    instrumentSymbol = Text(source="contract.symbol")
    position = Text(source="quantity")
    positionQuantity = Text(source="size")
    outcome = Choice(OUTCOMES)
    payout = Dollars(source="payout_micros")
    resolutionSide = Choice(OUTCOMES, source="contract.resolution", allow_null=True)
    settlementValue = settlement_value("contract.result.value_micros")
    settledAt = Timestamp(source="settled_at")
    costBasis = Dollars(source="cost_micros")
    realizedPnl = Dollars(source="resold", help_text="From sales before it settled.")
    netProfit = Dollars(source="net_profit")
    contractMetadata = ContractMetadata(source="contract")
    legs = LegReply(many=True, required=False, help_text=_LEGS_HELP)


def holding(position: Position, contract: dict[str, Any]) -> dict[str, Any]:
    """What both position shapes show, given the contract's `metadata`."""
    resold = position.realized_micros - (position.reversed_micros or 0)
    return (
        vars(position)
        | _marks(position)
        | {
            "contract": contract,
            "priced": position.contract,
            "is_live": position.contract.status == Status.ACTIVE,
            "resold": resold,
            "outcome": position.outcome,
            "size": position.size,
            "average_price": position.cost_micros // position.size,
            "net_profit": position.payout_micros - position.cost_micros + resold,
        }
    )


def _marks(position: Position) -> dict[str, Any]:
    if (unrealized := getattr(position, "unrealized_micros", None)) is None:
        return {}
    value = position.cost_micros + unrealized
    percent = round(100 * unrealized / position.cost_micros, 4)
    return {"market_value": value, "unrealized": unrealized, "percent": percent}


class OpenPositions(Shape):
    positions = OpenPosition(many=True)
    total = Whole()


class SettledPositions(Shape):
    positions = SettledPosition(many=True)
    total = Whole()
    accountProfit = Dollars(
        source="profit", help_text="From all your sales and settlements, whatever the filters."
    )
