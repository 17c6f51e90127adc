"""What results mean for the contracts related to theirs. Pending results count too."""

import math
from collections.abc import Collection, Iterable
from typing import Any

from combos.catalog import statuses
from combos.catalog.models import Contract
from combos.catalog.relations.families import Family, Results, families_of
from combos.catalog.results.values import NO, YES, Result
from combos.catalog.selectors import contracts_by_id
from combos.core.money import DOLLAR, format_micros
from combos.core.refusals import Conflict, a_few_of
from combos.feed.writes import Write

# How the history's note on such a closing begins: by its rivals' results, or by any others.
BEATEN_BY, DECIDED_BY = "Beaten by", "Decided by"


def objection_to(family: Family, contract_id: Any, result: Result, given: Results) -> str | None:
    """Why it contradicts the results that the contract's family has been given."""
    others = {pk: each for pk, each in given.items() if pk != contract_id}
    if family.chances(others | {contract_id: result}).fits:
        return None
    if not (result.value_micros or family.chances(others).fits):
        # Results that never fitted must not keep the losers from being paid.
        return None
    symbol, claim = family.members[contract_id].symbol, family.members[contract_id].claim
    shares = _shares(family, contract_id, others)
    if (together := _total(shares) + (result.value_micros or 0)) <= DOLLAR:
        shares = _at_odds(family, contract_id, result, others)
        allowed = _allowed(family, contract_id, others)
        why = f"with {describe(family, shares)} it can only be {allowed}, since {_grounds(family)}"
    elif result == YES and list(shares.values()) == [YES]:
        winner = family.members[next(iter(shares))].symbol
        why = f"{winner} already did, and {claim.exclusive_in} is mutually exclusive"
    else:
        why = (
            f"with {describe(family, shares)} the values would add up to "
            f"{format_micros(together)}, and in {claim.exclusive_in}, which is mutually exclusive, "
            "they add up to 1 at most"
        )
    return f"{symbol} cannot resolve {result}: {why}.{_way_forward(family, shares)}"


def check_all_can_have(contracts: Iterable[Contract], result: Result) -> None:
    """For one result given to several at once, where their order must not pick a winner."""
    ids = {each.pk: each for each in contracts}
    for family in set(families_of(ids.values()).values()):
        chosen = dict.fromkeys(ids.keys() & family.members.keys(), result)
        if len(chosen) > 1 and not family.chances(chosen).fits:
            events = ", ".join(sorted({ids[pk].event_ticker for pk in chosen}))
            raise Conflict(
                f"{len(chosen)} contracts of {events} cannot all resolve {result}: "
                f"{_grounds(family)}."
            )


def decided_among(contracts: Collection[Contract]) -> dict[int, Family]:
    """By id: those that other contracts' results have decided, with their families."""
    families, ids = families_of(contracts), {each.pk for each in contracts}
    return {
        pk: family
        for family in set(families.values())
        for pk in family.decided(family.results).keys() & ids
    }


def objection_to_reopening(contract: Contract) -> str | None:
    if not (family := decided_among([contract]).get(contract.pk)):
        return None
    if _total(shares := _shares(family, contract.pk, family.results)) >= DOLLAR:
        why = f"{contract.event} is mutually exclusive, and has {describe(family, shares)}"
    else:
        shares = _deciders(family, contract.pk)
        why = f"it is decided by {describe(family, shares)}"
    return f"{why}.{_way_forward(family, shares)}"


def follow_results(write: Write, contracts: Iterable[Contract]) -> None:
    """For contracts whose results have just been given, withdrawn or paid."""
    for family in dict.fromkeys(families_of(contracts).values()):
        close_the_decided(write, family)
        # Between mere rivals, a result changes no combo but through the legs that it closes.
        if family.measures or family.complete_events:
            # Open legs may now be unable to hold together, and priced ones may have a value.
            waiting = (
                pk
                for pk, each in family.members.items()
                if each.is_live or (each.paid and each.paid.is_price)
            )
            statuses.sweep_combos_of(write, contracts_by_id(list(waiting)))


def close_the_decided(write: Write, family: Family) -> None:
    """Any order left on one of them would be free money."""
    live = [pk for pk in family.decided(family.results) if family.members[pk].is_live]
    notes: dict[object, str] = {}
    closing = {}
    for contract in sorted(contracts_by_id(live), key=lambda each: each.pk):
        if contract.event_id not in notes:
            shares = _shares(family, contract.pk, family.results)
            notes[contract.event_id] = (
                f"{BEATEN_BY} {describe(family, shares)}"
                if _total(shares) >= DOLLAR
                else f"{DECIDED_BY} {describe(family, family.results)}"
            )
        closing[contract] = notes[contract.event_id]
    statuses.close(write, closing)


def describe(family: Family, results: Results) -> str:
    return a_few_of([f"{family.members[pk].symbol} {result}" for pk, result in results.items()])


def _shares(family: Family, contract_id: Any, results: Results) -> Results:
    """Those of its rivals' results that take part of their event's one dollar."""
    event = family.members[contract_id].claim.exclusive_in
    return {
        pk: result
        for pk, result in results.items()
        if event and result.value_micros and family.members[pk].claim.exclusive_in == event
    }


def _total(results: Results) -> int:
    return sum(result.value_micros or 0 for result in results.values())


def _at_odds(family: Family, contract_id: Any, result: Result, others: Results) -> Results:
    """One that contradicts it alone, if there is such a one."""
    alone = ({pk: each} for pk, each in others.items())
    clashing = (each for each in alone if not family.chances(each | {contract_id: result}).fits)
    return next(clashing, others)


def _deciders(family: Family, contract_id: Any) -> Results:
    has_won = family.decided(family.results)[contract_id] == DOLLAR
    return _at_odds(family, contract_id, NO if has_won else YES, family.results)


def _allowed(family: Family, contract_id: Any, others: Results) -> str:
    chances, wins = family.chances(others), family.endings.wins[contract_id]
    least, most = math.ceil(DOLLAR - chances.most(~wins)), math.floor(chances.most(wins))
    if least == most:
        return str(Result(least))
    return f"from {format_micros(least)} to {format_micros(most)}"


def _grounds(family: Family) -> str:
    grounds = [f"they are on the measure {each}" for each in family.measures[:1]]
    grounds += [f"one contract of {each} must win" for each in family.complete_events[:1]]
    return " and ".join(grounds) or "it is mutually exclusive"


def _way_forward(family: Family, results: Results) -> str:
    """A sentence to end a refusal with, if some of these results can still be taken back."""
    unpaid = [each.symbol for pk in results if (each := family.members[pk]).pending]
    named = a_few_of(unpaid)
    return f" If the pending result of {named} is wrong, withdraw it first." if unpaid else ""
