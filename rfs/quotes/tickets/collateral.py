"""A maker's netted collateral: read its tickets, solve with no lock held, apply if unchanged."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.db.models import F
from django.dispatch import receiver

from combos.accounts.ledger import Ledger
from combos.accounts.models import Account
from combos.catalog.relations.stating import relations_changed
from combos.core.duties import duty, for_each
from combos.core.locks import snapshot
from combos.core.money import format_dollars
from combos.core.refusals import Conflict
from combos.feed.writes import Write, writing
from rfs.quotes.models import Exposure, Rfq, RfqStatus, Slip, active_tickets
from rfs.quotes.tickets import netting
from rfs.quotes.tickets.portfolio import read_portfolio


@dataclass(frozen=True)
class Assessment:
    """The worst case, and the exposure as it stood when the tickets were read."""

    worst: netting.WorstCase
    exposure: Exposure


def exposure_of(maker_id: int) -> Exposure:
    return Exposure.objects.filter(maker=maker_id).first() or Exposure(maker_id=maker_id)


def assess(maker_id: int, slip: Slip | None = None, risk_micros: int = 0) -> Assessment:
    """With a slip, as if the maker also held a ticket of that risk on it."""
    deadline = _deadline()
    with snapshot():
        exposure, portfolio = exposure_of(maker_id), read_portfolio(maker_id, slip, risk_micros)
    return Assessment(netting.worst_case(*portfolio, deadline - time.monotonic()), exposure)


def reachable_loss(maker_id: int) -> int:
    """What the lock must be at least. It is rounded down, as the lock is rounded up."""
    deadline, portfolio = _deadline(), read_portfolio(maker_id, rounded=math.floor)
    return netting.worst_case(*portfolio, deadline - time.monotonic()).reachable


def _deadline() -> float:
    limit_ms: int = settings.RFS_NETTING_LIMIT_MS
    return time.monotonic() + limit_ms / 1000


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


def makers_on(contract_ids: Collection[int]) -> set[int]:
    """Those with an active ticket that has one of these as a leg."""
    tickets = active_tickets().filter(combo__legs__contract__in=contract_ids)
    return set(tickets.values_list("maker", flat=True).distinct())


@receiver(relations_changed)
def _follow_relations(
    write: Write, contract_ids: list[int], may_cost_more: bool, **signal: Any
) -> None:
    """Solved under the lock, or a ticket could slip in between. The makers share one time limit."""
    makers = makers_on(contract_ids)
    if not may_cost_more:
        mark_stale(write, makers)
        return
    confirming = Rfq.objects.filter(
        status=RfqStatus.CONFIRMED, combo__legs__contract__in=contract_ids
    )
    makers.update(confirming.values_list("accepted_quote__maker", flat=True))
    deadline, short = _deadline(), []
    with Ledger(write) as ledger:
        for maker in Account.objects.filter(pk__in=makers).select_related("user").order_by("pk"):
            exposure = exposure_of(maker.pk)
            worst = netting.worst_case(*read_portfolio(maker.pk), deadline - time.monotonic())
            needed = min(worst.amount, exposure.gross_micros)
            lacking = needed - exposure.locked_micros - ledger.wallet(maker.pk).available_micros
            if lacking > 0:
                short.append(f"{maker} lacks {format_dollars(lacking)}")
            exposure.is_exact, exposure.is_stale = worst.is_exact, not worst.is_exact
            relock(ledger, exposure, needed)
        if short:
            raise Conflict(f"until these makers can fund a larger lock: {'; '.join(short)}.")
