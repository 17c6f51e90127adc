"""A list of results, which may be of unrelated contracts. All are checked before any is taken.

Unlike a single result that is refused, a refused list closes nothing: its sender is there to hear.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from combos.catalog.models import Contract
from combos.catalog.relations.families import families_of
from combos.catalog.results import resolving, together
from combos.catalog.results.judging import ProposedResult
from combos.catalog.results.previews import preview_family
from combos.catalog.results.values import Result, parse_void_price
from combos.catalog.selectors import find_single
from combos.core.locks import snapshot
from combos.core.money import format_micros
from combos.core.refusals import Conflict
from combos.feed.writes import unwrap, writing

MOST_LISTED = 100


@dataclass(frozen=True)
class ListedResult:
    symbol: str
    result: Result
    # For a void: its value as a leg.
    void_price: str | None = None


Listed = ListedResult | together.AtNumber


@dataclass(frozen=True)
class FamilyPreview:
    verdicts: together.Verdicts
    figures: dict[str, str]


def resolve_listed(
    listed: Sequence[Listed], *, implied: bool, delay_seconds: int | None
) -> dict[Contract, bool]:
    """Returns whether each one's result was new."""
    resolving.check_delay(delay_seconds)
    with writing() as write:
        offers = _checked_offers(listed, implied, delay_seconds)
        again = [each for each in offers if each.contract.result]
        outcomes = resolving.offer_results(write, [each for each in offers if each not in again])
        for each in again:
            price = each.void_price_micros
            outcomes[each.contract] = resolving.resolve_contract(
                each.contract.symbol,
                str(each.result),
                delay_seconds=delay_seconds,
                void_price=None if price is None else format_micros(price),
            )
        return {each.contract: unwrap(outcomes[each.contract]) for each in offers}


def preview_listed(listed: Sequence[Listed], *, implied: bool) -> list[FamilyPreview]:
    """Each family's figures are as if it alone were resolved. Refuses as `resolve_listed` would."""
    with snapshot():
        offers = _checked_offers(listed, implied, None)
        families, related = families_of([each.contract for each in offers]), defaultdict(list)
        for each in sorted(offers, key=lambda offer: offer.void_price_micros is None):
            related[families.get(each.contract.pk, each.contract)].append(each)
        return [
            FamilyPreview(
                verdicts := {each.contract: each.result for each in own},
                preview_family(verdicts, own[0].void_price_micros),
            )
            for own in related.values()
        ]


def _checked_offers(
    listed: Sequence[Listed], implied: bool, delay_seconds: int | None
) -> list[ProposedResult]:
    verdicts: together.Verdicts = {}
    prices: dict[Contract, int | None] = {}
    notes: dict[Contract, str] = {}
    for each in listed:
        if isinstance(each, ListedResult):
            contract, _ = find_single(each.symbol)
            price, given = parse_void_price(each.result, each.void_price), {contract: each.result}
            if prices.setdefault(contract, price) != price:
                raise Conflict(f"The list gives {contract} two prices.")
        else:
            given = each.verdicts()
        for contract, result in given.items():
            notes.setdefault(contract, "" if isinstance(each, ListedResult) else str(each))
            if (first := verdicts.setdefault(contract, result)) != result:
                raise Conflict(f"The list makes {contract} both {first} and {result}.")
    offers = [
        ProposedResult(
            contract,
            result,
            delay_seconds=delay_seconds,
            note=notes.get(contract, "Implied by a list of results"),
            void_price_micros=prices.get(contract),
        )
        for contract, result in (together.with_implied(verdicts) if implied else verdicts).items()
    ]
    if refused := together.first_objection(offers):
        raise Conflict(refused[1])
    return offers
