"""A field that staff have edited is theirs, and no import's, until they hand it back."""

from datetime import datetime

from combos.catalog.models import Contract, Event
from combos.core.actors import IMPORT, current_actor
from combos.feed.writes import writing

IMPORTED_FIELDS = {
    Event: ("title", "category", "mutually_exclusive"),
    Contract: ("label", "ticker", "expires_at"),
}
_WORDS = {"expires_at": "expiry", "mutually_exclusive": "exclusivity"}


def in_words(field: str) -> str:
    return _WORDS.get(field, field)


def held_by_staff(row: Event | Contract) -> list[str]:
    return row.staff_fields.split()


def note_edits(row: Event | Contract, stored: Event | Contract) -> None:
    """For a row that is about to be saved over `stored`."""
    edited = {
        name
        for name in IMPORTED_FIELDS[Event if isinstance(row, Event) else Contract]
        if current_actor().door != IMPORT and _differ(getattr(row, name), getattr(stored, name))
    }
    row.staff_fields = " ".join(sorted({*held_by_staff(stored), *edited}))


def hand_back(row: Event | Contract) -> bool:
    """The values stay as they are until the next import."""
    with writing():
        held = type(row).objects.filter(pk=row.pk).exclude(staff_fields="")
        return bool(held.update(staff_fields=""))


def _differ(new: object, old: object) -> bool:
    if isinstance(new, datetime) and isinstance(old, datetime):
        # A form drops the fraction of a second from a time that nobody touched.
        return new.replace(microsecond=0) != old.replace(microsecond=0)
    return new != old
