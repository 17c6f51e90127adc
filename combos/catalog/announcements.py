"""Tells those who keep a copy of the catalogue which events to read again."""

from collections.abc import Iterable

from combos.feed.events import VenueEvent
from combos.feed.writes import Write

TOPIC = "events"


class EventsChanged(VenueEvent, tag="events changed"):
    """They or their contracts have changed, other than in status."""

    tickers: list[str]

    def topics(self) -> tuple[str]:
        return (TOPIC,)


def announce_events(write: Write, tickers: Iterable[str]) -> None:
    if changed := sorted(set(tickers)):
        write.record(EventsChanged(changed))
