"""What staff can do about a result that is wrong or was refused, short of giving another."""

from combos.catalog import history
from combos.catalog.models import Contract, Deed
from combos.catalog.relations import deciding
from combos.catalog.relations.families import families_of
from combos.catalog.results import dropping
from combos.catalog.results.events import WITHDRAWN, ResultChanged
from combos.catalog.results.judging import describe_finality
from combos.catalog.results.pending import pending_result
from combos.catalog.selectors import find_contract, find_single
from combos.core.clock import rfc3339
from combos.core.money import format_micros
from combos.core.refusals import Conflict
from combos.feed.writes import writing


def withdraw_result(symbol: str) -> bool:
    """The contract stays closed until it is resolved again or reopened."""
    with writing() as write:
        contract, _ = find_single(symbol)
        if contract.result:
            raise Conflict(describe_finality(contract))
        if pending := pending_result(contract):
            pending.delete()
            history.record(write, contract, Deed.WITHDRAWN, pending.result)
            write.record(ResultChanged(contract.symbol, pending.text, WITHDRAWN))
            deciding.follow_results(write, [contract])
        return pending is not None


def dismiss_refusals(contract: Contract) -> bool:
    """Staff have seen them. The same results stay refused, but no longer ask for attention."""
    with writing() as write:
        unseen = contract.refusals.filter(is_dismissed=False)
        for each in unseen:
            history.record(write, contract, Deed.DISMISSED, each.result)
        return bool(unseen.update(is_dismissed=True))


def describe_result(symbol: str) -> str:
    """Where a contract stands, and above all whether money has moved."""
    contract = find_contract(symbol)
    if pending := pending_result(contract):
        due = f"{contract} is closed, and will pay {pending.result} at {rfc3339(pending.pays_at)}."
        if pending.void_price_micros is not None:
            due += f" Its price as a leg will be {format_micros(pending.void_price_micros)}."
        return due
    if contract.result:
        as_a_leg = dropping.describe(contract) or dropping.describe_misfits_beside(contract)
        return f"{contract} resolved {contract.result}, and is paid for good. {as_a_leg}".strip()
    return (
        f"{contract} has no result now, and nothing was paid. It and any others that it closed "
        "stay closed until you resolve or reopen them. Check any results pending on those."
    )


def warning_of_the_unresolved(contract: Contract) -> str | None:
    """A result closes the contracts that it decides, but the venue resolves nothing unasked."""
    family = families_of([contract]).get(contract.pk)
    if not (family and (count := len(family.decided(family.results)))):
        return None
    subject = contract.measure or contract.event
    return (
        f"{subject} has closed contracts with no result: {count}. "
        "Their holders wait until you resolve them, or give this result again with all it implies."
    )
