"""What status a contract has at this instant.

The stored status follows a moment later. Every write asks here instead, so an expiry, a halt or a
leg's result binds at once, however far behind the sweeps are.
"""

from collections.abc import Sequence
from datetime import datetime

from combos.catalog.models import (
    LIVE,
    Contract,
    HaltReason,
    Leg,
    Resolution,
    Status,
)
from combos.catalog.remembered import Catalogue
from combos.catalog.selectors import legs_by_combo


class Standing:
    def __init__(self, now: datetime, catalogue: Catalogue | None = None) -> None:
        self._now = now
        self._halts = (catalogue or Catalogue.current()).halts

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
        of_legs = {self._own(leg.contract) for leg in legs}
        if Status.VOIDED in of_legs:
            return Status.VOIDED
        # A lost leg decides nothing yet: a later void would still undo the combo.
        if of_legs == {Status.SETTLED}:
            return Status.SETTLED
        statuses = {*of_legs, self._own(combo)}
        if not statuses.issubset(LIVE):
            return Status.CLOSED
        return Status.HALTED if Status.HALTED in statuses else Status.ACTIVE

    def _own(self, contract: Contract) -> Status:
        if contract.status not in (*LIVE, Status.DELISTED):
            return Status(contract.status)
        if contract.expires_at and contract.expires_at <= self._now:
            return Status.CLOSED
        if not self._halts:
            return Status.ACTIVE
        reasons = {
            reason
            for scope in ((contract.pk, None), (None, contract.event_id), (None, None))
            for reason, starts_at, ends_at in self._halts.get(scope, ())
            if starts_at <= self._now and (ends_at is None or ends_at > self._now)
        }
        if HaltReason.EVENT_WINDOW in reasons:
            return Status.CLOSED
        return Status.HALTED if reasons else Status.ACTIVE


def combo_resolution(legs: Sequence[Leg]) -> Resolution:
    """For a combo whose standing is settled or voided."""
    if any(leg.contract.resolution == Resolution.VOID for leg in legs):
        return Resolution.VOID
    won = all(leg.contract.resolution == leg.outcome.lower() for leg in legs)
    return Resolution.YES if won else Resolution.NO
