from django.db import models
from django.db.models import Q

from combos.accounts.models import Account
from combos.book.models.orders import Outcome
from combos.catalog.models import Contract
from combos.core.money import DOLLAR


class Position(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, db_index=False)
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="positions")
    quantity = models.BigIntegerField(default=0, help_text="YES is positive and NO negative.")
    reserved = models.PositiveBigIntegerField(
        default=0, help_text="Covers open orders to close it."
    )
    cost_micros = models.PositiveBigIntegerField(default=0)
    realized_micros = models.BigIntegerField(default=0)
    settled_at = models.DateTimeField(null=True)
    payout_micros = models.PositiveBigIntegerField(default=0)
    gain_micros = models.PositiveBigIntegerField(
        default=0, help_text="Cash taken out beyond what was put in, while a void could reverse it."
    )
    reversed_micros = models.BigIntegerField(
        null=True, help_text="Cash that a void took back; negative if it returned a loss."
    )
    withheld_micros = models.PositiveBigIntegerField(
        default=0, help_text="What a void took back out of this position's own refund."
    )
    made = models.BigIntegerField(default=0, help_text="Contracts that its resting orders traded.")
    taken = models.BigIntegerField(default=0, help_text="Contracts that it took from others.")
    traded_micros = models.BigIntegerField(
        default=0, db_default=0, help_text="What its fills cost, as if each opened a position."
    )
    fees_micros = models.BigIntegerField(
        default=0, db_default=0, help_text="Less any that a void gave back."
    )
    traded_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ["view"]
        indexes = [
            models.Index(
                fields=["account", "contract"],
                condition=Q(settled_at=None),
                name="position_unsettled",
            ),
            models.Index(
                fields=["account", "settled_at", "id"],
                condition=Q(settled_at__isnull=False),
                name="position_settled",
            ),
        ]
        constraints = [
            models.UniqueConstraint(fields=["account", "contract"], name="position_once")
        ]

    def __str__(self) -> str:
        return f"Position {self.pk}"

    @property
    def outcome(self) -> Outcome:
        return Outcome.YES if self.quantity >= 0 else Outcome.NO

    @property
    def size(self) -> int:
        return abs(self.quantity)

    @property
    def net_realized_micros(self) -> int:
        """From its sales, less what a void took back."""
        return self.realized_micros - (self.reversed_micros or 0)

    @property
    def net_profit_micros(self) -> int | None:
        """Before fees, once it has settled."""
        if self.settled_at is None:
            return None
        return self.payout_micros - self.cost_micros + self.net_realized_micros

    def closable_by(self, is_bid: bool) -> int:
        return max(0, -self.quantity if is_bid else self.quantity)

    def worth_at(self, value_micros: int | None) -> int:
        """If YES is paid this much. None is a void."""
        if value_micros is None:
            return self.cost_micros - self.withheld_micros
        return self.size * (value_micros if self.quantity > 0 else DOLLAR - value_micros)


def open_positions() -> models.QuerySet[Position]:
    return Position.objects.filter(settled_at=None).exclude(quantity=0)


class Unwinding(models.Model):
    """A void whose refunds differ from its escrow, and how far it has got.

    Shares are steps of a running total, so that they add up exactly however they round.
    """

    contract = models.OneToOneField(Contract, models.CASCADE, primary_key=True)
    difference_micros = models.BigIntegerField(help_text="Entry costs less the escrow.")
    resales_micros = models.BigIntegerField(help_text="The gains, or the losses, that share it.")
    resales_done_micros = models.BigIntegerField(default=0)
    missing_micros = models.BigIntegerField(default=0, help_text="What gainers could not pay.")
    refunds_micros = models.BigIntegerField(help_text="The refunds that share what is missing.")
    refunds_done_micros = models.BigIntegerField(default=0)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Void of {self.contract}"

    @property
    def shared_out_micros(self) -> int:
        return self.difference_micros * self.resales_done_micros // self.resales_micros

    @property
    def cut_micros(self) -> int:
        return self.missing_micros * self.refunds_done_micros // (self.refunds_micros or 1)

    @property
    def outstanding_micros(self) -> int:
        """By how much the unpaid refunds still exceed the escrow."""
        uncut = self.missing_micros - self.cut_micros
        return self.difference_micros - self.shared_out_micros + uncut
