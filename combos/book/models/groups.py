from django.db import models
from django.db.models import F, Q

from combos.accounts.models import Account

MAX_NAME_LENGTH = 36


class TripCause(models.TextChoices):
    CONTRACTS = "contracts", "Its limit in contracts"
    DOLLARS = "dollars", "Its limit in dollars"
    LEG = "leg", "Its limit on one leg"
    BUDGET = "budget", "Its budget"
    OWNER = "owner", "Its owner"


class OrderGroup(models.Model):
    """Orders that stop together after a burst of fills, and that may share one budget."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    name = models.CharField(max_length=MAX_NAME_LENGTH)
    max_contracts = models.PositiveBigIntegerField(null=True)
    max_cost_micros = models.PositiveBigIntegerField(null=True)
    max_leg_cost_micros = models.PositiveBigIntegerField(null=True)
    window_ms = models.PositiveIntegerField(default=1000)
    budget_micros = models.PositiveBigIntegerField(null=True)
    spent_micros = models.PositiveBigIntegerField(default=0, help_text="Since its last reset.")
    tripped_by = models.CharField(max_length=9, choices=TripCause, blank=True)
    tripped_leg = models.CharField(max_length=128, blank=True)
    tripped_at = models.DateTimeField(null=True)
    trips = models.PositiveIntegerField(default=0)
    last_tripped_by_owner = models.BooleanField(default=False)
    resets = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField()
    deleted_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ["view"]
        constraints = [
            models.UniqueConstraint(
                fields=["account", "name"], condition=Q(deleted_at=None), name="group_name_once"
            ),
            models.CheckConstraint(
                condition=Q(budget_micros=None, spent_micros=0)
                | Q(budget_micros__isnull=False, budget_micros__gte=F("spent_micros")),
                name="group_never_overspent",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def left_micros(self) -> int:
        """Of its budget, which is what it holds."""
        return (self.budget_micros or 0) - self.spent_micros


class MeterReading(models.Model):
    """A running total of a group's fills, so that any window's is the difference of two rows."""

    # A meter above these is the dollars on the leg with that id.
    CONTRACTS, DOLLARS = -1, 0

    group = models.ForeignKey(OrderGroup, models.CASCADE, related_name="+", db_index=False)
    resets = models.PositiveIntegerField(help_text="The group's, since a reset starts afresh.")
    meter = models.BigIntegerField()
    at = models.DateTimeField()
    before = models.BigIntegerField()
    after = models.BigIntegerField()

    class Meta:
        default_permissions = ()
        indexes = [
            models.Index(fields=["group", "resets", "meter", "at", "id"], name="reading_of_meter")
        ]

    def __str__(self) -> str:
        return f"Meter {self.meter} of group {self.group_id}"
