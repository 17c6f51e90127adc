"""What the end of a contract means for orders and positions, in the order in which it is done."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.dispatch import receiver

from combos.accounts.ledger import Ledger
from combos.accounts.models import Purpose
from combos.book import voids
from combos.book.cancelling import cancel_now
from combos.book.changes import BookChanges
from combos.book.events import Holding, PositionPaid, ResalesReversed
from combos.book.models import Order, Position, Unwinding, open_orders, open_positions
from combos.catalog.idle import keeps_combos_listed
from combos.catalog.models import RESOLVED, Contract, Leg, Status
from combos.catalog.results.values import VOID
from combos.catalog.statuses import status_changed
from combos.catalog.winding import REASON, is_by_a_leg, prices_must_end, winds_up
from combos.core import sql
from combos.feed.writes import Write
from combos.feed.writes.bulk import ROWS_PER_TURN


@receiver(status_changed)
def follow_status(write: Write, contracts: Sequence[Contract], **signal: Any) -> None:
    if voided := [each.pk for each in contracts if each.status == Status.VOIDED]:
        Unwinding.objects.bulk_create(voids.plan_unwindings(voided).values())


def _open_orders(contract_ids: Sequence[int]) -> QuerySet[Order]:
    orders = open_orders(by="contract").filter(contract__in=contract_ids)
    return orders.filter(prices_must_end("contract")).select_related("contract")


@winds_up(_open_orders, ends_prices=True)
def _cancel(write: Write, orders: list[Order]) -> None:
    by_reason = defaultdict(list)
    for order in orders:
        by_reason[REASON if is_by_a_leg(order.contract) else "MarketClosed"].append(order)
    for reason, some in by_reason.items():
        cancel_now(write, some, reason)


def _unreversed(contract_ids: Sequence[int]) -> QuerySet[Position]:
    """Not before the contract's orders are gone, since the cash that they hold can pay."""
    orders = open_orders(by="contract").filter(contract=OuterRef("contract"))
    resold = Position.objects.filter(voids.HAS_A_SHARE, contract__in=contract_ids)
    return resold.filter(~Exists(orders), reversed_micros=None).select_related("contract")


@winds_up(_unreversed)
def _reverse(write: Write, positions: list[Position]) -> None:
    unwindings = _unwindings_of(positions)
    _cancel_dead_orders(write, [each for each in positions if each.realized_micros > 0])
    with Ledger(write) as ledger:
        ledger.load(each.account_id for each in positions)
        for position in positions:
            unwinding = unwindings[position.contract_id]
            symbol, wallet = position.contract.symbol, ledger.wallet(position.account_id)
            before = wallet.balance_micros
            voids.reverse(ledger, unwinding, position, symbol)
            if change := wallet.balance_micros - before:
                write.record(PositionPaid(position.account_id, symbol, 0, 0, change, str(VOID)))
            write.record(ResalesReversed(position.account_id, Holding.of(position, symbol)))
    sql.save(positions, "gain_micros", "reversed_micros", "withheld_micros", "fees_micros")
    sql.save(list(unwindings.values()), "resales_done_micros", "refunds_micros", "missing_micros")


def _cancel_dead_orders(write: Write, gainers: Sequence[Position]) -> None:
    """Their orders on combos with a void leg, ahead of the sweep: that cash can pay too."""
    trading_on = Q(combo__drops_void_legs=True, combo__allows_cash_out=True)
    just_voided = Q(contract__in=[each.contract_id for each in gainers])
    void_legs = Leg.objects.filter(combo=OuterRef("contract"), contract__status=Status.VOIDED)
    is_dead = Exists(void_legs.filter(~trading_on | just_voided))
    own = open_orders(by="account").filter(account__in=[each.account_id for each in gainers])
    if dead := list(own.filter(is_dead).select_related("contract")[:ROWS_PER_TURN]):
        _cancel(write, dead)


def _payable(contract_ids: Sequence[int]) -> QuerySet[Position]:
    """A void's refunds wait until it is known how much its resellers could pay."""
    reversing = Unwinding.objects.filter(
        pk__in=contract_ids, resales_done_micros__lt=F("resales_micros")
    )
    resolved = Position.objects.filter(contract__in=contract_ids, contract__status__in=RESOLVED)
    return resolved.exclude(contract__in=reversing.values("pk")).select_related("contract")


def _unpaid(contract_ids: Sequence[int]) -> QuerySet[Position]:
    return _payable(contract_ids).filter(settled_at=None).exclude(quantity=0)


@winds_up(_unpaid)
def _pay(write: Write, positions: list[Position]) -> None:
    unwindings = _unwindings_of(positions)
    with BookChanges(write, (each.contract for each in positions)) as changes:
        changes.ledger.load(each.account_id for each in positions)
        for position in positions:
            due = voids.after_cut(unwindings.get(position.contract_id), due_to(position))
            voids.release_gain(changes.ledger, position)
            is_void = position.contract.status == Status.VOIDED
            changes.settle(position, due, Purpose.REFUND if is_void else Purpose.PAYOUT)
    sql.save(list(unwindings.values()), "refunds_done_micros")


def _sold_out_at_a_gain(contract_ids: Sequence[int]) -> QuerySet[Position]:
    return _payable(contract_ids).filter(quantity=0, gain_micros__gt=0)


@winds_up(_sold_out_at_a_gain)
def _release_gains(write: Write, positions: list[Position]) -> None:
    with Ledger(write) as ledger:
        ledger.load(each.account_id for each in positions)
        for position in positions:
            voids.release_gain(ledger, position)
    sql.save(positions, "gain_micros")


def _unwindings_of(positions: Sequence[Position]) -> dict[int, Unwinding]:
    voided = {each.contract_id for each in positions if each.contract.status == Status.VOIDED}
    return Unwinding.objects.in_bulk(voided)


def due_to(position: Position) -> int:
    """On a contract that has resolved, before any cut."""
    return position.worth_at(position.contract.value_micros)


@keeps_combos_listed
def _with_orders_or_positions(combo_ids: Sequence[int]) -> set[int]:
    """A delisted combo never resolves, so it would never release a gain."""
    gains = Position.objects.filter(gain_micros__gt=0)
    return {
        pk
        for rows in (open_orders(by="contract"), open_positions(), gains)
        for pk in rows.filter(contract__in=combo_ids).values_list("contract", flat=True).distinct()
    }
