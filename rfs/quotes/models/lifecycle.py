"""The statuses and columns that tickets and auctions have in common."""

from typing import ClassVar
from uuid import uuid4

from django.db import models

from combos.accounts.models import Account
from combos.catalog.legs import LegChoice


class RfqStatus(models.TextChoices):
    OPEN = "open"
    QUOTED = "quoted"
    ACCEPTED = "accepted"
    CONFIRMED = "confirmed"
    EXECUTED = "executed"
    SETTLED = "settled"
    EXPIRED = "expired"
    CANCELLED = "cancelled"
    FAILED = "failed"


class QuoteStatus(models.TextChoices):
    PENDING = "pending"
    ACCEPTED = "accepted"
    CONFIRMED = "confirmed"
    EXECUTED = "executed"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"
    EXPIRED = "expired"


TAKING_QUOTES = (RfqStatus.OPEN, RfqStatus.QUOTED)
# The taker's side is held, and there is no ticket or trade yet.
IN_FLIGHT = (RfqStatus.ACCEPTED, RfqStatus.CONFIRMED)
UNDECIDED = (*TAKING_QUOTES, *IN_FLIGHT)
# How many requests one search for passed deadlines returns.
OVERDUE_PER_PASS = 500


class BaseRequest(models.Model):
    """What makers quote on."""

    kind: ClassVar[str]

    id = models.UUIDField(primary_key=True, default=uuid4)
    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    symbol = models.CharField(max_length=128)
    legs = models.JSONField(help_text="As the wire shows them.")
    created_at = models.DateTimeField(db_index=True)
    expires_at = models.DateTimeField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return str(self.id)

    @property
    def leg_choices(self) -> list[LegChoice]:
        raise NotImplementedError


class BaseQuote(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid4)
    maker = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    status = models.CharField(max_length=9, choices=QuoteStatus, default=QuoteStatus.PENDING)
    client_request_id = models.CharField(max_length=64, blank=True)
    created_at = models.DateTimeField()
    valid_until = models.DateTimeField()
    confirmation_deadline = models.DateTimeField(null=True)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return str(self.id)


class BaseStep(models.Model):
    """An RFQ's history: one row per change of its status, or of one of its quotes'."""

    old_status = models.CharField(max_length=9, blank=True)
    new_status = models.CharField(max_length=9)
    note = models.CharField(max_length=100)
    at = models.DateTimeField()

    class Meta:
        abstract = True
        verbose_name_plural = "history"
        default_permissions = ()
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.old_status} to {self.new_status}"
