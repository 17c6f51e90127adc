"""Reading the results that are waiting out their delay."""

from collections.abc import Iterable, Sequence

from combos.catalog.models import Contract, Deed, HistoryEntry, PendingResult
from combos.core.actors import IMPORT


def pending_result(contract: Contract) -> PendingResult | None:
    return pending_results([contract]).get(contract.pk)


def pending_results(contracts: Sequence[Contract]) -> dict[int, PendingResult]:
    """By their contracts' ids."""
    return {each.contract_id: each for each in PendingResult.objects.filter(contract__in=contracts)}


def given_by_imports(pending: Iterable[PendingResult]) -> set[int]:
    """The ids of their contracts."""
    entries = HistoryEntry.objects.filter(
        contract__in=[each.contract_id for each in pending], deed__in=[Deed.RECORDED, Deed.REPLACED]
    )
    doors = dict(entries.order_by("pk").values_list("contract", "door"))
    return {pk for pk, door in doors.items() if door == IMPORT}
