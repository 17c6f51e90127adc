"""What a listing says beyond what trading needs. It is kept apart, so that no order reads it."""

from django.db import models

from combos.catalog.models.contracts import Contract, Event


class EventDetails(models.Model):
    subject = models.OneToOneField(Event, models.CASCADE, primary_key=True, related_name="details")
    description = models.TextField(blank=True)
    tags = models.JSONField(default=list)
    sports_market = models.JSONField(null=True)
    starts_at = models.DateTimeField(null=True)
    is_prelaunch = models.BooleanField(default=False, help_text="Its source has yet to open it.")

    FACTS = ("description", "tags", "sports_market", "starts_at", "is_prelaunch")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Details of {self.subject}"


class ContractDetails(models.Model):
    subject = models.OneToOneField(
        Contract, models.CASCADE, primary_key=True, related_name="details"
    )
    description = models.TextField(blank=True)
    strike_type = models.CharField(max_length=32, blank=True)
    strike_value = models.CharField(max_length=64, blank=True)
    strike_available_at = models.DateTimeField(null=True)

    FACTS = ("description", "strike_type", "strike_value", "strike_available_at")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Details of {self.subject}"

    @property
    def has_strike(self) -> bool:
        return bool(self.strike_type or self.strike_value)
