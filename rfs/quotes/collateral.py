"""A maker's netted collateral: read its tickets, solve with no lock held, apply if unchanged."""

import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from django.conf import settings
from django.db.models import F

from combos.accounts.ledger import Ledger
from combos.catalog.models import Contract, Outcome, Resolution
from combos.catalog.selectors import contracts_by_key
from combos.core.duties import duty, for_each
from combos.core.locks import snapshot
from combos.feed.writes import Write, writing
from rfs.quotes import netting
from rfs.quotes.models import Exposure, Slip, Ticket, TicketStatus
from rfs.quotes.netting import Condition


@dataclass(frozen=True)
class Assessment:
    """The worst case, and the exposure as it stood when the tickets were read."""

    worst: netting.WorstCase
    exposure: Exposure


def exposure_of(maker_id: int) -> Exposure:
    return Exposure.objects.filter(maker=maker_id).first() or Exposure(maker_id=maker_id)


def assess(maker_id: int, slip: Slip | None = None, risk_micros: int = 0) -> Assessment:
    """With a slip, as if the maker also held a ticket of that risk on it."""
    deadline = time.monotonic() + settings.RFS_NETTING_LIMIT_MS / 1000
    with snapshot():
        exposure, tickets = exposure_of(maker_id), _active_tickets(maker_id)
        if slip:
            tickets[_conditions_of(slip)] += risk_micros
        undecided, rivals = _apply_results(tickets)
    return Assessment(netting.worst_case(undecided, rivals, deadline - time.monotonic()), exposure)


def increase_for(maker_id: int, slip: Slip, risk_micros: int) -> int:
    assessment = assess(maker_id, slip, risk_micros)
    return assessment.worst.amount - assessment.exposure.locked_micros


def relock(ledger: Ledger, exposure: Exposure, locked_micros: int) -> None:
    ledger.hold(exposure.maker_id, locked_micros - exposure.locked_micros)
    exposure.locked_micros = locked_micros
    exposure.version += 1
    exposure.save()


def mark_stale(write: Write, maker_ids: Collection[int]) -> None:
    if maker_ids:
        Exposure.objects.filter(maker__in=maker_ids).update(is_stale=True, version=F("version") + 1)
        write.then(release_spare_collateral)


@duty(every_seconds=1)
def release_spare_collateral() -> None:
    """Until this has run a stale lock is too large, never too small."""
    for_each(Exposure.objects.filter(is_stale=True).values_list("maker", flat=True), _solve_again)


def _solve_again(maker_id: int) -> None:
    assessment = assess(maker_id)
    with writing() as write, Ledger(write) as ledger:
        exposure = exposure_of(maker_id)
        if exposure.version == assessment.exposure.version:
            exposure.is_stale, exposure.is_exact = False, assessment.worst.is_exact
            relock(ledger, exposure, min(exposure.locked_micros, assessment.worst.amount))


def _active_tickets(maker_id: int) -> Counter[frozenset[Condition]]:
    """Read from each combo's leg key, which saves a row per leg."""
    active = Ticket.objects.filter(maker=maker_id, status=TicketStatus.ACTIVE)
    tickets: Counter[frozenset[Condition]] = Counter()
    conditions = _Conditions()
    for leg_key, risk in active.values_list("combo__leg_key", "risk_micros"):
        tickets[frozenset(map(conditions.__getitem__, (leg_key or "").split("|")))] += risk
    return tickets


class _Conditions(dict[str, Condition]):
    """Parses each distinct `101:Yes` once."""

    def __missing__(self, leg: str) -> Condition:
        contract_id, _, outcome = leg.partition(":")
        self[leg] = int(contract_id), outcome == Outcome.YES
        return self[leg]


def _conditions_of(slip: Slip) -> frozenset[Condition]:
    outcomes = {leg.key: leg.outcome for leg in slip.leg_choices}
    contracts = contracts_by_key(list(outcomes))
    return frozenset((each.pk, outcomes[each.key] == Outcome.YES) for each in contracts)


def _apply_results(tickets: netting.Tickets) -> tuple[netting.Tickets, dict[int, int]]:
    """Drop the tickets that can no longer win, and the conditions that have already come true."""
    contracts = Contract.objects.filter(pk__in={pk for each in tickets for pk, _ in each})
    rows = list(contracts.values_list("pk", "resolution", "event", "event__mutually_exclusive"))
    rivals = {pk: event or 0 for pk, _, event, is_exclusive in rows if is_exclusive}
    winners = Contract.objects.filter(event__in=set(rivals.values()), resolution=Resolution.YES)
    decided_events = set(winners.values_list("event", flat=True))

    true: set[Condition] = set()
    false: set[Condition] = set()
    for pk, resolution, event, _ in rows:
        if resolution == Resolution.VOID:
            false |= {(pk, True), (pk, False)}
        elif resolution or (pk in rivals and event in decided_events):
            true.add((pk, resolution == Resolution.YES))
            false.add((pk, resolution != Resolution.YES))
    if not false:
        return tickets, rivals
    undecided: Counter[frozenset[Condition]] = Counter()
    for conditions, risk in tickets.items():
        if conditions.isdisjoint(false):
            undecided[conditions - true] += risk
    return undecided, rivals
