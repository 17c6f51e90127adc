"""What status a contract has at this instant.

The stored status follows a moment later. Every write asks here instead, so an expiry, a halt, a
kick-off or a result binds at once, however far behind the sweeps are.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from combos.catalog.models import (
    LIVE,
    RESOLVED,
    AtStart,
    Contract,
    Event,
    HaltReason,
    Leg,
    Status,
    status_after,
)
from combos.catalog.relations.families import by_family, families_of
from combos.catalog.relations.simplex import Number
from combos.catalog.remembered import Catalogue
from combos.catalog.results.values import NO, VOID, Result, product
from combos.catalog.selectors import legs_by_combo
from combos.core.money import DOLLAR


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

    def cannot_win(self, legs: Sequence[Leg]) -> bool:
        """Whether the relations alone rule these legs out."""
        related = self._catalogue.related(legs).items()
        return not all(each.endings.where(own, each.endings.every) for each, own in related)

    def _with_legs(self, combo: Contract, own: Status, legs: Sequence[Leg]) -> Status:
        self._halts.read_for(leg.contract for leg in legs)
        of_legs = {self._own(leg.contract) for leg in legs}
        if not of_legs.isdisjoint(RESOLVED) and (result := combo_result(combo, legs)):
            return status_after(result)
        statuses = {*of_legs, own}
        if not statuses.issubset(LIVE):
            return Status.CLOSED
        for family, conditions in self._catalogue.related(legs).items():
            if conditions[1:] and not family.endings.where(conditions, family.possible):
                # A relation may be a mistake, for staff to look at. A result ends the matter.
                return Status.HALTED if self.cannot_win(legs) else Status.CLOSED
        return Status.HALTED if Status.HALTED in statuses else Status.ACTIVE

    def _own(self, contract: Contract) -> Status:
        if contract.status not in (*LIVE, Status.DELISTED):
            return Status(contract.status)
        return self._by_schedule(contract)

    def _by_schedule(self, contract: Contract) -> Status:
        event = contract.event
        by_start = self._by_start(event) if event and event.kickoff_at else Status.ACTIVE
        if by_start == Status.CLOSED or contract.has_expired(self._now):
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
        return Status.HALTED if source and source.is_stale(self._now) else by_start

    def _by_start(self, event: Event) -> Status:
        """Until `kickoffs` has cancelled the prices from before a start, none can be taken."""
        if not event.has_started(self._now):
            return Status.ACTIVE
        to_do = AtStart.TRADE if event.has_kicked_off else event.at_start
        if to_do == AtStart.CLOSE:
            return Status.CLOSED
        return Status.HALTED if to_do == AtStart.CLEAR or event.awaits_live else Status.ACTIVE


def combo_result(
    combo: Contract, legs: Sequence[Leg], supposing: Mapping[int, Result] | None = None
) -> Result | None:
    """None while its legs have yet to decide it. `supposing` adds results that are not stored."""
    valued = [leg for leg in legs if leg.contract.status == Status.SETTLED]
    voids = [_paid_order(leg) for leg in legs if leg.contract.status == Status.VOIDED]
    # Of a loss and a void, the one paid first decides, however late the combo hears of them.
    before_voids = [leg for leg in valued if not voids or _paid_order(leg) < min(voids)]
    if combo.settles_on_first_loss and 0 in _worths(before_voids, supposing or {}):
        return NO
    if voids or len(valued) < len(legs):
        return VOID if voids else None
    worths = _worths(legs, supposing or {})
    known = [each for each in worths if each is not None]
    return Result(product(known)) if known == worths or 0 in known else None


def _paid_order(leg: Leg) -> float:
    return leg.contract.result_number or math.inf


def _worths(valued: Sequence[Leg], supposing: Mapping[int, Result]) -> list[Number | None]:
    """Related legs at a price count as one. Their product could be more than a maker locked."""
    alone = {}
    for leg in valued:
        value = leg.contract.value_micros or 0
        alone[leg.condition] = value if leg.condition[1] else DOLLAR - value
    priced = [leg for leg in valued if leg.contract.price_micros and leg.contract.states_a_relation]
    families = families_of(leg.contract for leg in priced) if priced[1:] else {}
    together = []
    for family, conditions in by_family((leg.condition for leg in priced), families.get).items():
        paid = {**family.paid, **{pk: supposing[pk] for pk in supposing if pk in family.members}}
        if family.chances(paid).fits:
            together.append(family.worth(conditions, paid))
            alone = {each: worth for each, worth in alone.items() if each not in conditions}
    return [*alone.values(), *together]
