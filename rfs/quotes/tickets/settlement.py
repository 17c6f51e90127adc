"""What the end of a contract means for RFQs and tickets."""

from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet
from django.dispatch import receiver

from combos.accounts.ledger import Ledger
from combos.accounts.models import House, Purpose
from combos.catalog import winding
from combos.catalog.idle import keeps_combos_listed
from combos.catalog.models import RESOLVED, Contract
from combos.catalog.relations.families import families_of
from combos.catalog.statuses import status_changed
from combos.catalog.winding import winds_up
from combos.core import sql
from combos.core.money import PPM
from combos.feed.writes import Write
from rfs.quotes.models import (
    IN_FLIGHT,
    UNDECIDED,
    Exposure,
    Rfq,
    RfqStatus,
    Ticket,
    TicketStatus,
    active_tickets,
)
from rfs.quotes.tickets import collateral, endings
from rfs.quotes.tickets.changes import store_status
from rfs.quotes.tickets.events import TicketChanged

_PER_TURN = 25


@receiver(status_changed)
def follow_status(write: Write, contracts: Sequence[Contract], **signal: Any) -> None:
    """A result also bears on its family, so any ticket on that may now be worth less."""
    if paid := [each for each in contracts if each.resolution and not each.is_combo]:
        touched = {*families_of(paid), *(each.pk for each in paid)}
        collateral.mark_stale(write, collateral.makers_on(touched))


def _unfinished_rfqs(contract_ids: Sequence[int]) -> QuerySet[Rfq]:
    rfqs = Rfq.objects.filter(combo__in=contract_ids, status__in=UNDECIDED)
    return rfqs.filter(winding.prices_must_end("combo")).select_related("combo")


@winds_up(_unfinished_rfqs, per_turn=_PER_TURN, ends_prices=True)
def _expire(write: Write, rfqs: list[Rfq]) -> None:
    for rfq in rfqs:
        note = winding.NOTE if winding.is_by_a_leg(rfq.combo) else "The combo stopped trading"
        if rfq.status in IN_FLIGHT:
            endings.undo_acceptance(write, rfq, note, as_of=None)
        else:
            endings.end_rfq(write, rfq, RfqStatus.EXPIRED, note)


def _unpaid_tickets(contract_ids: Sequence[int]) -> QuerySet[Ticket]:
    due = active_tickets().filter(combo__in=contract_ids, combo__status__in=RESOLVED)
    return due.select_related("rfq", "combo")


@winds_up(_unpaid_tickets, per_turn=_PER_TURN)
def _pay(write: Write, tickets: list[Ticket]) -> None:
    exposures = Exposure.objects.in_bulk({ticket.maker_id for ticket in tickets})
    with Ledger(write) as ledger:
        for ticket in tickets:
            _settle(write, ledger, ticket, ticket.combo, exposures[ticket.maker_id])
    collateral.mark_stale(write, exposures)


def _settle(
    write: Write, ledger: Ledger, ticket: Ticket, combo: Contract, exposure: Exposure
) -> None:
    ticket.value_micros, ticket.settled_at = combo.value_micros, write.now
    profit = 0 if ticket.value_micros is None else ticket.takers_profit_at(ticket.value_micros)
    ledger.hold(ticket.taker_id, -ticket.stake_micros)
    exposure.gross_micros -= ticket.risk_micros
    # What a ticket costs is part of every case still possible, so it comes off the lock.
    still_locked = exposure.locked_micros - max(0, profit)
    collateral.relock(ledger, exposure, min(still_locked, exposure.gross_micros))

    if ticket.value_micros is None:
        ticket.status = TicketStatus.VOIDED
    else:
        ticket.status = TicketStatus.WON if profit > 0 else TicketStatus.LOST
        ticket.fee_micros = abs(profit) * ticket.fee_ppm // PPM
        winner = ticket.taker_id if profit > 0 else ticket.maker_id
        details = {"symbol": combo.symbol, "note": str(ticket)}
        ledger.move(ticket.maker_id, ticket.taker_id, profit, Purpose.TICKET, **details)
        ledger.move(winner, House.FEES, ticket.fee_micros, Purpose.FEE, **details)
    sql.update(ticket, "status", "settled_at", "fee_micros", "value_micros")
    write.record(TicketChanged.of(ticket, combo.symbol))
    store_status(write, ticket.rfq, RfqStatus.SETTLED, ticket.get_status_display())


@keeps_combos_listed
def _with_rfqs_or_tickets(combo_ids: Sequence[int]) -> set[int]:
    live = Rfq.objects.filter(status__in=[*UNDECIDED, RfqStatus.EXECUTED])
    return set(live.filter(combo__in=combo_ids).values_list("combo", flat=True))
