from collections.abc import Sequence
from typing import Any

from django.db import models
from django.utils.functional import cached_property

from combos.feed.events import Logged, VenueEvent, decode, frame_readers


class LogEntry(models.Model):
    """An event, and any effects recorded next. Positions have no gaps and follow commit order."""

    position = models.BigIntegerField(primary_key=True)
    number = models.BigIntegerField(
        null=True, help_text="A second gapless count, for the stream that clients resume by number."
    )
    # Null and not blank, so that adding it did not copy the table on SQLite.
    events = models.BinaryField(null=True, help_text="An event, then any effects. See `logged`.")
    created_at = models.DateTimeField()
    # In place of events: a ready-made frame, from `Write.announce` or from a version up to 0.2.0.
    topic = models.CharField(max_length=64)
    frame = models.TextField(help_text="JSON, encoded once by the writer.")
    facts = models.JSONField(null=True, help_text="What routing needs but must not be sent.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["number"], condition=models.Q(number__isnull=False), name="log_number_once"
            )
        ]

    def __str__(self) -> str:
        return f"Entry {self.position}"

    @cached_property
    def logged(self) -> list[Logged[Any]]:
        """Nothing for a ready-made frame that cannot be read as an event."""
        if self.events:
            return self.placed(decode(bytes(self.events)))
        reader = frame_readers.get(self.topic.partition(":")[0])
        found = reader(self) if reader else None
        return [Logged(*found, self.position, self.number)] if found else []

    def placed(self, events: Sequence[VenueEvent]) -> list[Logged[Any]]:
        return [Logged(event, self.created_at, self.position, self.number) for event in events]


class Pulse(models.Model):
    """One row, which the readiness probe rewrites to prove that a write can commit."""

    at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.at)
