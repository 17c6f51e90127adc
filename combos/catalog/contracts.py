"""The life of events and single contracts: listing, amending and closing."""

from collections.abc import Sequence

from django.db.models import Exists, OuterRef, Q

from combos.catalog import edits, halts, history, kickoffs, statuses, symbols
from combos.catalog.announcements import (
    announce_amendments,
    announce_events,
    announce_new_contracts,
    announce_new_events,
)
from combos.catalog.models import LIVE, Contract, Deed, Event, Status
from combos.catalog.relations import stating
from combos.catalog.selectors import contracts_by_id, contracts_by_key, events_by_key, find_contract
from combos.catalog.standing import Standing
from combos.core import clock, sql, threads
from combos.core.duties import duty
from combos.core.refusals import Conflict, Invalid, quoted
from combos.feed.writes import Write, change_in_turns, writing

# What a contract's standing takes from its event.
_SCHEDULE = ("game", "kickoff_at", "awaits_live")


def save_event(event: Event) -> None:
    with writing() as write:
        _claim_tickers([event])
        stored = Event.objects.filter(pk=event.pk).first()
        _tidy_event(write, event, stored)
        if stored:
            edits.note_edits(event, stored)
            event.is_categorical = stored.is_categorical
        elif event.is_complete:
            raise Invalid(f"{stating.too_few_for_completeness(event)} Add those first.")
        event.save()
        if stored:
            stating.follow_event(write, event, stored)
            _follow_schedule(write, event, stored)
            announce_events(write, [event.ticker])
        else:
            announce_new_events(write, [event])


def list_events(write: Write, events: Sequence[Event]) -> None:
    """The contracts of one that is complete must be listed in the same write."""
    _claim_tickers(events)
    for event in events:
        _tidy_event(write, event, None)
    sql.insert(*events)
    announce_new_events(write, events)


def _tidy_event(write: Write, event: Event, stored: Event | None) -> None:
    event.game, event.sport = symbols.shared_key(event.game), symbols.sport_key(event.sport)
    if len(event.game) > symbols.MAX_LENGTH:
        raise Invalid(f"A game's key has {symbols.MAX_LENGTH} characters at most.")
    if stored and stored.is_complete and not event.mutually_exclusive:
        event.is_complete = False
    event.mutually_exclusive |= event.is_complete
    if stored is None:
        # It has no price from before its start.
        event.has_kicked_off = event.has_started(write.now)
    else:
        is_moved = edits.differ(event.kickoff_at, stored.kickoff_at)
        event.has_kicked_off = stored.has_kicked_off and not is_moved


def _follow_schedule(write: Write, event: Event, stored: Event) -> None:
    if all(getattr(event, name) == getattr(stored, name) for name in _SCHEDULE):
        return
    if event.has_started(write.now) and not event.has_kicked_off:
        write.then(kickoffs.follow_kickoffs)
    has_started = event.has_started(write.now) or stored.has_started(write.now)
    if has_started or halts.is_any_on_games({event.game, stored.game}):
        statuses.refresh_within(write, Q(event=event))


def _claim_tickers(events: Sequence[Event]) -> None:
    for event in events:
        _check_name(event.ticker)
        event.key = symbols.lookup_key(event.ticker)
    by_key = {event.key: event for event in events}
    for other in events_by_key(list(by_key)):
        if other.pk != by_key[other.key].pk:
            raise Conflict(f"Another event has the ticker {by_key[other.key].ticker}.")


def list_contract(contract: Contract) -> None:
    with writing() as write:
        list_contracts(write, [contract])


def list_contracts(write: Write, contracts: Sequence[Contract]) -> None:
    for contract in contracts:
        check_symbol(contract.symbol)
        contract.key = symbols.lookup_key(contract.symbol)
        contract.ticker = contract.ticker or contract.symbol
        _tidy_measure(contract)
        # Its event may have been given its id since.
        contract.event = contract.event
    if taken := contracts_by_key([contract.key for contract in contracts]):
        raise Conflict(f"Another contract has the symbol {taken[0].symbol}.")
    events = [e.event for e in {each.event_id: each for each in contracts}.values() if e.event]
    for event in events:
        if event.is_complete and (objection := stating.objection_to_adding(event)):
            raise stating.RelationRefused(objection, [event.key])
    started = {each.pk for each in events if each.is_closed_by_its_start(write.now)}
    standing = Standing(write.now).expecting(contracts)
    for contract in contracts:
        contract.status = Status.CLOSED if contract.event_id in started else standing.of(contract)
    sql.insert(*contracts)
    stating.follow_listing(write, contracts)
    second = Contract.objects.filter(event=OuterRef("pk"))[1:]
    grown = Event.objects.filter(Exists(second), pk__in={each.event_id for each in contracts})
    grown.filter(is_categorical=False).update(is_categorical=True)
    announce_events(write, (each.ticker for each in events))
    announce_new_contracts(write, contracts)


def _tidy_measure(contract: Contract) -> None:
    if contract.measure is not None or contract.bounds:
        contract.measure = symbols.shared_key(contract.measure or "") or None
        stating.check_measure(contract.measure, contract.bounds)


def amend_contract(contract: Contract) -> None:
    """Store a changed label, ticker, expiry or measure."""
    with writing() as write:
        amend_contracts(write, [contract])


def amend_contracts(write: Write, contracts: Sequence[Contract]) -> None:
    stored = {each.pk: each for each in contracts_by_id([each.pk for each in contracts])}
    # An expiry that has passed is final, even if no sweep has recorded it yet.
    statuses.refresh(write, list(stored.values()))
    for contract in contracts:
        contract.status, contract.updated_at = stored[contract.pk].status, write.now
        contract.ticker = contract.ticker or contract.symbol
        _tidy_measure(contract)
        edits.note_edits(contract, stored[contract.pk])
    sql.save(contracts, *edits.IMPORTED_FIELDS[Contract], "staff_fields", "updated_at")
    statuses.refresh(write, contracts)
    note = "Its expiry was moved into the past"
    for contract in contracts:
        if (was := stored[contract.pk].status) in LIVE and contract.status == Status.CLOSED:
            history.record(write, contract, Deed.CLOSED, was, contract.status, note)
    stating.follow_measures(write, contracts, stored)
    announce_events(write, (each.event_ticker for each in contracts))
    announce_amendments(write, contracts, stored)


def close_contract(symbol: str) -> bool:
    with writing() as write:
        contract = find_contract(symbol)
        was_live = contract.status in LIVE
        if was_live and contract.is_combo:
            Contract.objects.filter(pk=contract.pk).update(closed_outright=True)
        statuses.close(write, {contract: ""})
        return was_live


@duty(every_seconds=0.5)
def close_expired_contracts() -> None:
    expired = Contract.objects.filter(status__in=LIVE, expires_at__lte=clock.now())
    threads.inline(
        change_in_turns(expired.select_related("event"), statuses.refresh, per_turn=statuses.BATCH)
    )


def store_what_time_has_changed() -> None:
    """Once a caller is told of an expiry, a halt or a start, no step of the clock may undo it."""
    close_expired_contracts()
    halts.follow_halt_schedules()
    kickoffs.follow_kickoffs()


def check_symbol(symbol: str) -> None:
    _check_name(symbol)
    if symbol.upper().startswith(symbols.COMBO_PREFIX):
        raise Invalid(f"Symbols that begin {symbols.COMBO_PREFIX} are kept for combos.")


def _check_name(name: str) -> None:
    if not symbols.is_name(name):
        raise Invalid(f"{quoted(name)} is not {symbols.NAME_RULE}.")
