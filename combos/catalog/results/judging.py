"""Whether an offered result may be taken, and with what delay. Nothing here writes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from django.conf import settings

from combos.catalog.models import Contract, Deed, HistoryEntry, PendingResult
from combos.catalog.relations import deciding
from combos.catalog.relations.families import Family, families_of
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
    # What it follows from, for the history.
    note: str = ""
    # For a void. None is its fair price.
    void_price_micros: int | None = None


class Judge:
    """Weighs offers against what is stored, and against those that it has taken so far."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        self.pending = pending_results(contracts)
        self._families = families_of(contracts)
        self._given = {family: dict(family.results) for family in set(self._families.values())}
        # The ids of the contracts whose offers are known to fit their families.
        self._fitting: set[int] = set()
        deeds = [Deed.RECORDED, Deed.REPLACED, Deed.WITHDRAWN]
        imported = HistoryEntry.objects.filter(contract__in=contracts, door=IMPORT, deed__in=deeds)
        last = imported.order_by("pk").values_list("contract", "new")
        self._last_imported = dict(last) if current_actor().door == IMPORT else {}

    def is_news(self, offer: ProposedResult) -> bool:
        if (pending := self.pending.get(offer.contract.pk)) and pending.result == offer.result:
            is_repriced = offer.void_price_micros not in (None, pending.void_price_micros)
            return is_repriced or offer.delay_seconds not in (None, pending.delay_seconds)
        return offer.contract.result != offer.result

    def expect(self, offers: Iterable[ProposedResult]) -> None:
        """Offers that fit together are all taken, even where each alone would contradict."""
        offered: dict[Family, dict[int, Result]] = defaultdict(dict)
        for each in offers:
            if (family := self._families.get(each.contract.pk)) and not self._own_fault(each):
                offered[family][each.contract.pk] = each.result
        for family, results in offered.items():
            if family.chances(self._given[family] | results).fits:
                self._fitting.update(results)

    def rise(self, offer: ProposedResult) -> int:
        pending = self.pending.get(offer.contract.pk)
        return (offer.result.value_micros or 0) - ((pending and pending.result.value_micros) or 0)

    def objection_to(self, offer: ProposedResult) -> str | None:
        pk, fault = offer.contract.pk, self._own_fault(offer)
        if fault or pk in self._fitting or not (family := self._families.get(pk)):
            return fault
        return deciding.objection_to(family, pk, offer.result, self._given[family])

    def take(self, offer: ProposedResult) -> ProposedResult:
        """Returns it with its delay settled. A pending void that is given again keeps its price."""
        if family := self._families.get(offer.contract.pk):
            self._given[family][offer.contract.pk] = offer.result
        pending = self.pending.get(offer.contract.pk)
        if pending and pending.result == offer.result and offer.void_price_micros is None:
            offer = replace(offer, void_price_micros=pending.void_price_micros)
        if offer.delay_seconds is not None:
            return offer
        return replace(offer, delay_seconds=usual_delay([pending] if pending else []))

    def _own_fault(self, offer: ProposedResult) -> str | None:
        contract, result = offer.contract, offer.result
        if contract.result:
            return describe_finality(contract)
        if (pending := self.pending.get(contract.pk)) and not offer.may_replace:
            return f"{contract} is {result} at one source, but {pending.result} is pending."
        # Without this, a followed source would undo a correction by staff at its next pass.
        if self._last_imported.get(contract.pk) == str(result):
            return f"{contract} is {result} at its source, but staff withdrew or replaced that."
        return None


def usual_delay(replaced: Iterable[PendingResult]) -> int:
    """A replacement gets no less time than the result before it, whatever our setting."""
    setting: int = settings.RFS_SETTLEMENT_DELAY_SECONDS
    return max([setting, *(each.delay_seconds for each in replaced)])


def objection_to(contract: Contract, result: Result) -> str | None:
    """Why a result that the contract does not have would be refused."""
    return Judge([contract]).objection_to(ProposedResult(contract, result))


def describe_finality(contract: Contract) -> str:
    return f"{contract} already resolved {contract.result} and was paid, which is final."
