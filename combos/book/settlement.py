"""What the end of a contract means for orders and positions."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Q, QuerySet, Sum
from django.dispatch import receiver

from combos.accounts.ledger import Ledger
from combos.accounts.models import House, Purpose
from combos.book.cancelling import cancel_now
from combos.book.desk import Desk
from combos.book.models import Order, Position, open_positions
from combos.catalog.idle import keeps_combos_listed
from combos.catalog.models import LIVE, RESOLVED, Contract, Resolution
from combos.catalog.statuses import status_changed
from combos.catalog.winding import winds_up
from combos.feed.writes import Write
from combos.wire.money import DOLLAR


@receiver(status_changed)
def follow_status(write: Write, contracts: Sequence[Contract], **signal: Any) -> None:
    """After resales, entry costs no longer add up to the escrow. The venue takes the difference.

    It does so before any refund, which leaves in escrow exactly what is still to be paid.
    """
    if not (voided := [each.pk for each in contracts if each.resolution == Resolution.VOID]):
        return
    by_contract = open_positions().filter(contract__in=voided).values_list("contract__symbol")
    longs = Sum("quantity", filter=Q(quantity__gt=0), default=0)
    with Ledger(write) as ledger:
        for symbol, interest, costs in by_contract.annotate(longs=longs, costs=Sum("cost_micros")):
            left_over = interest * DOLLAR - costs
            ledger.move(
                House.ESCROW, House.VENUE, left_over, Purpose.VOID_DIFFERENCE, symbol=symbol
            )


def _open_orders(contract_ids: Sequence[int]) -> QuerySet[Order]:
    orders = Order.objects.filter(contract__in=contract_ids, ended_at=None)
    return orders.exclude(contract__status__in=LIVE).select_related("contract")


@winds_up(_open_orders)
def _cancel(write: Write, orders: list[Order]) -> None:
    cancel_now(write, orders, "MarketClosed")


def _unpaid(contract_ids: Sequence[int]) -> QuerySet[Position]:
    positions = open_positions().filter(contract__in=contract_ids, contract__status__in=RESOLVED)
    return positions.select_related("contract")


@winds_up(_unpaid)
def _pay(write: Write, positions: list[Position]) -> None:
    with Desk(write, (each.contract for each in positions)) as desk:
        desk.ledger.load(each.account_id for each in positions)
        for position in positions:
            is_void = position.contract.resolution == Resolution.VOID
            desk.settle(position, due_to(position), Purpose.REFUND if is_void else Purpose.PAYOUT)


def due_to(position: Position) -> int:
    """On a contract that has resolved."""
    resolution = position.contract.resolution
    if resolution == Resolution.VOID:
        return position.cost_micros
    return position.size * DOLLAR if position.outcome == resolution else 0


@keeps_combos_listed
def _with_orders_or_positions(combo_ids: Sequence[int]) -> set[int]:
    return {
        pk
        for rows in (Order.objects.filter(ended_at=None), open_positions())
        for pk in rows.filter(contract__in=combo_ids).values_list("contract", flat=True).distinct()
    }
