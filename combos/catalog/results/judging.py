"""Whether an offered result may be taken, and with what delay. Nothing here writes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from django.conf import settings

from combos.catalog.models import Contract, Deed, HistoryEntry, PendingResult
from combos.catalog.results import rivals
from combos.catalog.results.pending import pending_results
from combos.catalog.results.values import Result
from combos.core.actors import IMPORT, current_actor


@dataclass(frozen=True)
class ProposedResult:
    contract: Contract
    result: Result
    # When it became known, if not now.
    at: datetime | None = None
    # None is the usual delay.
    delay_seconds: int | None = None
    # False for a second opinion, which must not push a pending result aside.
    may_replace: bool = True


class Judge:
    """Weighs offers against what is stored, and against those that it has taken so far."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        self.pending = pending_results(contracts)
        self._shares = rivals.shares_by_event(rivals.events_of(contracts))
        deeds = [Deed.RECORDED, Deed.REPLACED, Deed.WITHDRAWN]
        imported = HistoryEntry.objects.filter(contract__in=contracts, door=IMPORT, deed__in=deeds)
        last = imported.order_by("pk").values_list("contract", "new")
        self._last_imported = dict(last) if current_actor().door == IMPORT else {}

    def is_news(self, offer: ProposedResult) -> bool:
        if (pending := self.pending.get(offer.contract.pk)) and pending.result == offer.result:
            return offer.delay_seconds not in (None, pending.delay_seconds)
        return offer.contract.result != offer.result

    def rise(self, offer: ProposedResult) -> int:
        share = self._shares_around(offer).get(offer.contract)
        return (offer.result.value_micros or 0) - ((share and share.value_micros) or 0)

    def objection_to(self, offer: ProposedResult) -> str | None:
        contract, result = offer.contract, offer.result
        if contract.result:
            return describe_finality(contract)
        if (pending := self.pending.get(contract.pk)) and not offer.may_replace:
            return f"{contract} is {result} at one source, but {pending.result} is pending."
        # Without this, a followed source would undo a correction by staff at its next pass.
        if self._last_imported.get(contract.pk) == str(result):
            return f"{contract} is {result} at its source, but staff withdrew or replaced that."
        return rivals.objection_to(contract, result, self._shares_around(offer))

    def take(self, offer: ProposedResult) -> ProposedResult:
        """Returns it with its delay settled."""
        shares = self._shares_around(offer)
        shares.pop(offer.contract, None)
        if offer.result.value_micros:
            shares[offer.contract] = offer.result
        if offer.delay_seconds is not None:
            return offer
        pending = self.pending.get(offer.contract.pk)
        return replace(offer, delay_seconds=usual_delay([pending] if pending else []))

    def _shares_around(self, offer: ProposedResult) -> rivals.Shares:
        return self._shares.get(offer.contract.event_id, {})


def usual_delay(replaced: Iterable[PendingResult]) -> int:
    """A replacement gets no less time than the result before it, whatever our setting."""
    setting: int = settings.RFS_SETTLEMENT_DELAY_SECONDS
    return max([setting, *(each.delay_seconds for each in replaced)])


def objection_to(contract: Contract, result: Result) -> str | None:
    """Why a result that the contract does not have would be refused."""
    return Judge([contract]).objection_to(ProposedResult(contract, result))


def describe_finality(contract: Contract) -> str:
    return f"{contract} already resolved {contract.result} and was paid, which is final."
