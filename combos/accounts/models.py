from django.conf import settings
from django.db import models
from django.db.models import F, Q

from combos.core import clock


class Account(models.Model):
    """A trading account. Its user carries the name, the employee mark and any password."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.PROTECT, related_name="account")
    is_maker = models.BooleanField(
        "maker", default=False, help_text="May rest orders on combos and give firm quotes."
    )
    is_suspended = models.BooleanField(
        "suspended", default=False, help_text="Refuses all its keys and closes its sockets."
    )
    created_at = models.DateTimeField(default=clock.now, editable=False)

    class Meta:
        permissions = [("move_money", "Can deposit and withdraw")]

    def __str__(self) -> str:
        return self.user.username


class NonceMode(models.TextChoices):
    TIME = "time", "Time: within 30 s of the venue's clock"
    INCREASING = "increasing", "Increasing: above the key's last one"


class ApiKey(models.Model):
    """One credential in two forms: a key and secret for signing, and a bearer token.

    Or else a public key, whose holder signs with the private half. That kind has neither form.
    """

    account = models.ForeignKey(Account, models.PROTECT, related_name="keys")
    key = models.CharField(max_length=40, unique=True)
    encrypted_secret = models.TextField()
    token_hash = models.CharField(max_length=64, unique=True, null=True, blank=True)
    public_key = models.TextField(blank=True, db_default="", default="", help_text="As PEM.")
    name = models.CharField(max_length=100, blank=True, db_default="", default="")
    scopes = models.JSONField(null=True, help_text="What a public key may do, in Kalshi's words.")
    can_trade = models.BooleanField(help_text="Has the PredictionsNewOrder permission.")
    nonce_mode = models.CharField(max_length=10, choices=NonceMode)
    last_nonce = models.CharField(
        max_length=40, blank=True, help_text="Zero-padded, so that text order is numeric order."
    )
    created_at = models.DateTimeField(default=clock.now)
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "API key"
        constraints = [
            models.CheckConstraint(
                condition=Q(public_key="", token_hash__isnull=False)
                | Q(~Q(public_key=""), encrypted_secret="", token_hash=None),
                name="key_is_secret_or_public",
            )
        ]

    def __str__(self) -> str:
        return self.key


class OperatorScope(models.TextChoices):
    READ = "read", "Read: every list, statement and report, and the feed"
    CUSTOMERS = "customers", "Customers: create and suspend them, and issue their credentials"
    MONEY = "money", "Money: deposit and withdraw"
    MARKETS = "markets", "Markets: events, fair prices and halts"
    RESULTS = "results", "Results: give, withdraw and pay them, and reopen"
    TRADE = "trade", "Trade: act for any customer"


class OperatorKey(models.Model):
    """A bearer token for the operator's own programs."""

    # No account or login can have a name with a space.
    AUTHOR_PREFIX = "key "

    key = models.CharField(max_length=40, unique=True)
    name = models.CharField(max_length=64, help_text="What it does is recorded under this.")
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        models.PROTECT,
        related_name="+",
        help_text="Stands for it in the admin's history, and cannot sign in.",
    )
    token_hash = models.CharField(max_length=64, unique=True)
    scopes = models.JSONField()
    created_at = models.DateTimeField(default=clock.now)
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ["add", "change", "view"]

    def __str__(self) -> str:
        return f"{self.name} ({self.key})"

    @property
    def as_author(self) -> str:
        """For the ledger and halts, where a member of staff is `staff NAME`."""
        return self.AUTHOR_PREFIX + self.name


class BrowserToken(models.Model):
    """A customer's short-lived bearer token. It ends with the key that issued it."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    issuer = models.ForeignKey(OperatorKey, models.PROTECT, related_name="+", db_index=False)
    token_hash = models.CharField(max_length=64, unique=True)
    can_trade = models.BooleanField()
    expires_at = models.DateTimeField(db_index=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"browser token {self.pk}"


class SpentSignature(models.Model):
    """A signed write that has had its turn, kept at least until its nonce is too old to pass."""

    signature = models.CharField(max_length=96, primary_key=True)
    spent_at = models.DateTimeField(db_index=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.signature


class Terms(models.Model):
    """One published text. Its key is its version, and the highest is in force."""

    version = models.PositiveIntegerField(primary_key=True, editable=False)
    content = models.TextField(
        help_text="Once it is saved, no account can trade until it has accepted this text. "
        "Orders and quotes that were made before can still fill. It cannot be edited or withdrawn."
    )
    published_at = models.DateTimeField(default=clock.now, editable=False)

    class Meta:
        verbose_name = verbose_name_plural = "terms"
        default_permissions = ["add", "view"]

    def __str__(self) -> str:
        return f"Version {self.version}"


class Acceptance(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    terms = models.ForeignKey(Terms, models.PROTECT, related_name="+")
    accepted_at = models.DateTimeField()

    class Meta:
        verbose_name = "acceptance of terms"
        verbose_name_plural = "acceptances of terms"
        default_permissions = ["view"]
        constraints = [models.UniqueConstraint(fields=["account", "terms"], name="accepted_once")]

    def __str__(self) -> str:
        return f"{self.account}, version {self.terms_id}"


class House(models.IntegerChoices):
    """The ids of the venue's own wallets."""

    OUTSIDE = -1, "Outside world"
    ESCROW = -2, "Escrow"
    FEES = -3, "Fees"
    VENUE = -4, "Venue (void differences)"


class Wallet(models.Model):
    """A balance in the ledger. A customer's has its account's id; no row means zero."""

    id = models.BigIntegerField(primary_key=True)
    account = models.OneToOneField(Account, models.PROTECT, null=True)
    balance_micros = models.BigIntegerField(default=0)
    held_micros = models.BigIntegerField(default=0)
    gain_micros = models.BigIntegerField(
        default=0, help_text="Resale gains that a void could still reverse."
    )
    gain_fees_micros = models.BigIntegerField(
        default=0, help_text="Fees that were paid out of those gains while they were held."
    )

    class Meta:
        default_permissions = ["view"]
        constraints = [
            models.CheckConstraint(
                condition=Q(id__lt=0, account=None) | Q(account__isnull=False, id=F("account")),
                name="wallet_is_house_or_account",
            ),
            models.CheckConstraint(
                condition=Q(id__in=[House.OUTSIDE, House.VENUE])
                | Q(held_micros__gte=0, balance_micros__gte=F("held_micros")),
                name="wallet_never_overdrawn",
            ),
        ]

    def __str__(self) -> str:
        return str(self.account or House(self.id).label)

    @property
    def free_micros(self) -> int:
        return self.balance_micros - self.held_micros

    @property
    def withdrawable_micros(self) -> int:
        return self.free_micros - min(self.gain_micros, max(0, self.free_micros))

    @property
    def available_micros(self) -> int:
        """For trading."""
        return self.withdrawable_micros if settings.RFS_HOLD_RESALE_GAINS else self.free_micros


class InheritedDeficit(models.Model):
    """What version 0.1.0 paid out on voids beyond their escrow, as the upgrade found it."""

    micros = models.PositiveBigIntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.micros)


class Purpose(models.TextChoices):
    DEPOSIT = "deposit"
    WITHDRAWAL = "withdrawal"
    TRADE = "trade"
    FEE = "fee"
    PAYOUT = "payout"
    REFUND = "refund"
    VOID_DIFFERENCE = "void difference"
    TICKET = "ticket"


class Transfer(models.Model):
    """One double entry: a debit and its credit. The database refuses to change or delete it."""

    source = models.ForeignKey(Wallet, models.PROTECT, related_name="debits", db_index=False)
    target = models.ForeignKey(Wallet, models.PROTECT, related_name="credits", db_index=False)
    micros = models.BigIntegerField()
    # Null only in a row that did not come through `Ledger`.
    source_balance_micros = models.BigIntegerField(null=True, help_text="Just after this entry.")
    target_balance_micros = models.BigIntegerField(null=True, help_text="Just after this entry.")
    purpose = models.CharField(max_length=16, choices=Purpose)
    symbol = models.CharField(max_length=128, blank=True)
    note = models.CharField(max_length=400, blank=True)
    once_key = models.UUIDField(null=True, help_text="Keeps a form sent twice from paying twice.")
    created_at = models.DateTimeField()

    class Meta:
        verbose_name = "ledger entry"
        verbose_name_plural = "ledger"
        default_permissions = ["view"]
        indexes = [
            models.Index(fields=["source", "id"], name="transfer_debits"),
            models.Index(fields=["target", "id"], name="transfer_credits"),
            models.Index(fields=["created_at", "id"], name="transfer_time"),
        ]
        constraints = [
            models.CheckConstraint(
                condition=Q(micros__gt=0) & ~Q(source=F("target")), name="transfer_moves_money"
            ),
            models.UniqueConstraint(
                fields=["once_key"], condition=Q(once_key__isnull=False), name="transfer_once"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_purpose_display()} {self.pk}"

    def balance_of(self, owner_id: int) -> int:
        """Of one of its two wallets, just after it."""
        is_credit = owner_id == self.target_id
        return (self.target_balance_micros if is_credit else self.source_balance_micros) or 0
