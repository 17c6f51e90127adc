"""What each venue states of games, starts and measures. What is unclear relates nothing."""

from collections import Counter
from dataclasses import replace

from combos.catalog.importing.games import kalshi, polymarket
from combos.catalog.importing.records import EventRecord, Records
from combos.catalog.models import Venue


def link(records: Records) -> None:
    """Fill in what takes more than one record to see, once every page has been read."""
    events = [each for each in records.events.values() if each.venue != Venue.LOCAL]
    for event in events:
        _drop_twinned_measures(event)
    kalshi.link([each for each in events if each.venue == Venue.KALSHI], records.milestones)
    polymarket.link([each for each in events if each.venue == Venue.POLYMARKET])


def _drop_twinned_measures(event: EventRecord) -> None:
    """An event would not list one bet twice, so such markets differ in something unstated."""
    stated = [(each.measure, each.bounds) for each in event.contracts.values() if each.measure]
    if len(set(stated)) < len(stated):
        doubted = {measure for (measure, _), count in Counter(stated).items() if count > 1}
        for key, each in event.contracts.items():
            if each.measure in doubted:
                event.contracts[key] = replace(each, measure="", bounds="")
