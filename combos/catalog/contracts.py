"""The life of events and single contracts: listing, amending, closing, resolving."""

from datetime import datetime
from functools import partial

from combos.catalog import statuses, symbols
from combos.catalog.models import LIVE, Contract, Event, Leg, Resolution, Status
from combos.catalog.selectors import find_contract
from combos.catalog.standing import Standing
from combos.catalog.statuses import Change
from combos.catalog.winding import finish_winding_up
from combos.core import clock, threads
from combos.core.duties import duty
from combos.core.refusals import Conflict, Invalid, quoted
from combos.feed.writes import change_in_turns, writing


def save_event(event: Event) -> None:
    _check_name(event.ticker)
    event.key = symbols.lookup_key(event.ticker)
    with writing():
        if Event.objects.filter(key=event.key).exclude(pk=event.pk).exists():
            raise Conflict(f"Another event has the ticker {event.ticker}.")
        if event.pk:
            _check_exclusivity(event)
        event.save()


def _check_exclusivity(event: Event) -> None:
    if event.mutually_exclusive:
        if event.contracts.filter(resolution=Resolution.YES).count() > 1:
            raise Conflict(f"{event} cannot be mutually exclusive: two contracts resolved yes.")
    elif (
        Event.objects.filter(pk=event.pk, mutually_exclusive=True).exists()
        and Leg.objects.filter(contract__event=event).exists()
    ):
        raise Conflict(
            f"{event} must stay mutually exclusive: combos were priced and collateralised on that."
        )


def list_contract(contract: Contract) -> None:
    _check_name(contract.symbol)
    contract.key = symbols.lookup_key(contract.symbol)
    contract.ticker = contract.ticker or contract.symbol
    if contract.key.startswith(symbols.COMBO_PREFIX):
        raise Invalid(f"Symbols that begin {symbols.COMBO_PREFIX} are kept for combos.")
    with writing() as write:
        if Contract.objects.filter(key=contract.key).exists():
            raise Conflict(f"Another contract has the symbol {contract.symbol}.")
        contract.status = Standing(write.now).of(contract)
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


def close_contract(symbol: str) -> bool:
    with writing() as write:
        contract = find_contract(symbol)
        was_live = contract.status in LIVE
        if was_live:
            statuses.change_status(write, [Change(contract, Status.CLOSED)])
        return was_live


def resolve_contract(symbol: str, resolution: str, *, at: datetime | None = None) -> bool:
    """Final. Returns False if it was already so; its combos have followed either way."""
    with writing() as write:
        contract = find_contract(symbol)
        if contract.event is None:
            raise Invalid(f"{contract} is a combo. It settles when its legs resolve.")
        if contract.resolution == resolution:
            write.then(partial(finish_winding_up, [contract.pk]))
            write.then(partial(statuses.finish_sweep, contract.pk))
            return False
        if contract.resolution:
            raise Conflict(f"{contract} already resolved {contract.resolution}, which is final.")
        if resolution == Resolution.YES and contract.event.mutually_exclusive:
            winner = contract.event.contracts.filter(resolution=Resolution.YES).first()
            if winner:
                raise Conflict(
                    f"{contract} cannot resolve yes: {winner} already did, and "
                    f"{contract.event} is mutually exclusive."
                )
        contract.resolution, contract.resolved_at = resolution, at or write.now
        status = Status.VOIDED if resolution == Resolution.VOID else Status.SETTLED
        statuses.change_status(write, [Change(contract, status)])
        return True


@duty(every_seconds=0.5)
def close_expired_contracts() -> None:
    expired = Contract.objects.filter(status__in=LIVE, expires_at__lte=clock.now())
    threads.inline(
        change_in_turns(expired.select_related("event"), statuses.refresh, per_turn=statuses.BATCH)
    )


def _check_name(name: str) -> None:
    if not symbols.is_name(name):
        raise Invalid(f"{quoted(name)} is not {symbols.NAME_RULE}.")
