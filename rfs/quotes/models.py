from typing import Any
from uuid import uuid4

from django.db import models
from django.db.models import F, Q

from combos.accounts.models import Account
from combos.catalog.legs import LegChoice
from combos.catalog.models import Combo
from combos.wire.money import DOLLAR

# Odds are whole numbers of this fraction.
ODDS_SCALE = 10**12


class DraftStatus(models.TextChoices):
    ACTIVE = "active"
    COMMITTED = "committed"
    CANCELLED = "cancelled"
    EXPIRED = "expired"


class RfqStatus(models.TextChoices):
    OPEN = "open"
    QUOTED = "quoted"
    ACCEPTED = "accepted"
    CONFIRMED = "confirmed"
    EXECUTED = "executed"
    SETTLED = "settled"
    EXPIRED = "expired"
    CANCELLED = "cancelled"


class QuoteStatus(models.TextChoices):
    PENDING = "pending"
    ACCEPTED = "accepted"
    CONFIRMED = "confirmed"
    EXECUTED = "executed"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"
    EXPIRED = "expired"


class TicketStatus(models.TextChoices):
    ACTIVE = "active"
    WON = "settled_win", "Taker won"
    LOST = "settled_loss", "Maker won"
    VOIDED = "voided"


TAKING_QUOTES = (RfqStatus.OPEN, RfqStatus.QUOTED)
# The taker's stake is held, and there is no ticket yet.
IN_FLIGHT = (RfqStatus.ACCEPTED, RfqStatus.CONFIRMED)


class Slip(models.Model):
    """What makers quote on: legs and a stake."""

    id = models.UUIDField(primary_key=True, default=uuid4)
    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    symbol = models.CharField(max_length=128)
    legs = models.JSONField(help_text="As the wire shows them.")
    bet_micros = models.PositiveBigIntegerField()
    client_request_id = models.CharField(max_length=64, blank=True)
    created_at = models.DateTimeField(db_index=True)
    expires_at = models.DateTimeField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return str(self.id)

    @property
    def leg_choices(self) -> list[LegChoice]:
        legs: list[dict[str, Any]] = self.legs
        return [LegChoice(leg["market_ticker"], leg["side"].title()) for leg in legs]


class Draft(Slip):
    """A quote request: the slip while the taker is still building it. It lists no combo."""

    status = models.CharField(max_length=9, choices=DraftStatus, default=DraftStatus.ACTIVE)
    version = models.PositiveIntegerField(default=1)
    request_hash = models.CharField(max_length=64)
    book_seq = models.PositiveIntegerField(default=0)
    committed_quote = models.ForeignKey(
        "Quote", models.PROTECT, null=True, related_name="+", db_index=True
    )

    class Meta:
        verbose_name = "quote request"
        default_permissions = ["view"]
        indexes = [models.Index(fields=["status", "expires_at"], name="draft_deadline")]


class Rfq(Slip):
    """One made by committing a draft keeps that draft's id."""

    combo = models.ForeignKey(Combo, models.PROTECT, related_name="rfqs")
    status = models.CharField(max_length=9, choices=RfqStatus, default=RfqStatus.OPEN)
    accepted_quote = models.ForeignKey("Quote", models.PROTECT, null=True, related_name="+")

    class Meta:
        verbose_name = "RFQ"
        default_permissions = ["view"]
        indexes = [models.Index(fields=["status", "expires_at"], name="rfq_deadline")]
        constraints = [
            models.CheckConstraint(
                condition=Q(
                    status__in=[*TAKING_QUOTES, "expired", "cancelled"], accepted_quote=None
                )
                | Q(status__in=[*IN_FLIGHT, "executed", "settled"], accepted_quote__isnull=False),
                name="rfq_has_quote_once_accepted",
            )
        ]


class Quote(models.Model):
    """Made on a draft, which it follows into the RFQ, or on an RFQ directly."""

    id = models.UUIDField(primary_key=True, default=uuid4)
    draft = models.ForeignKey(Draft, models.CASCADE, null=True, related_name="quotes")
    rfq = models.ForeignKey(Rfq, models.PROTECT, null=True, related_name="quotes")
    maker = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    status = models.CharField(max_length=9, choices=QuoteStatus, default=QuoteStatus.PENDING)
    arrival = models.PositiveIntegerField(help_text="Breaks ties between equal odds.")
    odds = models.PositiveBigIntegerField()
    bet_micros = models.PositiveBigIntegerField()
    payout_micros = models.PositiveBigIntegerField()
    leg_prices = models.JSONField(default=dict)
    client_request_id = models.CharField(max_length=64, blank=True)
    created_at = models.DateTimeField()
    valid_until = models.DateTimeField()
    confirmation_deadline = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
        indexes = [
            models.Index(fields=["status", "valid_until"], name="quote_deadline"),
            models.Index(fields=["maker", "created_at"], name="quote_by_maker"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["rfq"],
                condition=Q(status__in=["accepted", "confirmed", "executed"]),
                name="quote_one_winner",
            ),
            models.CheckConstraint(
                condition=Q(payout_micros__gt=F("bet_micros")), name="quote_pays_more_than_stake"
            ),
        ]

    def __str__(self) -> str:
        return str(self.id)

    @property
    def risk_micros(self) -> int:
        return self.payout_micros - self.bet_micros


class Step(models.Model):
    """An RFQ's history: one row per change of its status, or of one of its quotes'."""

    rfq = models.ForeignKey(Rfq, models.CASCADE, related_name="history")
    quote = models.ForeignKey(Quote, models.CASCADE, null=True, related_name="+")
    old_status = models.CharField(max_length=9, blank=True)
    new_status = models.CharField(max_length=9)
    note = models.CharField(max_length=100)
    at = models.DateTimeField()

    class Meta:
        verbose_name_plural = "history"
        default_permissions = ()
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.old_status} to {self.new_status}"


class Ticket(models.Model):
    rfq = models.OneToOneField(Rfq, models.PROTECT, related_name="ticket")
    combo = models.ForeignKey(Combo, models.PROTECT, related_name="tickets")
    taker = models.ForeignKey(Account, models.PROTECT, related_name="+")
    maker = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    status = models.CharField(max_length=12, choices=TicketStatus, default=TicketStatus.ACTIVE)
    stake_micros = models.PositiveBigIntegerField()
    risk_micros = models.PositiveBigIntegerField()
    fee_ppm = models.PositiveIntegerField()
    fee_micros = models.PositiveBigIntegerField(default=0)
    value_micros = models.PositiveIntegerField(null=True, help_text="What its combo settled at.")
    created_at = models.DateTimeField()
    settled_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ["view"]
        indexes = [models.Index(fields=["maker", "status"], name="ticket_by_maker")]

    def __str__(self) -> str:
        return f"Ticket {self.pk}"

    def takers_profit_at(self, value_micros: int) -> int:
        """Before the fee. If it is negative, it is the maker's."""
        return (self.stake_micros + self.risk_micros) * value_micros // DOLLAR - self.stake_micros


def active_tickets() -> models.QuerySet[Ticket]:
    return Ticket.objects.filter(status=TicketStatus.ACTIVE)


class Exposure(models.Model):
    """A maker's collateral for all its active tickets together."""

    maker = models.OneToOneField(Account, models.PROTECT, primary_key=True, related_name="+")
    gross_micros = models.PositiveBigIntegerField(default=0)
    locked_micros = models.PositiveBigIntegerField(default=0)
    is_exact = models.BooleanField(
        "exact", default=True, help_text="No when the lock is a proven upper bound."
    )
    is_stale = models.BooleanField(default=False, help_text="A ticket or leg has ended since.")
    version = models.PositiveBigIntegerField(
        default=0, help_text="Shows whether a solution found without the write lock still applies."
    )

    class Meta:
        verbose_name = "maker exposure"
        default_permissions = ["view"]
        constraints = [
            models.CheckConstraint(
                condition=Q(locked_micros__lte=F("gross_micros")), name="exposure_nets_down"
            )
        ]

    def __str__(self) -> str:
        return str(self.maker)
