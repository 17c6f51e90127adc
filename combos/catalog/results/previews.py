"""What a result would do if it were paid now. It reads one moment, and takes no lock."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from django.db.models import Q

from combos.catalog.models import LIVE, RESOLVED, Contract, Event, Leg, Status
from combos.catalog.results import rivals
from combos.catalog.results.judging import objection_to
from combos.catalog.results.values import Result
from combos.catalog.selectors import contracts_by_id, find_single, legs_by_combo
from combos.catalog.standing import combo_result
from combos.core import clock
from combos.core.locks import snapshot
from combos.core.money import DOLLAR
from combos.core.refusals import Conflict

_COMBOS_AT_ONCE = 1000


@dataclass(frozen=True)
class Reach:
    """The contracts that a result touches."""

    contract: Contract
    # By id: the contract itself, and the combos that it would settle or void.
    results: Mapping[int, Result]
    beaten: list[int]

    def touches(self, path: str) -> Q:
        """For rows whose `path` is the contract or one of its combos."""
        return _singles_and_their_combos(path, [self.contract.pk])

    def stops(self, path: str) -> Q:
        return _singles_and_their_combos(path, [self.contract.pk, *self.beaten])


# A caption and its figure.
PreviewRow = tuple[str, str]
Forecast = Callable[[Reach], Iterator[PreviewRow]]
_forecasts: list[Forecast] = []


def forecasts(forecast: Forecast) -> Forecast:
    """Higher apps add what a result would do to their rows."""
    _forecasts.append(forecast)
    return forecast


def preview_result(symbol: str, resolution: str) -> dict[str, str]:
    """Refuses as `resolve_contract` would."""
    result = Result.parse(resolution)
    with snapshot():
        contract, event = find_single(symbol)
        if contract.result == result:
            return {}
        if objection := objection_to(contract, result):
            raise Conflict(objection)
        combos = dict(_combos_after(contract, result))
        ended = {pk: each for pk, each in combos.items() if each}
        reach = Reach(contract, {contract.pk: result} | ended, _beaten(contract, event, result))
        voided = sum(each.value_micros is None for each in ended.values())
        lines = {
            "Rival contracts closed": len(reach.beaten),
            "Combos settled": len(ended) - voided,
            "Combos voided": voided,
            "Combos waiting for other legs": len(combos) - len(ended),
        }
        return {caption: f"{count:,}" for caption, count in lines.items()} | {
            caption: figure for forecast in _forecasts for caption, figure in forecast(reach)
        }


def _combos_after(contract: Contract, result: Result) -> Iterator[tuple[int, Result | None]]:
    contract.status = contract.take_result(result, clock.now())
    uses = contract.uses.exclude(combo__status__in=[*RESOLVED, Status.DELISTED])
    ids = iter(uses.values_list("combo", flat=True))
    while page := list(itertools.islice(ids, _COMBOS_AT_ONCE)):
        legs = legs_by_combo(page)
        for combo in contracts_by_id(page):
            for leg in legs[combo.pk]:
                if leg.contract_id == contract.pk:
                    leg.contract = contract
            yield combo.pk, combo_result(combo, legs[combo.pk])


def _beaten(contract: Contract, event: Event, result: Result) -> list[int]:
    shares = rivals.shares_in(event) | {contract: result}
    if not event.mutually_exclusive or rivals.total(shares) < DOLLAR:
        return []
    live = event.contracts.filter(status__in=LIVE).exclude(pk=contract.pk)
    return list(live.values_list("pk", flat=True))


def _singles_and_their_combos(path: str, ids: list[int]) -> Q:
    combos = Leg.objects.filter(contract__in=ids).values("combo")
    return Q(**{f"{path}__in": ids}) | Q(**{f"{path}__in": combos})
