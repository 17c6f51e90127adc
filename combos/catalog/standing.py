"""What status a contract has at this instant.

The stored status follows a moment later. Every write asks here instead, so an expiry, a halt or a
leg's result binds at once, however far behind the sweeps are.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime

from combos.catalog.models import (
    LIVE,
    RESOLVED,
    Contract,
    HaltReason,
    Leg,
    LegOutcome,
    Status,
    status_after,
)
from combos.catalog.remembered import Catalogue
from combos.catalog.results.values import NO, VOID, Result, ValuedLeg, product, worth_together
from combos.catalog.selectors import legs_by_combo


class Standing:
    def __init__(self, now: datetime, catalogue: Catalogue | None = None) -> None:
        self._now = now
        self._catalogue = catalogue or Catalogue.current()
        self._halts = self._catalogue.halts

    def expecting(self, contracts: Iterable[Contract]) -> "Standing":
        """Reads what these contracts need at one go, instead of for each in turn."""
        self._halts.read_for(contracts)
        return self

    def of(self, contract: Contract, legs: Sequence[Leg] | None = None) -> Status:
        if not contract.is_combo:
            return self._own(contract)
        if contract.status == Status.DELISTED:
            return Status.DELISTED
        if legs is None:
            legs = legs_by_combo([contract.pk])[contract.pk]
        return self.if_listed(contract, legs)

    def if_listed(self, combo: Contract, legs: Sequence[Leg]) -> Status:
        """A combo's status, leaving aside that it may be delisted."""
        return self._with_legs(combo, self._own(combo), legs)

    def if_reopened(self, contract: Contract, legs: Sequence[Leg] | None = None) -> Status:
        """Its status, leaving aside that it is stored as closed."""
        own = self._by_schedule(contract)
        if not contract.is_combo:
            return own
        return self._with_legs(contract, own, legs or legs_by_combo([contract.pk])[contract.pk])

    def _with_legs(self, combo: Contract, own: Status, legs: Sequence[Leg]) -> Status:
        self._halts.read_for(leg.contract for leg in legs)
        of_legs = {self._own(leg.contract) for leg in legs}
        if not of_legs.isdisjoint(RESOLVED) and (result := combo_result(combo, legs)):
            return status_after(result)
        statuses = {*of_legs, own}
        if not statuses.issubset(LIVE):
            return Status.CLOSED
        return Status.HALTED if Status.HALTED in statuses else Status.ACTIVE

    def _own(self, contract: Contract) -> Status:
        if contract.status not in (*LIVE, Status.DELISTED):
            return Status(contract.status)
        return self._by_schedule(contract)

    def _by_schedule(self, contract: Contract) -> Status:
        if contract.has_expired(self._now):
            return Status.CLOSED
        reasons = self._halts.exist and {
            reason
            for reason, starts_at, ends_at in self._halts.on(contract)
            if starts_at <= self._now and (ends_at is None or ends_at > self._now)
        }
        if reasons:
            return Status.CLOSED if HaltReason.EVENT_WINDOW in reasons else Status.HALTED
        # A contract read since the catalogue was may have a source that it does not know.
        source = self._catalogue.sources.get(contract.source_id) if contract.source_id else None
        return Status.HALTED if source and source.is_stale(self._now) else Status.ACTIVE


def combo_result(combo: Contract, legs: Sequence[Leg]) -> Result | None:
    """None while its legs have yet to decide it."""
    valued = [leg for leg in legs if leg.contract.status == Status.SETTLED]
    voids = [_paid_order(leg) for leg in legs if leg.contract.status == Status.VOIDED]
    # Of a loss and a void, the one paid first decides, however late the combo hears of them.
    before_voids = [leg for leg in valued if not voids or _paid_order(leg) < min(voids)]
    if combo.settles_on_first_loss and _is_lost(before_voids):
        return NO
    if voids:
        return VOID
    return Result(product(map(worth_together, _arenas(legs)))) if len(valued) == len(legs) else None


def _paid_order(leg: Leg) -> float:
    return leg.contract.result_number or math.inf


def _is_lost(valued: Sequence[Leg]) -> bool:
    """Whether these legs make their combo worthless, whatever its others are worth."""
    return any(worth_together(arena) == 0 for arena in _arenas(valued))


def _arenas(valued: Iterable[Leg]) -> Iterable[list[ValuedLeg]]:
    """Legs in one mutually exclusive event together, and any other by itself."""
    arenas: dict[Hashable, list[ValuedLeg]] = defaultdict(list)
    for leg in valued:
        contract, event = leg.contract, leg.contract.event
        arena = event if event and event.mutually_exclusive else contract.pk
        arenas[arena].append((leg.outcome == LegOutcome.YES, contract.value_micros or 0))
    return arenas.values()
