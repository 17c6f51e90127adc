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
from combos.core.refusals import Conflict, Invalid
from combos.feed.writes import unwrap, writing

MOST_LISTED = 100
# They share one turn. A single entry may come to more, as it may in the admin.
MOST_CONTRACTS = 250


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
        paid = [each for each in offers if each.contract.result]
        outcomes = resolving.offer_results(write, offers)
        for each in (each for each in paid if each.void_price_micros is not None):
            outcomes[each.contract] = resolving.price_paid_void(write, each)
        resolving.finish_paying(write, *(each.contract for each in paid))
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
        _check_size(listed, verdicts)
    if implied:
        _check_size(listed, verdicts := together.with_implied(verdicts))
    offers = [
        ProposedResult(
            contract,
            result,
            delay_seconds=delay_seconds,
            note=notes.get(contract, "Implied by a list of results"),
            void_price_micros=prices.get(contract),
        )
        for contract, result in verdicts.items()
    ]
    if refused := together.first_objection(offers):
        raise Conflict(refused[1])
    return offers


def _check_size(listed: Sequence[Listed], verdicts: together.Verdicts) -> None:
    if listed[1:] and len(verdicts) > MOST_CONTRACTS:
        problem = f"They come to over {MOST_CONTRACTS} contracts. Send them in shorter lists."
        raise Invalid(f"results: {problem}", field="results")
