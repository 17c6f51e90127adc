"""What the end of a contract means for RFQs and tickets."""

from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet
from django.dispatch import receiver

from combos.accounts.ledger import Ledger
from combos.accounts.models import House, Purpose
from combos.catalog.idle import keeps_combos_listed
from combos.catalog.models import LIVE, RESOLVED, Contract, Resolution
from combos.catalog.statuses import status_changed
from combos.catalog.winding import winds_up
from combos.core import sql
from combos.feed.writes import Write
from combos.wire.money import PPM
from rfs.quotes import collateral, endings
from rfs.quotes.models import (
    IN_FLIGHT,
    TAKING_QUOTES,
    Exposure,
    Rfq,
    RfqStatus,
    Ticket,
    TicketStatus,
)
from rfs.quotes.transitions import move_rfq

_OUTCOMES = {
    Resolution.YES.value: TicketStatus.WON,
    Resolution.NO.value: TicketStatus.LOST,
    Resolution.VOID.value: TicketStatus.VOIDED,
}
_PER_TURN = 25


def _active_tickets() -> QuerySet[Ticket]:
    return Ticket.objects.filter(status=TicketStatus.ACTIVE)


@receiver(status_changed)
def follow_status(write: Write, contracts: Sequence[Contract], **signal: Any) -> None:
    """A result also rules out its rivals, so any ticket on the event may now be worth less."""
    events = {each.event_id for each in contracts if each.resolution and each.event_id}
    touched = _active_tickets().filter(combo__legs__contract__event__in=events)
    collateral.mark_stale(write, set(touched.values_list("maker", flat=True).distinct()))


def _unfinished_rfqs(contract_ids: Sequence[int]) -> QuerySet[Rfq]:
    rfqs = Rfq.objects.filter(combo__in=contract_ids, status__in=[*TAKING_QUOTES, *IN_FLIGHT])
    return rfqs.exclude(combo__status__in=LIVE)


@winds_up(_unfinished_rfqs, per_turn=_PER_TURN)
def _expire(write: Write, rfqs: list[Rfq]) -> None:
    for rfq in rfqs:
        if rfq.status in IN_FLIGHT:
            endings.undo_acceptance(write, rfq, "The combo stopped trading", as_of=None)
        else:
            endings.end_rfq(write, rfq, RfqStatus.EXPIRED, "The combo stopped trading")


def _unpaid_tickets(contract_ids: Sequence[int]) -> QuerySet[Ticket]:
    due = _active_tickets().filter(combo__in=contract_ids, combo__status__in=RESOLVED)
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
    ticket.status, ticket.settled_at = _OUTCOMES[combo.resolution], write.now
    ledger.hold(ticket.taker_id, -ticket.stake_micros)
    exposure.gross_micros -= ticket.risk_micros
    # A winning ticket is part of every case still possible, so its risk comes off the lock.
    paid = ticket.risk_micros if ticket.status == TicketStatus.WON else 0
    collateral.relock(ledger, exposure, min(exposure.locked_micros - paid, exposure.gross_micros))

    if ticket.status != TicketStatus.VOIDED:
        loser, winner, profit = (
            (ticket.maker_id, ticket.taker_id, ticket.risk_micros)
            if paid
            else (ticket.taker_id, ticket.maker_id, ticket.stake_micros)
        )
        ticket.fee_micros = profit * ticket.fee_ppm // PPM
        details = {"symbol": combo.symbol, "note": str(ticket)}
        ledger.move(loser, winner, profit, Purpose.TICKET, **details)
        ledger.move(winner, House.FEES, ticket.fee_micros, Purpose.FEE, **details)
    sql.update(ticket, "status", "settled_at", "fee_micros")
    move_rfq(write, ticket.rfq, RfqStatus.SETTLED, ticket.get_status_display())


@keeps_combos_listed
def _with_rfqs_or_tickets(combo_ids: Sequence[int]) -> set[int]:
    live = Rfq.objects.filter(status__in=[*TAKING_QUOTES, *IN_FLIGHT, RfqStatus.EXECUTED])
    return set(live.filter(combo__in=combo_ids).values_list("combo", flat=True))
