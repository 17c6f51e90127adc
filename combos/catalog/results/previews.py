"""What a result would do if it were paid now. It reads one moment, and takes no lock."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from django.db.models import Q

from combos.catalog.models import RESOLVED, Contract, Leg, Status
from combos.catalog.relations.families import families_of
from combos.catalog.results import together
from combos.catalog.results.judging import ProposedResult
from combos.catalog.results.values import Result
from combos.catalog.selectors import (
    contracts_by_id,
    find_single,
    legs_by_combo,
    singles_and_their_combos,
)
from combos.catalog.standing import combo_result
from combos.core import clock
from combos.core.locks import snapshot
from combos.core.refusals import Conflict

_COMBOS_AT_ONCE = 1000


@dataclass(frozen=True)
class Reach:
    """The contracts that a result touches."""

    contract: Contract
    # By id: the contracts that are given one, and the combos that they would settle or void.
    results: Mapping[int, Result]
    # The others that it decides, and so closes.
    beaten: list[int]
    # Related contracts whose combos it touches too: those resolved with it, or paid at a price.
    along: Sequence[int] = ()

    def touches(self, path: str) -> Q:
        """For rows whose `path` is the contract or one of its combos."""
        return singles_and_their_combos(path, [self.contract.pk, *self.along])

    def stops(self, path: str) -> Q:
        return singles_and_their_combos(path, [self.contract.pk, *self.along, *self.beaten])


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
        return _preview({find_single(symbol)[0]: result})


def preview_together(stated: together.Stated) -> dict[str, str]:
    """It begins with each contract's result."""
    with snapshot():
        verdicts = stated.verdicts()
        named = {f"{each} ({each.label})": str(result) for each, result in verdicts.items()}
        return named | _preview(verdicts)


def _preview(verdicts: together.Verdicts) -> dict[str, str]:
    if refused := together.first_objection([ProposedResult(*each) for each in verdicts.items()]):
        raise Conflict(refused[1])
    if not (news := {each.pk: each for each in verdicts if not each.result}):
        return {}
    results, first = {pk: verdicts[each] for pk, each in news.items()}, next(iter(news.values()))
    beaten, along = [], list(news)[1:]
    if family := families_of([first]).get(first.pk):
        beaten = [
            pk for pk in family.decided({**family.results, **results}) if family.members[pk].is_live
        ]
        along += [pk for pk, result in family.paid.items() if result.is_price]
    for pk, contract in news.items():
        contract.status = contract.take_result(results[pk], clock.now())
    combos = dict(_combos_after(news, results, [first.pk, *along]))
    ended = {pk: each for pk, each in combos.items() if each}
    reach = Reach(first, results | ended, beaten, along)
    voided = sum(each.value_micros is None for each in ended.values())
    lines = {
        "Related contracts closed" if first.measure else "Rival contracts closed": len(beaten),
        "Combos settled": len(ended) - voided,
        "Combos voided": voided,
        "Combos waiting for other legs": len(combos) - len(ended),
    }
    return {caption: f"{count:,}" for caption, count in lines.items()} | {
        caption: figure for forecast in _forecasts for caption, figure in forecast(reach)
    }


def _combos_after(
    resolved: Mapping[int, Contract], results: Mapping[int, Result], leg_ids: list[int]
) -> Iterator[tuple[int, Result | None]]:
    uses = Leg.objects.filter(contract__in=leg_ids)
    uses = uses.exclude(combo__status__in=[*RESOLVED, Status.DELISTED])
    ids = iter(uses.order_by("combo_id").values_list("combo", flat=True).distinct())
    while page := list(itertools.islice(ids, _COMBOS_AT_ONCE)):
        legs = legs_by_combo(page)
        for combo in contracts_by_id(page):
            for leg in legs[combo.pk]:
                leg.contract = resolved.get(leg.contract_id, leg.contract)
            yield combo.pk, combo_result(combo, legs[combo.pk], results)
