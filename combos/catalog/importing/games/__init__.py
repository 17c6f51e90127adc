"""What each venue states of games, starts and measures. What is unclear relates nothing."""

from collections import Counter
from functools import lru_cache

from combos.catalog.importing.games import kalshi, polymarket
from combos.catalog.importing.records import EventRecord, Records
from combos.catalog.models import Venue
from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.logic import MOST_RELATED, Claim, Endings
from combos.core.refusals import Invalid

_LEFT_OUT = "Events with measures that were left out, as they cannot all be right"


def link(records: Records) -> None:
    """Fill in what takes more than one record to see, once every page has been read."""
    events = [each for each in records.events.values() if each.venue != Venue.LOCAL]
    kalshi.link([each for each in events if each.venue == Venue.KALSHI], records.milestones)
    polymarket.link([each for each in events if each.venue == Venue.POLYMARKET])
    for event in events:
        if doubted := _doubted_measures(event):
            records.remarks[_LEFT_OUT, event.ticker] = None
            for each in (each for each in event.contracts.values() if each.measure in doubted):
                each.measure = each.bounds = each.team = ""


def _doubted_measures(event: EventRecord) -> set[str]:
    stated = [(each.measure, each.bounds) for each in event.contracts.values() if each.measure]
    if stated and event.mutually_exclusive:
        numbers = {measure: str(place) for place, (measure, _) in enumerate(stated)}
        shape = tuple((numbers.get(e.measure or ""), e.bounds) for e in event.contracts.values())
        return set() if _can_each_win(shape) else set(numbers)
    if len(set(stated)) == len(stated) <= MOST_RELATED:
        return set()
    # An event would not list one bet twice, so such markets differ in something unstated.
    twinned = {measure for (measure, _), count in Counter(stated).items() if count > 1}
    sizes = Counter(measure for measure, _ in stated)
    return twinned | {measure for measure in sizes if sizes[measure] > MOST_RELATED}


@lru_cache(maxsize=1024)
def _can_each_win(rivals: tuple[tuple[str | None, str], ...]) -> bool:
    claims = (Claim("event", False, measure, Bounds.parse(bounds)) for measure, bounds in rivals)
    try:
        return all(Endings(dict(enumerate(claims))).wins.values())
    except Invalid:
        return False
