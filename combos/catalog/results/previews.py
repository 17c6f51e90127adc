"""What a result would do if it were paid now. It reads one moment, and takes no lock."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from django.db.models import Q

from combos.catalog.models import RESOLVED, Contract, Leg, Status
from combos.catalog.relations.families import Family, families_of
from combos.catalog.results import dropping, together
from combos.catalog.results.judging import ProposedResult
from combos.catalog.results.pending import pending_result
from combos.catalog.results.usual_prices import usual_prices
from combos.catalog.results.values import VOID, Result, parse_void_price
from combos.catalog.results.worth import Supposed, combo_result
from combos.catalog.selectors import (
    contracts_by_id,
    find_single,
    legs_by_combo,
    singles_and_their_combos,
)
from combos.core import clock
from combos.core.locks import snapshot
from combos.core.refusals import Conflict

_COMBOS_AT_ONCE = 1000
_MOST_VOIDS_SHOWN = 10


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


def preview_result(symbol: str, resolution: str, void_price: str | None = None) -> dict[str, str]:
    """Refuses as `resolve_contract` would."""
    result = Result.parse(resolution)
    price = parse_void_price(result, void_price)
    with snapshot():
        return preview_family({find_single(symbol)[0]: result}, price)


def preview_together(stated: together.Stated) -> dict[str, str]:
    """It begins with each contract's result."""
    with snapshot():
        verdicts = stated.verdicts()
        named = {f"{each} ({each.label})": str(result) for each, result in verdicts.items()}
        return named | preview_family(verdicts)


def preview_family(verdicts: together.Verdicts, void_price: int | None = None) -> dict[str, str]:
    """For related contracts, within a `snapshot`. The price is for the first, if it is void."""
    if refused := together.first_objection([ProposedResult(*each) for each in verdicts.items()]):
        raise Conflict(refused[1])
    news = {
        each.pk: each
        for each in verdicts
        if not each.result or (void_price is not None and dropping.is_new_price(each, void_price))
    }
    if not news:
        return {}
    results, first = {pk: verdicts[each] for pk, each in news.items()}, next(iter(news.values()))
    beaten, along = [], list(news)[1:]
    if family := families_of([first]).get(first.pk):
        beaten = [
            pk for pk in family.decided({**family.results, **results}) if family.members[pk].is_live
        ]
        along += [pk for pk, result in family.paid.items() if result.is_price]
    unpaid = {pk: results[pk] for pk, each in news.items() if not each.result}
    for pk in unpaid:
        news[pk].status = news[pk].take_result(results[pk], clock.now())
    voids = _voids_after(first, family, results, void_price)
    along += [pk for pk in voids if pk not in news]
    prices = {pk: Result(e.void_price_micros) for pk, e in voids.items() if e.void_price_fits}
    combos = dict(_combos_after(news | voids, Supposed(results, prices), [first.pk, *along]))
    ended = {pk: each for pk, each in combos.items() if each}
    reach = Reach(first, unpaid | ended, beaten, along)
    voided = sum(each.value_micros is None for each in ended.values())
    lines = {
        "Related contracts closed" if first.measure else "Rival contracts closed": len(beaten),
        "Combos settled": len(ended) - voided,
        "Combos voided": voided,
        "Combos waiting for other legs": len(combos) - len(ended),
    }
    described = (
        (each, dropping.describe(each)) for each in dict.fromkeys([first, *voids.values()])
    )
    return {
        **{f"Void leg {each}": text for each, text in islice(described, _MOST_VOIDS_SHOWN) if text},
        **{caption: f"{count:,}" for caption, count in lines.items()},
        **{caption: figure for forecast in _forecasts for caption, figure in forecast(reach)},
    }


def _voids_after(
    first: Contract, family: Family | None, results: Mapping[int, Result], given: int | None
) -> dict[int, Contract]:
    """The voids whose prices would be judged, each with its verdict. None of it is stored."""
    prices = {}
    if first.result == VOID:
        if given is None and (pending := pending_result(first)):
            given = pending.void_price_micros
        usual = usual_prices([first]).get(first.pk)
        prices[first.pk] = first.void_price_micros = usual if given is None else given
    if family:
        verdicts = dropping.verdicts_in(family, {**family.paid, **results}, prices)
    else:
        verdicts = dropping.verdicts_on(prices)
    voids = {each.pk: first if each == first else each for each in contracts_by_id(list(verdicts))}
    for pk, contract in voids.items():
        contract.void_price_fits = verdicts[pk]
    return voids


def _combos_after(
    resolved: Mapping[int, Contract], supposing: Supposed, leg_ids: list[int]
) -> Iterator[tuple[int, Result | None]]:
    uses = Leg.objects.filter(contract__in=leg_ids)
    uses = uses.exclude(combo__status__in=[*RESOLVED, Status.DELISTED])
    ids = iter(uses.order_by("combo_id").values_list("combo", flat=True).distinct())
    while page := list(islice(ids, _COMBOS_AT_ONCE)):
        legs = legs_by_combo(page)
        for combo in contracts_by_id(page):
            for leg in legs[combo.pk]:
                leg.contract = resolved.get(leg.contract_id, leg.contract)
            yield combo.pk, combo_result(combo, legs[combo.pk], supposing)
