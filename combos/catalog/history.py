"""Who changed a contract's fate, and from where. A door says who is acting, and services record."""

from combos.catalog.models import Contract, Deed, Event, HistoryEntry
from combos.core import sql
from combos.core.actors import current_actor
from combos.feed.writes import Write


def record(
    write: Write,
    subject: Contract | Event | None,
    deed: Deed,
    old: object = None,
    new: object = None,
    note: str = "",
) -> None:
    sql.insert(entry(write, subject, deed, old, new, note))


def entry(
    write: Write,
    subject: Contract | Event | None,
    deed: Deed,
    old: object = None,
    new: object = None,
    note: str = "",
) -> HistoryEntry:
    """Unsaved, to be inserted with others. A subject of None is the whole market."""
    actor = current_actor()
    return sql.new(
        HistoryEntry,
        at=write.now,
        contract_id=subject.pk if isinstance(subject, Contract) else None,
        event_id=subject.pk if isinstance(subject, Event) else None,
        deed=deed,
        old=str(old or ""),
        new=str(new or ""),
        note=note,
        who=actor.name,
        door=actor.door,
    )
