from collections import Counter

from django.db import models
from django.db.models import F, Q

from combos.accounts.indexes import indexed_by
from combos.accounts.models import Account
from combos.accounts.sums import totals
from combos.book import matcher
from combos.book.costs import FeesSoFar
from combos.book.models.groups import OrderGroup
from combos.catalog.models import Contract
from combos.core.money import DOLLAR

# The most that any door takes. Some take fewer.
LONGEST_CLIENT_ID = 64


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


class OrderArithmetic:
    """What follows from an order's fields, alike for its row and for its state in an event."""

    __slots__ = ()

    side: str
    outcome: str
    quantity: int
    filled: int

    @property
    def is_bid(self) -> bool:
        return (self.side == Side.BUY) == (self.outcome == Outcome.YES)

    @property
    def remaining(self) -> int:
        return self.quantity - self.filled

    def in_own_terms(self, price_micros: int) -> int:
        """Converts between a YES price and this order's outcome's, in either direction."""
        return price_micros if self.outcome == Outcome.YES else DOLLAR - price_micros


class Order(OrderArithmetic, models.Model):
    # In its events but not stored, since an earlier order has it; see `agreed.AgreedTrades`.
    reused_client_id: str | None = None

    account = models.ForeignKey(Account, models.PROTECT, db_index=False)
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="orders", db_index=False)
    client_order_id = models.CharField(max_length=LONGEST_CLIENT_ID, null=True)  # noqa: DJ001
    session = models.UUIDField(null=True, help_text="The socket or FIX session that placed it.")
    side = models.CharField(max_length=4, choices=Side)
    outcome = models.CharField(max_length=3, choices=Outcome)
    time_in_force = models.CharField(max_length=3, choices=TimeInForce)
    names_maker_or_cancel = models.BooleanField(
        default=False, help_text="It asked for that as its time in force, and is shown so."
    )
    price_micros = models.IntegerField(
        null=True, help_text="In its outcome's terms; null is market."
    )
    rank = models.IntegerField(null=True, help_text="Its place in the book, once it has rested.")
    arrival = models.BigIntegerField(default=0, help_text="Its place among those at its price.")
    quantity = models.BigIntegerField()
    # As it was sent, once either has changed.
    first_price_micros = models.IntegerField(null=True)
    first_quantity = models.BigIntegerField(null=True)
    expires_at = models.DateTimeField(null=True)
    reduce_only = models.BooleanField(default=False)
    cancel_on_halt = models.BooleanField(default=False)
    cancels_resting = models.BooleanField(
        default=False, help_text="On meeting its owner's order it cancels that one, and not itself."
    )
    is_quote = models.BooleanField(default=False, help_text="A mass quote keeps it up to date.")
    group = models.ForeignKey(
        OrderGroup, models.PROTECT, null=True, related_name="+", db_index=False
    )
    need_micros = models.BigIntegerField(
        default=0, help_text="The most that it could still take from its group's budget."
    )
    filled = models.BigIntegerField(default=0)
    filled_value_micros = models.BigIntegerField(default=0)
    taker_cost_micros = models.BigIntegerField(
        default=0, db_default=0, help_text="Of its fills as a taker, as if they opened a position."
    )
    taker_fees_micros = models.BigIntegerField(default=0, db_default=0)
    maker_fees_micros = models.BigIntegerField(default=0, db_default=0)
    covered = models.BigIntegerField(
        default=0, help_text="Remaining contracts that would close a position, and so hold no cash."
    )
    unit_hold_micros = models.IntegerField(default=0)
    fee_hold_micros = models.BigIntegerField(
        default=0, help_text="For the fees to come, where they are no part of each contract's hold."
    )
    rounds_fees_once = models.BooleanField(default=False)
    # The two parts of `costs.FeesSoFar`, kept only if it rounds once.
    fees_paid_micros = models.BigIntegerField(default=0)
    fees_overpaid = models.BigIntegerField(default=0)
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
                fields=["contract", "rank", "arrival", "id"],
                condition=Q(ended_at=None),
                name="order_queue",
            ),
            models.Index(
                fields=["expires_at"],
                condition=Q(ended_at=None, expires_at__isnull=False),
                name="order_expiry",
            ),
            models.Index(
                fields=["group", "need_micros"],
                condition=Q(ended_at=None, group__isnull=False),
                name="order_in_group",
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
            models.Index(fields=["contract", "id"], name="order_of_contract"),
            # Nearly every order ends cancelled, and then leaves this one.
            models.Index(
                fields=["status", "account", "id"],
                condition=~Q(status=OrderStatus.CANCELLED),
                name="order_uncancelled",
            ),
            # For two filters, and to tell which ids belong to a time.
            models.Index(fields=["side", "outcome", "created_at", "id"], name="order_by_terms"),
            models.Index(
                fields=["account", "ended_at"],
                condition=Q(ended_at__isnull=False),
                name="order_ended",
            ),
            models.Index(
                fields=["contract", "ended_at"],
                condition=Q(ended_at__isnull=False),
                name="order_ended_on_book",
            ),
            models.Index(
                fields=["ended_at"],
                condition=Q(ended_at__isnull=False, filled=0),
                name="order_ended_unfilled",
            ),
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
    def may_rest(self) -> bool:
        return self.time_in_force in (matcher.GOOD_TIL_CANCEL, matcher.MAKER_OR_CANCEL)

    @property
    def yes_price_micros(self) -> int:
        assert self.price_micros is not None, "a market order has no price"
        return self.in_own_terms(self.price_micros)

    @property
    def first_terms(self) -> tuple[int | None, int]:
        """Its price and its quantity as it was sent."""
        if self.first_quantity is None:
            return self.price_micros, self.quantity
        return self.first_price_micros, self.first_quantity

    def change_terms(self, price_micros: int | None, quantity: int) -> None:
        self.first_price_micros, self.first_quantity = self.first_terms
        self.price_micros, self.quantity = price_micros, quantity

    @property
    def hold_micros(self) -> int:
        if self.ended_at:
            return 0
        return (self.remaining - self.covered) * self.unit_hold_micros + self.fee_hold_micros

    @property
    def fees_so_far(self) -> FeesSoFar:
        return FeesSoFar(self.fees_paid_micros, self.fees_overpaid)

    @property
    def maker_cost_micros(self) -> int:
        value = self.filled_value_micros
        cost = value if self.side == Side.BUY else self.filled * DOLLAR - value
        return cost - self.taker_cost_micros

    @property
    def average_price_micros(self) -> int | None:
        return self.filled_value_micros // self.filled if self.filled else None


def open_orders(*, by: str) -> models.QuerySet[Order]:
    """To be narrowed by `contract`, `account` or `group`, without reading any that has ended."""
    index = {"contract": "order_queue", "account": "order_open", "group": "order_in_group"}[by]
    return indexed_by(Order.objects.filter(ended_at=None), index)


def held_by_orders(orders: models.QuerySet[Order]) -> Counter[int]:
    """By account id."""
    uncovered = F("quantity") - F("filled") - F("covered")
    held = uncovered * F("unit_hold_micros") + F("fee_hold_micros")
    return totals(orders.filter(ended_at=None), "account", held)


class FormerClientId(models.Model):
    """One that an order had before an amendment gave it another."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    client_order_id = models.CharField(max_length=LONGEST_CLIENT_ID)
    order = models.ForeignKey(Order, models.CASCADE, related_name="+")

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["account", "client_order_id"], name="former_id_once")
        ]

    def __str__(self) -> str:
        return self.client_order_id


class RemovedClientId(models.Model):
    """What is left of a client's id once its order or auction is no longer kept."""

    # Declared as automatic so that SQLite makes it the row's own key, and needs no index.
    digest = models.BigAutoField(primary_key=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.digest)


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
