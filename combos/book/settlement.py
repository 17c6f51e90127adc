"""What a change of status means for orders and positions. It all happens in that same write."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.dispatch import receiver

from combos.accounts.models import House, Purpose
from combos.book.cancelling import cancel_now
from combos.book.desk import Desk
from combos.book.models import Order, Position, open_positions
from combos.catalog.idle import keeps_combos_listed
from combos.catalog.models import LIVE, Contract, Resolution
from combos.catalog.statuses import status_changed
from combos.feed.writes import Write
from combos.wire.money import DOLLAR


@receiver(status_changed)
def follow_status(write: Write, contracts: Sequence[Contract], **signal: Any) -> None:
    ended = {each.pk: each for each in contracts if each.status not in LIVE}
    orders = list(Order.objects.filter(contract__in=ended, ended_at=None).order_by("pk"))
    for order in orders:
        order.contract = ended[order.contract_id]
    cancel_now(write, orders, "MarketClosed")

    holders = defaultdict(list)
    resolved = [each.pk for each in contracts if each.resolution]
    for position in open_positions().filter(contract__in=resolved).order_by("pk"):
        holders[position.contract_id].append(position)
    with Desk(write, contracts) as desk:
        desk.ledger.load(each.account_id for positions in holders.values() for each in positions)
        for contract_id, positions in holders.items():
            contract = ended[contract_id]
            (_refund if contract.resolution == Resolution.VOID else _pay)(desk, contract, positions)


def _pay(desk: Desk, contract: Contract, positions: Sequence[Position]) -> None:
    for position in positions:
        won = position.outcome == contract.resolution
        desk.settle(position, position.size * DOLLAR if won else 0, Purpose.PAYOUT)


def _refund(desk: Desk, contract: Contract, positions: Sequence[Position]) -> None:
    """After resales, entry costs no longer add up to the escrow. The venue takes the difference."""
    for position in positions:
        desk.settle(position, position.cost_micros, Purpose.REFUND)
    escrow = sum(each.quantity for each in positions if each.quantity > 0) * DOLLAR
    left_over = escrow - sum(each.cost_micros for each in positions)
    desk.ledger.move(
        House.ESCROW, House.VENUE, left_over, Purpose.VOID_DIFFERENCE, symbol=contract.symbol
    )


@keeps_combos_listed
def _with_orders_or_positions(combo_ids: Sequence[int]) -> set[int]:
    return {
        pk
        for rows in (Order.objects.filter(ended_at=None), open_positions())
        for pk in rows.filter(contract__in=combo_ids).values_list("contract", flat=True).distinct()
    }
