from typing import TypedDict

from django.db import models
from django.db.models import F, Q

from combos.accounts.models import Account
from combos.catalog.legs import LegChoice
from combos.catalog.models import Combo
from combos.core.money import DOLLAR
from rfs.quotes.models.lifecycle import (
    IN_FLIGHT,
    TAKING_QUOTES,
    BaseQuote,
    BaseRequest,
    BaseStep,
    RfqStatus,
)

# Odds are whole numbers of this fraction.
ODDS_SCALE = 10**12


class DraftStatus(models.TextChoices):
    ACTIVE = "active"
    COMMITTED = "committed"
    CANCELLED = "cancelled"
    EXPIRED = "expired"


class TicketStatus(models.TextChoices):
    ACTIVE = "active"
    WON = "settled_win", "Taker won"
    LOST = "settled_loss", "Maker won"
    VOIDED = "voided"


# An RFQ for a ticket reopens where an auction would fail.
RFQ_STATUSES = {value: label for value, label in RfqStatus.choices if value != RfqStatus.FAILED}


class StoredLeg(TypedDict):
    id: str
    event_ticker: str
    market_ticker: str
    side: str
    venue: str


class Slip(BaseRequest):
    """Legs and a stake."""

    kind = "ticket"

    bet_micros = models.PositiveBigIntegerField()
    client_request_id = models.CharField(max_length=64, blank=True)

    class Meta:
        abstract = True

    @property
    def leg_choices(self) -> list[LegChoice]:
        legs: list[StoredLeg] = self.legs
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
    status = models.CharField(max_length=9, choices=RFQ_STATUSES, default=RfqStatus.OPEN)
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


class Quote(BaseQuote):
    """Made on a draft, which it follows into the RFQ, or on an RFQ directly."""

    draft = models.ForeignKey(Draft, models.CASCADE, null=True, related_name="quotes")
    rfq = models.ForeignKey(Rfq, models.PROTECT, null=True, related_name="quotes")
    arrival = models.PositiveIntegerField(help_text="Breaks ties between equal odds.")
    odds = models.PositiveBigIntegerField()
    bet_micros = models.PositiveBigIntegerField()
    payout_micros = models.PositiveBigIntegerField()
    leg_prices = models.JSONField(default=dict)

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

    @property
    def request(self) -> Draft | Rfq:
        slip = self.rfq or self.draft
        assert slip, "a quote is made on a draft or on an RFQ"
        return slip

    @property
    def risk_micros(self) -> int:
        return self.payout_micros - self.bet_micros


class Step(BaseStep):
    rfq = models.ForeignKey(Rfq, models.CASCADE, related_name="history")
    quote = models.ForeignKey(Quote, models.CASCADE, null=True, related_name="+")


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

    def profit_of(self, account_id: int) -> int | None:
        """One party's, before the fee. None until the ticket has ended."""
        if self.status == TicketStatus.ACTIVE:
            return None
        profit = 0 if self.value_micros is None else self.takers_profit_at(self.value_micros)
        return profit if account_id == self.taker_id else -profit

    def fee_paid_by(self, account_id: int) -> int:
        """It falls on whoever made a profit."""
        return self.fee_micros if (self.profit_of(account_id) or 0) > 0 else 0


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
