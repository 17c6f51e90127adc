"""A field that staff have edited is theirs, and no import's, until they hand it back."""

from datetime import datetime

from combos.catalog.models import Contract, Event, FairPrice
from combos.core.actors import IMPORT, current_actor
from combos.feed.writes import writing

IMPORTED_FIELDS = {
    Event: (
        "title",
        "category",
        "mutually_exclusive",
        "is_complete",
        "game",
        "sport",
        "kickoff_at",
    ),
    Contract: ("label", "ticker", "expires_at", "measure", "bounds"),
}
_WORDS = {
    "expires_at": "expiry",
    "mutually_exclusive": "exclusivity",
    "is_complete": "completeness",
    "kickoff_at": "start",
}
# Half of one from staff and half from an import would be a relation that nobody stated.
_HELD_TOGETHER = {"measure", "bounds"}


def in_words(field: str) -> str:
    return _WORDS.get(field, field.replace("_", " "))


def held_by_staff(row: Event | Contract) -> list[str]:
    return row.staff_fields.split()


def note_edits(row: Event | Contract, stored: Event | Contract) -> None:
    """For a row that is about to be saved over `stored`."""
    edited = {
        name
        for name in IMPORTED_FIELDS[Event if isinstance(row, Event) else Contract]
        if current_actor().door != IMPORT and differ(getattr(row, name), getattr(stored, name))
    }
    if edited & _HELD_TOGETHER:
        edited |= _HELD_TOGETHER
    row.staff_fields = " ".join(sorted({*held_by_staff(stored), *edited}))


def exclusivity_after_import(
    stored: Event, exclusive: bool | None, complete: bool | None
) -> tuple[bool, bool]:
    """Whether it would be exclusive, and complete. Each bears on the other, and None is unsaid."""
    held = held_by_staff(stored)
    if "is_complete" in held:
        complete, exclusive = stored.is_complete, stored.is_complete or exclusive
    if "mutually_exclusive" in held:
        exclusive = stored.mutually_exclusive
    elif exclusive is None:
        exclusive = stored.mutually_exclusive or bool(complete)
    return exclusive, exclusive and (stored.is_complete if complete is None else complete)


def hand_back(row: Event | Contract) -> bool:
    """The values stay as they are until the next import."""
    with writing():
        held = type(row).objects.filter(pk=row.pk).exclude(staff_fields="")
        prices = FairPrice.objects.filter(pk=row.pk, is_staffs=True)
        had_price = isinstance(row, Contract) and prices.update(is_staffs=False)
        return bool(held.update(staff_fields="") or had_price)


def differ(new: object, old: object) -> bool:
    if isinstance(new, datetime) and isinstance(old, datetime):
        # A form drops the fraction of a second from a time that nobody touched.
        return new.replace(microsecond=0) != old.replace(microsecond=0)
    return new != old
