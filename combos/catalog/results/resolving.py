"""A result closes its contract at once and pays after a delay. Until then it can be taken back."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import partial

from django.conf import settings

from combos.catalog import history, statuses
from combos.catalog.models import (
    LIVE,
    Contract,
    Deed,
    Event,
    HistoryEntry,
    PendingResult,
    RefusedResult,
    Status,
)
from combos.catalog.results import rivals
from combos.catalog.results.values import Result
from combos.catalog.selectors import find_contract
from combos.catalog.winding import finish_winding_up
from combos.core import clock, threads
from combos.core.actors import SCHEDULE, acting_as, current_actor
from combos.core.duties import duty
from combos.core.refusals import Conflict, Invalid
from combos.feed.writes import Write, change_in_turns, writing
from combos.wire.fields import rfc3339

# The door of an actor that repeats itself unless it is told not to.
IMPORT = "import"
LONGEST_DELAY_SECONDS = 30 * 86_400
_PAID_PER_TURN = 10


class ResultRefused(Conflict):
    """Unlike other refusals it has changed something: trading has stopped, and staff are told."""

    def __init__(self, refused: RefusedResult, *, stopped_trading: bool) -> None:
        super().__init__(refused.reason + " It has been closed meanwhile." * stopped_trading)
        self.needs_staff = not refused.is_dismissed


def resolve_contract(
    symbol: str, resolution: str, *, at: datetime | None = None, delay_seconds: int | None = None
) -> bool:
    """Returns False if it had this result already; whatever was due has been paid either way."""
    result = Result.parse(resolution)
    if not 0 <= (delay_seconds or 0) <= LONGEST_DELAY_SECONDS:
        raise Invalid(f"The delay must be from 0 to {LONGEST_DELAY_SECONDS} seconds.")
    with writing() as write:
        contract, event = find_single(symbol)
        pending = pending_result(contract)
        if contract.result == result:
            write.then(partial(finish_winding_up, [contract.pk]))
            write.then(partial(statuses.finish_sweep, contract.pk))
            return False
        if pending and pending.result == result and delay_seconds in (None, pending.delay_seconds):
            return False
        delay = (
            usual_delay([pending] if pending else []) if delay_seconds is None else delay_seconds
        )
        if not (objection := objection_to(contract, event, result)):
            _record(write, contract, result, at or write.now, delay, replacing=pending)
            if result.value_micros:
                rivals.close_the_beaten(write, event)
            return True
        was_live = contract.status in LIVE
        refused = _refuse(write, contract, result, objection)
    raise ResultRefused(refused, stopped_trading=was_live)


def usual_delay(replaced: Iterable[PendingResult]) -> int:
    """A replacement gets no less time than the result before it, whatever our setting."""
    setting: int = settings.RFS_SETTLEMENT_DELAY_SECONDS
    return max([setting, *(each.delay_seconds for each in replaced)])


def withdraw_result(symbol: str) -> bool:
    """The contract stays closed until it is resolved again or reopened."""
    with writing() as write:
        contract, _ = find_single(symbol)
        if contract.result:
            raise Conflict(_is_final(contract))
        if pending := pending_result(contract):
            pending.delete()
            history.record(write, contract, Deed.WITHDRAWN, pending.result)
        return pending is not None


def pay_result(symbol: str, *, as_seen: str | None = None) -> bool:
    """Pay a pending result without waiting, unless it is no longer `as_seen`."""
    with writing() as write:
        contract, _ = find_single(symbol)
        if pending := pending_result(contract):
            if as_seen not in (None, pending.text):
                raise Conflict(f"{contract}'s pending result is now {pending}. Nothing was paid.")
            _pay_pending(write, [pending])
        elif not contract.result:
            raise Conflict(f"{contract} has no result to pay.")
        return pending is not None


def dismiss_refusals(contract: Contract) -> bool:
    """Staff have seen them. The same results stay refused, but no longer ask for attention."""
    with writing() as write:
        unseen = contract.refusals.filter(is_dismissed=False)
        for each in unseen:
            history.record(write, contract, Deed.DISMISSED, each.result)
        return bool(unseen.update(is_dismissed=True))


@duty(every_seconds=0.5)
def pay_due_results() -> None:
    due = PendingResult.objects.filter(pays_at__lte=clock.now())
    with acting_as(SCHEDULE):
        threads.inline(change_in_turns(due, _pay_pending, per_turn=_PAID_PER_TURN))


def find_single(symbol: str) -> tuple[Contract, Event]:
    contract = find_contract(symbol)
    if contract.event is None:
        raise Invalid(f"{contract} is a combo. It settles when its legs resolve.")
    return contract, contract.event


def pending_result(contract: Contract) -> PendingResult | None:
    return PendingResult.objects.filter(contract=contract).first()


def describe_result(symbol: str) -> str:
    """Where a contract stands, and above all whether money has moved."""
    contract = find_contract(symbol)
    if pending := pending_result(contract):
        return f"{contract} is closed, and will pay {pending.result} at {rfc3339(pending.pays_at)}."
    if contract.result:
        return f"{contract} resolved {contract.result}, and is paid for good."
    return (
        f"{contract} has no result now, and nothing was paid. It and any rivals that it closed "
        "stay closed until you resolve or reopen them. Check any results pending on those rivals."
    )


def objection_to(contract: Contract, event: Event, result: Result) -> str | None:
    """Why a result that the contract does not have would be refused."""
    if contract.result:
        return _is_final(contract)
    if current_actor().door == IMPORT and _was_overruled(contract, result):
        return f"{contract} is {result} at its source, but staff withdrew or replaced that."
    return rivals.objection_to(contract, event, result)


def _is_final(contract: Contract) -> str:
    return f"{contract} already resolved {contract.result} and was paid, which is final."


def _was_overruled(contract: Contract, result: Result) -> bool:
    """Or a followed source would undo a correction at its next pass."""
    imported = HistoryEntry.objects.filter(
        contract=contract, door=IMPORT, deed__in=[Deed.RECORDED, Deed.REPLACED]
    )
    return imported.order_by("pk").values_list("new", flat=True).last() == str(result)


def _record(
    write: Write,
    contract: Contract,
    result: Result,
    at: datetime,
    delay_seconds: int,
    replacing: PendingResult | None,
) -> None:
    old = replacing.result if replacing else None
    if replacing:
        replacing.delete()
    contract.refusals.all().delete()
    if not delay_seconds:
        _pay(write, contract, result, at, old)
        return
    pays_at = write.now + timedelta(seconds=delay_seconds)
    PendingResult.objects.create(
        contract=contract,
        text=str(result),
        resolved_at=at,
        delay_seconds=delay_seconds,
        pays_at=pays_at,
    )
    deed = Deed.REPLACED if replacing else Deed.RECORDED
    history.record(write, contract, deed, old, result, f"Pays at {rfc3339(pays_at)}")
    _stop_trading(write, contract)


def _pay_pending(write: Write, due: list[PendingResult]) -> None:
    for pending in due:
        _pay(write, pending.contract, pending.result, pending.resolved_at, pending.result)
        pending.delete()


def _pay(
    write: Write, contract: Contract, result: Result, at: datetime, old: Result | None
) -> None:
    contract.result_number = history.record(write, contract, Deed.PAID, old, result).pk
    statuses.change_status(write, [statuses.Change(contract, contract.take_result(result, at))])


def _refuse(write: Write, contract: Contract, result: Result, reason: str) -> RefusedResult:
    refused, is_new = RefusedResult.objects.get_or_create(
        contract=contract, text=str(result), defaults={"reason": reason}
    )
    # Someone has reopened it, or is trying again by hand.
    is_news = is_new or contract.status in LIVE or current_actor().door != IMPORT
    if is_news:
        history.record(write, contract, Deed.REFUSED, contract.result, result, reason)
        refused.is_dismissed = False
    refused.reason = reason
    refused.save()
    _stop_trading(write, contract)
    return refused


def _stop_trading(write: Write, contract: Contract) -> None:
    if contract.status in LIVE:
        statuses.change_status(write, [statuses.Change(contract, Status.CLOSED)])
