"""Who changed a contract's fate, and from where. A door says who is acting, and services record."""

from combos.catalog.models import Contract, Deed, Event, HistoryEntry
from combos.core.actors import current_actor
from combos.feed.writes import Write


def record(
    write: Write,
    subject: Contract | Event | None,
    deed: Deed,
    old: object = None,
    new: object = None,
    note: str = "",
) -> HistoryEntry:
    """A subject of None is the whole market."""
    actor = current_actor()
    return HistoryEntry.objects.create(
        at=write.now,
        contract=subject if isinstance(subject, Contract) else None,
        event=subject if isinstance(subject, Event) else None,
        deed=deed,
        old=str(old or ""),
        new=str(new or ""),
        note=note,
        who=actor.name,
        door=actor.door,
    )
