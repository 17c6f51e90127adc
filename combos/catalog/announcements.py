"""Tells those who keep a copy of the catalogue what is new, and which events to read again."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from combos.catalog import edits
from combos.catalog.models import AtStart, Contract, Event
from combos.feed.events import Effect, VenueEvent
from combos.feed.writes import Write

TOPIC = "events"
LISTINGS = "listings"


class EventsChanged(VenueEvent, tag="events changed"):
    """They or their contracts have changed, other than in status."""

    tickers: list[str]

    def topics(self) -> tuple[str]:
        return (TOPIC,)


def announce_events(write: Write, tickers: Iterable[str]) -> None:
    if changed := sorted(set(tickers)):
        write.record(EventsChanged(changed))


class _Listing(Effect):
    def topics(self) -> tuple[str]:
        return (LISTINGS,)


class EventListed(_Listing, tag="event listed"):
    ticker: str
    title: str
    mutually_exclusive: bool


class ContractListed(_Listing, tag="contract listed"):
    """A single one. A combo's listing is its first `StatusChanged`."""

    symbol: str
    label: str
    status: str
    tick_micros: int
    closes_at: datetime | None
    event_ticker: str
    event_title: str


class ContractAmended(_Listing, tag="contract amended"):
    symbol: str
    new_label: str | None
    has_new_close: bool
    closes_at: datetime | None


def due_to_close(contract: Contract) -> datetime | None:
    """At its expiry, or sooner if its event's start closes it. A combo has neither."""
    event = contract.event
    start = event.kickoff_at if event and event.at_start == AtStart.CLOSE else None
    return min(filter(None, (contract.expires_at, start)), default=None)


def announce_new_events(write: Write, events: Iterable[Event]) -> None:
    for each in events:
        write.record(EventListed(each.ticker, each.title, each.mutually_exclusive))


def announce_new_contracts(write: Write, contracts: Iterable[Contract]) -> None:
    for each in contracts:
        if event := each.event:
            terms = each.label, each.status, each.tick_micros, due_to_close(each)
            write.record(ContractListed(each.symbol, *terms, event.ticker, event.title))


def announce_amendments(
    write: Write, contracts: Iterable[Contract], stored: Mapping[int, Contract]
) -> None:
    for each in contracts:
        former = stored[each.pk]
        label = None if each.label == former.label else each.label
        closes_at = due_to_close(each)
        is_moved = edits.differ(closes_at, due_to_close(former))
        if is_moved or label is not None:
            write.record(ContractAmended(each.symbol, label, is_moved, closes_at))
