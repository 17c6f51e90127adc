from collections import Counter

from django.db import models
from django.db.models import F, Q

from combos.accounts.models import Account
from combos.accounts.sums import totals
from combos.book import matcher
from combos.catalog.models import Contract
from combos.wire.money import DOLLAR


class Side(models.TextChoices):
    BUY = "buy"
    SELL = "sell"


class Outcome(models.TextChoices):
    YES = "yes"
    NO = "no"


class TimeInForce(models.TextChoices):
    GTC = matcher.GOOD_TIL_CANCEL, "Good til cancel"
    IOC = matcher.IMMEDIATE_OR_CANCEL, "Immediate or cancel"
    FOK = matcher.FILL_OR_KILL, "Fill or kill"
    MOC = matcher.MAKER_OR_CANCEL, "Maker or cancel"


class OrderStatus(models.TextChoices):
    OPEN = "open"
    FILLED = "filled"
    CANCELLED = "cancelled"


def rank_of(is_bid: bool, yes_price_micros: int) -> int:
    """Negative for bids, so that on either side the lowest rank is the best price."""
    return -yes_price_micros if is_bid else yes_price_micros


class Order(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, db_index=False)
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="orders")
    client_order_id = models.CharField(max_length=36, null=True)  # noqa: DJ001
    session = models.UUIDField(null=True, help_text="The WebSocket connection that placed it.")
    side = models.CharField(max_length=4, choices=Side)
    outcome = models.CharField(max_length=3, choices=Outcome)
    time_in_force = models.CharField(max_length=3, choices=TimeInForce)
    price_micros = models.IntegerField(
        null=True, help_text="In its outcome's terms; null is market."
    )
    rank = models.IntegerField(null=True, help_text="Its place in the book, once it has rested.")
    quantity = models.BigIntegerField()
    filled = models.BigIntegerField(default=0)
    filled_value_micros = models.BigIntegerField(default=0)
    covered = models.BigIntegerField(
        default=0, help_text="Remaining contracts that would close a position, and so hold no cash."
    )
    unit_hold_micros = models.IntegerField(default=0)
    maker_fee_ppm = models.IntegerField(help_text="Fixed at placing, since the hold relies on it.")
    status = models.CharField(max_length=9, choices=OrderStatus, default=OrderStatus.OPEN)
    cancel_reason = models.CharField(max_length=32, blank=True)
    created_at = models.DateTimeField()
    updated_at = models.DateTimeField()
    # Null exactly while open. Indexes test this, since SQLite cannot match one to a parameter.
    ended_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ["view"]
        indexes = [
            models.Index(
                fields=["contract", "rank", "id"], condition=Q(ended_at=None), name="order_queue"
            ),
            models.Index(
                fields=["account", "contract", "rank"],
                condition=Q(ended_at=None),
                name="order_open",
            ),
            models.Index(
                fields=["account", "contract", "id"],
                condition=Q(ended_at=None, covered__gt=0),
                name="order_covered",
            ),
            models.Index(fields=["account", "id"], name="order_history"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["account", "client_order_id"],
                condition=Q(client_order_id__isnull=False),
                name="order_client_id_once",
            ),
            models.CheckConstraint(
                condition=Q(
                    filled__gte=0, covered__gte=0, quantity__gte=F("filled") + F("covered")
                ),
                name="order_never_overfilled",
            ),
            models.CheckConstraint(
                condition=Q(status=OrderStatus.OPEN, ended_at=None)
                | (~Q(status=OrderStatus.OPEN) & Q(ended_at__isnull=False)),
                name="order_open_until_ended",
            ),
        ]

    def __str__(self) -> str:
        return f"Order {self.pk}"

    @property
    def is_bid(self) -> bool:
        return (self.side == Side.BUY) == (self.outcome == Outcome.YES)

    @property
    def may_rest(self) -> bool:
        return self.time_in_force in (matcher.GOOD_TIL_CANCEL, matcher.MAKER_OR_CANCEL)

    @property
    def remaining(self) -> int:
        return self.quantity - self.filled

    @property
    def yes_price_micros(self) -> int:
        assert self.price_micros is not None, "a market order has no price"
        return self.in_own_terms(self.price_micros)

    @property
    def hold_micros(self) -> int:
        return 0 if self.ended_at else (self.remaining - self.covered) * self.unit_hold_micros

    @property
    def average_price_micros(self) -> int | None:
        return self.filled_value_micros // self.filled if self.filled else None

    def in_own_terms(self, price_micros: int) -> int:
        """Converts between a YES price and this order's outcome's, in either direction."""
        return price_micros if self.outcome == Outcome.YES else DOLLAR - price_micros


def held_by_orders(orders: models.QuerySet[Order]) -> Counter[int]:
    """By account id."""
    uncovered = F("quantity") - F("filled") - F("covered")
    return totals(orders.filter(ended_at=None), "account", uncovered * F("unit_hold_micros"))


class Level(models.Model):
    """The open quantity at one price, so that depth costs the same however many orders rest."""

    contract = models.ForeignKey(Contract, models.CASCADE, related_name="levels", db_index=False)
    rank = models.IntegerField()
    quantity = models.PositiveBigIntegerField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["contract", "rank"], name="level_once")]

    def __str__(self) -> str:
        return f"{self.quantity} at {self.rank}"


class Trade(models.Model):
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="trades", db_index=False)
    maker_order = models.ForeignKey(Order, models.PROTECT, related_name="+", db_index=False)
    taker_order = models.ForeignKey(Order, models.PROTECT, related_name="+", db_index=False)
    price_micros = models.IntegerField(help_text="The YES price.")
    quantity = models.PositiveBigIntegerField()
    maker_bought = models.BooleanField()
    maker_fee_micros = models.PositiveBigIntegerField()
    taker_fee_micros = models.PositiveBigIntegerField()
    created_at = models.DateTimeField()

    class Meta:
        default_permissions = ["view"]
        indexes = [models.Index(fields=["contract", "id"], name="trade_tape")]

    def __str__(self) -> str:
        return f"Trade {self.pk}"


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

    class Meta:
        default_permissions = ["view"]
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


class Lease(models.Model):
    """A `cancelOnDisconnect` connection. Its process renews this; if that stops, its orders go."""

    session = models.UUIDField(primary_key=True)
    account = models.ForeignKey(Account, models.CASCADE, related_name="+", db_index=False)
    expires_at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.session)


class RestingCount(models.Model):
    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    count = models.IntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.account}: {self.count}"
