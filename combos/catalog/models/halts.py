from dataclasses import dataclass

from django.db import models
from django.db.models import F, Q

from combos.catalog import symbols
from combos.catalog.models.contracts import Contract, Event


class HaltReason(models.TextChoices):
    DATA_INTEGRITY = "data_integrity", "Data integrity"
    SPORTS_EVENT_STATE = "sports_event_state", "Sports event state"
    MACRO_BLACKOUT = "macro_blackout", "Macro blackout"
    MARKET_WIDE = "market_wide", "Market-wide"
    EVENT_WINDOW = "event_window", "Event window (closes until reopened)"


@dataclass(frozen=True)
class Game:
    """The events that have this key, whenever they come to be listed."""

    key: str

    def __str__(self) -> str:
        return f"the game {self.key}"

    def events(self) -> models.QuerySet[Event]:
        return Event.objects.filter(game=self.key)


class Halt(models.Model):
    """A pause on one contract, one event, one game or, with none set, the whole market."""

    contract = models.ForeignKey(Contract, models.PROTECT, null=True, blank=True)
    event = models.ForeignKey(Event, models.PROTECT, null=True, blank=True)
    game = models.CharField(max_length=symbols.MAX_LENGTH, blank=True)
    reason = models.CharField(max_length=20, choices=HaltReason)
    starts_at = models.DateTimeField(blank=True, help_text="Leave empty to start now.")
    ends_at = models.DateTimeField(null=True, blank=True, help_text="Leave empty to lift by hand.")
    placed_by = models.CharField(max_length=160, editable=False)
    announced = models.BooleanField(
        default=False,
        editable=False,
        help_text="Statuses have been brought in line with its start.",
    )
    lifted_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        indexes = [
            models.Index(fields=["starts_at"], condition=Q(lifted_at=None), name="halt_unlifted"),
            models.Index(
                fields=["contract", "event"], condition=Q(lifted_at=None), name="halt_scope"
            ),
        ]
        constraints = [
            models.CheckConstraint(
                condition=Q(contract=None) | Q(event=None),
                name="halt_has_one_scope",
                violation_error_message="Choose a contract or an event, not both.",
            ),
            models.CheckConstraint(
                condition=Q(game="") | Q(contract=None, event=None),
                name="halt_of_game_has_no_other_scope",
                violation_error_message="Choose a game or a part of one, not both.",
            ),
            models.CheckConstraint(
                condition=Q(ends_at=None) | Q(ends_at__gt=F("starts_at")),
                name="halt_ends_after_start",
                violation_error_message="A halt must end after it starts.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_reason_display()} halt on {self.scope or 'the whole market'}"

    @property
    def scope(self) -> Contract | Event | Game | None:
        return Game(self.game) if self.game else self.contract or self.event

    @property
    def is_in_force(self) -> bool:
        return self.announced and not self.lifted_at
