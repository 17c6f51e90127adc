"""A change form saves what was edited in it, and keeps what others have changed since it opened.

It carries a digest of each value that it first showed. A post without them, such as a script's,
saves every field.
"""

import hashlib
from collections.abc import Collection
from datetime import UTC, datetime
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from typing import Any
from urllib.parse import parse_qsl, urlencode

from django import forms
from django.db.models import Model, QuerySet
from django.utils.html import format_html
from django.utils.text import Truncator

_FIELD = "_seen"
_LONGEST_SHOWN = 200
_EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)


class MergingForm(forms.BaseModelForm[Any]):
    """Goes before a form's own class. A row must be loaded, checked and saved in one turn."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._stored = {e.name: _digest(e.initial) for e in self if not e.field.disabled}
        sent = dict(parse_qsl(self.data[_FIELD])) if _FIELD in self.data else self._stored
        self._seen = {name: sent.get(name, "") for name in self._stored}
        # The fields that keep someone else's change.
        self.kept: list[str] = []

    def seen_field(self) -> str:
        seen = urlencode({name: digest for name, digest in self._seen.items() if digest})
        return format_html('<input type="hidden" name="{}" value="{}">', _FIELD, seen)

    def full_clean(self) -> None:
        moved = [name for name, digest in self._stored.items() if self._seen[name] != digest]
        disputed = [name for name in moved if self._typed(name) != self._stored[name]]
        self.kept = [name for name in disputed if not self._is_edited(name)]
        # Django takes a disabled field's value from the row, and counts it as unchanged.
        for name in self.kept:
            self.fields[name].disabled = True
        super().full_clean()
        self.changed_data = [name for name in self.changed_data if name not in self.kept]
        for name in self.kept:
            self.fields[name].disabled = False
        for name in (each for each in disputed if each not in self.kept):
            self._seen[name] = self._stored[name]
            self.add_error(
                name,
                f"Since you opened this page, this was changed to {_in_words(self[name].initial)}. "
                "Save again to replace that with what is shown here.",
            )

    def _is_edited(self, name: str) -> bool:
        # A form lists as `one_value` the fields that make no sense half from each editor.
        together: Collection[str] = getattr(self, "one_value", ())
        names = together if name in together else [name]
        return any(self._typed(each) != self._seen[each] for each in names)

    def _typed(self, name: str) -> str | None:
        try:
            return _digest(self.fields[name].clean(self[name].data))
        except forms.ValidationError:
            return None


def _digest(value: object) -> str:
    text = _comparable(value)
    return text and hashlib.sha256(text.encode()).hexdigest()[:16]


def _comparable(value: object) -> str:
    """The same for a value as stored and as a browser sends it back."""
    match value:
        case None:
            return ""
        case Model():
            return str(value.pk)
        case list() | QuerySet():
            return ",".join(sorted(map(_comparable, value)))
        case datetime():
            return value.astimezone(UTC).isoformat(timespec="seconds")
        case Decimal():
            return str(value.normalize(_EXACT))
    return str(value).replace("\r", "").replace("\n", "").strip()


def _in_words(value: object) -> str:
    match value:
        case None | "" | []:
            return "nothing"
        case bool():
            return "yes" if value else "no"
        case datetime():
            return f"{value:%Y-%m-%d %H:%M:%S} UTC"
        case list():
            value = ", ".join(map(str, value))
    return f"“{Truncator(str(value)).chars(_LONGEST_SHOWN)}”"
