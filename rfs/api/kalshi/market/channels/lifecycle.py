"""`market_lifecycle_v2` for single markets, and `multivariate_market_lifecycle` for combos."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from combos.catalog import statuses
from combos.catalog.announcements import LISTINGS, ContractAmended, ContractListed, EventListed
from combos.catalog.models import RESOLVED, Contract, Event, Status
from combos.catalog.results import events as results
from combos.catalog.results.events import PENDING, ResultChanged
from combos.catalog.results.values import Result
from combos.catalog.statuses import StatusChanged
from combos.core import clock
from combos.feed.events import Logged, VenueEvent
from rfs.api.kalshi import wire
from rfs.api.kalshi.market import words
from rfs.api.kalshi.socket.channels import Channel, Message, declare

singles = declare("market_lifecycle_v2")
combos = declare("multivariate_market_lifecycle")

# An `event_type`, and the fields that go with it.
Step = tuple[str, dict[str, Any]]


@singles.public(statuses.TOPIC, LISTINGS, results.TOPIC)
def _singles(logged: Logged[VenueEvent]) -> Iterator[Message]:
    match event := logged.event:
        case EventListed():
            facts = {"title": event.title, "mutually_exclusive": event.mutually_exclusive}
            yield _event_message(Event(ticker=event.ticker, **facts))
        case ContractListed():
            yield from _messages(singles, event.symbol, _single_listed(event, logged.at))
        case ContractAmended():
            yield from _messages(singles, event.symbol, _amended(event))
        case ResultChanged(stage=stage) if stage == PENDING:
            yield from _messages(singles, event.symbol, _determined(event.result, logged.at))
        case StatusChanged(event_ticker=str()) if event.old:
            yield from _messages(singles, event.symbol, _status_changed(event, logged.at))


@combos.public(statuses.TOPIC)
def _combos(logged: Logged[StatusChanged]) -> Iterator[Message]:
    change = logged.event
    if change.event_ticker is not None:
        return
    if change.old:
        yield from _messages(combos, change.symbol, _status_changed(change, logged.at))
    elif change.label is not None:
        combo = Contract(symbol=change.symbol, label=change.label, tick_micros=change.tick_micros)
        yield _event_message(combo)
        yield from _messages(combos, combo.symbol, _created(combo, logged.at, change.closes_at))


def _messages(channel: Channel, ticker: str, steps: Iterator[Step]) -> Iterator[Message]:
    for kind, fields in steps:
        yield Message(channel.name, {"event_type": kind, "market_ticker": ticker, **fields})


def _event_message(subject: Event | Contract) -> Message:
    return Message("event_lifecycle", words.event_fields(subject) | {"subtitle": ""})


def _single_listed(listed: ContractListed, at: datetime) -> Iterator[Step]:
    event = Event(ticker=listed.event_ticker, title=listed.event_title)
    terms = {"symbol": listed.symbol, "label": listed.label, "tick_micros": listed.tick_micros}
    closes_at = listed.closes_at
    if listed.status == Status.CLOSED:
        closes_at = min(closes_at or at, at)
    yield from _created(Contract(event=event, **terms), at, closes_at)
    if listed.status == Status.HALTED:
        yield "deactivated", {"is_deactivated": True}


def _created(contract: Contract, at: datetime, closes_at: datetime | None) -> Iterator[Step]:
    titles = words.titles(contract)
    metadata = titles | {
        "name": titles["title"],
        "rules_primary": "",
        "rules_secondary": "",
        "can_close_early": True,
        "event_ticker": contract.event_ticker,
        "expected_expiration_ts": _seconds(closes_at),
    }
    times = {"open_ts": _seconds(at), "close_ts": _seconds(closes_at)}
    grid = wire.price_grid(contract.tick_micros)
    yield "created", {"exchange_index": 0, **times, **grid, "additional_metadata": metadata}


def _amended(amended: ContractAmended) -> Iterator[Step]:
    if amended.has_new_close:
        yield "close_date_updated", {"close_ts": _seconds(amended.closes_at)}
    if amended.new_label is not None:
        yield "metadata_updated", {"yes_sub_title": amended.new_label}


def _status_changed(change: StatusChanged, at: datetime) -> Iterator[Step]:
    old, new = words.STATUSES[Status(change.old)], words.STATUSES[Status(change.new)]
    if change.new in RESOLVED:
        if change.result:
            yield from _determined(change.result, at)
        yield "settled", {"settled_ts": _seconds(at)}
    elif change.new == Status.CLOSED:
        # Kalshi says nothing when a market reaches its close.
        if change.closes_at is None or at < change.closes_at:
            yield "close_date_updated", {"close_ts": _seconds(at)}
    elif new != old:
        if change.old == Status.CLOSED and change.event_ticker:
            yield "close_date_updated", {"close_ts": _seconds(change.closes_at)}
        is_active = change.new == Status.ACTIVE
        yield "activated" if is_active else "deactivated", {"is_deactivated": not is_active}


def _determined(text: str, at: datetime) -> Iterator[Step]:
    result = Result.parse(text)
    fields = {"result": words.result_word(result), "determination_ts": _seconds(at)}
    if result.value_micros is not None:
        fields["settlement_value"] = wire.dollars(result.value_micros)
    yield "determined", fields


def _seconds(at: datetime | None) -> int:
    return clock.milliseconds(at or words.NEVER) // 1000
