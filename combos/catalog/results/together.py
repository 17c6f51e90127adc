"""Resolving related contracts at one go: by one result and what it implies, or by a number.

All of them take their results, or none does.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from combos.catalog.models import Contract
from combos.catalog.relations.bounds import plain
from combos.catalog.relations.families import families_of, grouped, read_members
from combos.catalog.results import corrections, resolving
from combos.catalog.results.judging import Judge, ProposedResult
from combos.catalog.results.values import NO, VOID, YES, Result
from combos.catalog.selectors import contracts_by_id, find_single, first_on_measure
from combos.catalog.symbols import shared_key
from combos.core.refusals import Conflict
from combos.feed.writes import writing

# What was stated comes first.
Verdicts = dict[Contract, Result]


@dataclass(frozen=True)
class WithImplied:
    """A result, and all that follow from it and the paid ones. A pending one may be withdrawn."""

    symbol: str
    result: Result

    def __str__(self) -> str:
        return f"Given {self.symbol} {self.result}"

    def verdicts(self) -> Verdicts:
        return with_implied({find_single(self.symbol)[0]: self.result})


def with_implied(stated: Verdicts) -> Verdicts:
    families, implied = families_of(list(stated)), dict[int, Result]()
    for family in set(families.values()):
        own = {each.pk: stated[each] for each in stated if families.get(each.pk) is family}
        if family.chances(known := {**family.paid, **own}).fits:
            values = family.decided(known)
            # A value between two micro-dollars is no result.
            implied |= {pk: Result(int(each)) for pk, each in values.items() if each == int(each)}
    return stated | _by_contract(implied)


@dataclass(frozen=True)
class AtNumber:
    """The results of a measure's contracts, and of their rivals, when it comes to this number."""

    measure: str
    number: Decimal

    def __str__(self) -> str:
        return f"Given {shared_key(self.measure)} at {plain(self.number)}"

    def verdicts(self) -> Verdicts:
        key = first_on_measure(self.measure).measure or ""
        (family,) = grouped(read_members([], [key]))
        number, endings = plain(self.number), family.endings
        if not (left := endings.at(key, self.number)):
            events = {
                str(e.claim.exclusive_in) for e in family.members.values() if e.claim.exclusive_in
            }
            raise Conflict(
                f"{key} cannot be {number}: then {' or '.join(sorted(events))} would have two "
                "winners, or none though it is complete. Resolve each contract by itself: a draw "
                "that was not offered is usually void, or a price of 0.5."
            )
        return _by_contract(
            {
                pk: YES if wins & left else NO
                for pk, wins in endings.wins.items()
                if wins & left in (0, left) and family.members[pk].paid != VOID
            }
        )


Stated = WithImplied | AtNumber


def resolve_together(stated: Stated, *, delay_seconds: int | None = None) -> dict[Contract, bool]:
    """Returns whether each one's result was new."""
    resolving.check_delay(delay_seconds)
    with writing() as write:
        verdicts = stated.verdicts()
        offers = [
            ProposedResult(*each, None, delay_seconds, note=str(stated))
            for each in verdicts.items()
        ]
        if not (refused := first_objection(offers)):
            resolving.finish_paying(write, *(each for each in verdicts if each.result))
            outcomes = resolving.offer_results(write, offers)
            return {contract: outcome is True for contract, outcome in outcomes.items()}
        refusal = resolving.refuse(write, *refused)
    raise refusal


def first_objection(offers: list[ProposedResult]) -> tuple[ProposedResult, str] | None:
    judge = Judge([each.contract for each in offers])
    # One that is paid says the most about what is wrong.
    news = sorted(filter(judge.is_news, offers), key=lambda each: not each.contract.result)
    judge.expect(news)
    for offer in news:
        if objection := judge.objection_to(offer):
            return offer, objection
        judge.take(offer)
    return None


def _pending_around(contract: Contract) -> list[Contract]:
    """It and the contracts related to it, as far as their results are pending."""
    family = families_of([contract]).get(contract.pk)
    ids = list(family.members) if family else [contract.pk]
    return list(Contract.objects.filter(pk__in=ids, pending__isnull=False).order_by("pk"))


def withdraw_together(contract: Contract) -> list[Contract]:
    """Takes back its pending result and every related one. Returns their contracts."""
    with writing():
        return [e for e in _pending_around(contract) if corrections.withdraw_result(e.symbol)]


def pay_together(contract: Contract) -> list[Contract]:
    with writing():
        return [each for each in _pending_around(contract) if resolving.pay_result(each.symbol)]


def _by_contract(results: Mapping[Any, Result]) -> Verdicts:
    contracts = sorted(contracts_by_id(list(results)), key=lambda each: each.pk)
    return {each: results[each.pk] for each in contracts}
