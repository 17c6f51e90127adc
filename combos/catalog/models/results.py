"""Results that are not final, and the history of what was done."""

from django.db import models

from combos.catalog.models.contracts import Contract, Event
from combos.catalog.results.values import Result


class OfferedResult(models.Model):
    text = models.CharField("result", max_length=8)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.text

    @property
    def result(self) -> Result:
        return Result.parse(self.text)


class PendingResult(OfferedResult):
    """It has closed its contract and has yet to pay, so it can be replaced or withdrawn."""

    contract = models.OneToOneField(Contract, models.CASCADE, related_name="pending")
    resolved_at = models.DateTimeField()
    delay_seconds = models.PositiveIntegerField()
    pays_at = models.DateTimeField(db_index=True)
    void_price_micros = models.IntegerField(null=True, help_text="If one was given with a void.")

    class Meta:
        default_permissions = ()


class RefusedResult(OfferedResult):
    contract = models.ForeignKey(Contract, models.CASCADE, related_name="refusals", db_index=False)
    reason = models.TextField()
    is_dismissed = models.BooleanField(default=False)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["contract", "text"], name="refused_once")]


class Deed(models.TextChoices):
    RECORDED = "recorded", "Result recorded"
    REPLACED = "replaced", "Result replaced"
    WITHDRAWN = "withdrawn", "Result withdrawn"
    PAID = "paid", "Result paid"
    PRICED = "priced", "Void priced"
    REFUSED = "refused", "Result refused"
    DISMISSED = "dismissed", "Refusal dismissed"
    CLOSED = "closed"
    REOPENED = "reopened"
    HALTED = "halted", "Halt placed"
    LIFTED = "lifted", "Halt lifted"
    EXCLUSIVITY = "exclusivity", "Exclusivity changed"
    MEASURE = "measure", "Measure changed"


class HistoryEntry(models.Model):
    """Something done to a contract, an event or, with neither set, the whole market."""

    at = models.DateTimeField("when")
    contract = models.ForeignKey(Contract, models.PROTECT, null=True, related_name="history")
    event = models.ForeignKey(Event, models.PROTECT, null=True, related_name="history")
    deed = models.CharField("what", max_length=12, choices=Deed)
    old = models.CharField(max_length=40, blank=True)
    new = models.CharField(max_length=40, blank=True)
    note = models.TextField(blank=True)
    who = models.TextField()
    door = models.CharField("from where", max_length=12)

    class Meta:
        verbose_name = "history entry"
        verbose_name_plural = "history entries"
        default_permissions = ["view"]

    def __str__(self) -> str:
        return f"{self.get_deed_display()}: {self.subject or 'the whole market'}"

    @property
    def subject(self) -> Contract | Event | None:
        return self.contract or self.event
