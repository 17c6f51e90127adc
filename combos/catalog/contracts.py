"""The life of events and single contracts: listing, amending and closing."""

from combos.catalog import halts, history, statuses, symbols
from combos.catalog.models import LIVE, Contract, Deed, Event, Status
from combos.catalog.results import rivals
from combos.catalog.results.resolving import resolve_contract as resolve_contract
from combos.catalog.selectors import find_contract
from combos.catalog.standing import Standing
from combos.catalog.statuses import Change
from combos.core import clock, threads
from combos.core.duties import duty
from combos.core.refusals import Conflict, Invalid, quoted
from combos.feed.writes import change_in_turns, writing


def save_event(event: Event) -> None:
    _check_name(event.ticker)
    event.key = symbols.lookup_key(event.ticker)
    with writing() as write:
        if Event.objects.filter(key=event.key).exclude(pk=event.pk).exists():
            raise Conflict(f"Another event has the ticker {event.ticker}.")
        otherwise = Event.objects.exclude(mutually_exclusive=event.mutually_exclusive)
        changes_exclusivity = event.pk and otherwise.filter(pk=event.pk).exists()
        event.save()
        if changes_exclusivity:
            rivals.follow_exclusivity(write, event)


def list_contract(contract: Contract) -> None:
    _check_name(contract.symbol)
    contract.key = symbols.lookup_key(contract.symbol)
    contract.ticker = contract.ticker or contract.symbol
    if contract.key.startswith(symbols.COMBO_PREFIX):
        raise Invalid(f"Symbols that begin {symbols.COMBO_PREFIX} are kept for combos.")
    with writing() as write:
        if Contract.objects.filter(key=contract.key).exists():
            raise Conflict(f"Another contract has the symbol {contract.symbol}.")
        is_beaten = contract.event and rivals.is_decided(contract.event)
        contract.status = Status.CLOSED if is_beaten else Standing(write.now).of(contract)
        contract.save()


def amend_contract(contract: Contract) -> None:
    """Store a changed label, ticker or expiry."""
    with writing() as write:
        # An expiry that has passed is final, even if no sweep has recorded it yet.
        stored = Contract.objects.select_related("event").get(pk=contract.pk)
        statuses.refresh(write, [stored])
        contract.status, contract.updated_at = stored.status, write.now
        contract.ticker = contract.ticker or contract.symbol
        contract.save(update_fields=["label", "ticker", "expires_at", "updated_at"])
        statuses.refresh(write, [contract])
        if stored.status in LIVE and contract.status == Status.CLOSED:
            note = "Its expiry was moved into the past"
            history.record(write, contract, Deed.CLOSED, stored.status, contract.status, note)


def close_contract(symbol: str) -> bool:
    with writing() as write:
        contract = find_contract(symbol)
        was_live = contract.status in LIVE
        if was_live:
            if contract.is_combo:
                Contract.objects.filter(pk=contract.pk).update(closed_outright=True)
            history.record(write, contract, Deed.CLOSED, contract.status, Status.CLOSED)
            statuses.change_status(write, [Change(contract, Status.CLOSED)])
        return was_live


@duty(every_seconds=0.5)
def close_expired_contracts() -> None:
    expired = Contract.objects.filter(status__in=LIVE, expires_at__lte=clock.now())
    threads.inline(
        change_in_turns(expired.select_related("event"), statuses.refresh, per_turn=statuses.BATCH)
    )


def store_what_time_has_changed() -> None:
    """Once a caller has been told of an expiry or a halt, no step of the clock may undo it."""
    close_expired_contracts()
    halts.follow_halt_schedules()


def _check_name(name: str) -> None:
    if not symbols.is_name(name):
        raise Invalid(f"{quoted(name)} is not {symbols.NAME_RULE}.")
