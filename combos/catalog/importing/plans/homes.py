"""Which stored event each record is about."""

from collections.abc import Sequence

from django.db.models import QuerySet

from combos.catalog.importing.plans.plan import Part
from combos.catalog.importing.records import EventRecord, with_its_id
from combos.catalog.models import Contract, Event
from combos.catalog.selectors import events_by_key
from combos.core import sql


@sql.prepared
def _with_ids_at_venue(ids: list[str]) -> QuerySet[Event]:
    return Event.objects.filter(id_at_venue__in=ids)


def events_of(parts: Sequence[Part], stored: Sequence[Contract]) -> dict[str, Event]:
    """By their records' keys. Each is one object, so its contracts see what changes in it."""
    named = _named([part.event for part in parts], stored)
    records = {part.event.ticker.upper(): part.event for part in parts}
    homes: dict[int | None, Event] = {each.pk: each for each in named.values()}
    homes |= Event.objects.in_bulk({each.event_id for each in stored} - homes.keys() - {None})
    named = {key: homes[each.pk] for key, each in named.items()}
    for each in stored:
        Contract.event.field.set_cached_value(each, homes.get(each.event_id))
    for key, record in records.items():
        if record.id_at_venue and key not in named and (earlier := _without_its_id(record, stored)):
            named[key] = earlier
    return named


def _named(records: Sequence[EventRecord], stored: Sequence[Contract]) -> dict[str, Event]:
    """Polymarket renames events and reuses their names, so an id outranks a ticker."""
    named = {each.key: each for each in events_by_key([each.ticker.upper() for each in records])}
    ids = [each.id_at_venue for each in records if each.id_at_venue]
    by_id = {each.id_at_venue: each for each in _with_ids_at_venue(ids)}
    for record in (each for each in records if each.id_at_venue):
        own_id, namesake = record.id_at_venue or "", named.get(record.ticker.upper())
        if own_id in by_id:
            named[record.ticker.upper()] = by_id[own_id]
        elif namesake and namesake.id_at_venue and not _shares_a_market(record, namesake, stored):
            record.ticker = with_its_id(record.ticker, own_id)
            named |= {each.key: each for each in events_by_key([record.ticker.upper()])}
    return named


def _shares_a_market(record: EventRecord, event: Event, stored: Sequence[Contract]) -> bool:
    return any(each.event_id == event.pk and each.key in record.contracts for each in stored)


def _without_its_id(record: EventRecord, stored: Sequence[Contract]) -> Event | None:
    """One that was listed before ids were kept is known by having only this record's markets."""
    homes = {each.event for each in stored if each.key in record.contracts}
    home = homes.pop() if len(homes) == 1 else None
    if home is None or home.venue != record.venue or home.id_at_venue:
        return None
    listed = set(home.contracts.values_list("key", flat=True))
    return home if listed <= record.contracts.keys() else None
