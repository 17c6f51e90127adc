"""What status a contract has at this instant.

The stored status follows a moment later. Every write asks here instead, so an expiry, a halt, a
kick-off or a result binds at once, however far behind the sweeps are.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime

from django.conf import settings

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
from combos.catalog.remembered import Catalogue
from combos.catalog.results.worth import combo_result, leg_value, refunds_its_combo
from combos.catalog.selectors import legs_by_combo


class Standing:
    def __init__(self, now: datetime, catalogue: Catalogue | None = None) -> None:
        self._now = now
        self._catalogue = catalogue or Catalogue.current()
        self._halts = self._catalogue.halts
        # By a contract's id and stored status. Many combos share few legs.
        self._as_legs: dict[tuple[int, str], Status] = {}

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

    def has_stale_prices(self, combo: Contract, legs: Sequence[Leg]) -> bool:
        """Whether a combo that trades on after a leg's end may have prices from before one."""
        if not combo.allows_cash_out:
            return False
        ended = sum(status not in LIVE for status in self._of_legs(legs))
        valued = count_valued(combo, legs)
        return combo.has_stale_prices or not ended == valued == combo.legs_valued

    def _with_legs(self, combo: Contract, own: Status, legs: Sequence[Leg]) -> Status:
        of_legs = set(self._of_legs(legs))
        if not of_legs.isdisjoint(RESOLVED) and (result := combo_result(combo, legs)):
            return status_after(result)
        if own not in LIVE or not (of_legs.issubset(LIVE) or trades_on(combo, legs)):
            return Status.CLOSED
        has_ended_leg = combo.has_stale_prices or not of_legs.issubset(LIVE)
        if has_ended_leg and self.has_stale_prices(combo, legs):
            return Status.HALTED
        for family, conditions in self._catalogue.related(legs).items():
            if conditions[1:] and not family.endings.where(conditions, family.possible):
                # A relation may be a mistake, for staff to look at. A result ends the matter.
                return Status.HALTED if self.cannot_win(legs) else Status.CLOSED
        is_halted = Status.HALTED in (own, *of_legs) or self._awaits_kickoff(combo, legs)
        return Status.HALTED if is_halted else Status.ACTIVE

    def _of_legs(self, legs: Sequence[Leg]) -> list[Status]:
        known, contracts = self._as_legs, [leg.contract for leg in legs]
        if new := [each for each in contracts if (each.id, each.status) not in known]:
            self._halts.read_for(new)
            known |= {(each.id, each.status): self._own(each) for each in new}
        return [known[each.id, each.status] for each in contracts]

    def _awaits_kickoff(self, combo: Contract, legs: Sequence[Leg]) -> bool:
        """By its own rule for a start, which may ask for more than its legs' now does."""
        return combo.at_start not in (AtStart.TRADE, settings.RFS_AT_START) and any(
            (event := leg.contract.event)
            and event.has_started(self._now)
            and not event.has_kicked_off
            for leg in legs
        )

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


def count_valued(combo: Contract, legs: Sequence[Leg]) -> int:
    return sum(leg_value(combo, leg) is not None for leg in legs)


def trades_on(combo: Contract, legs: Sequence[Leg]) -> bool:
    """Whether a combo with an ended leg can be cashed out, now or once that leg is paid."""
    if not combo.allows_cash_out or any(refunds_its_combo(combo, leg) for leg in legs):
        return False
    values = [leg_value(combo, leg) for leg in legs]
    return None in values and 0 not in values
