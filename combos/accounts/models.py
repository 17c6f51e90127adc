from django.conf import settings
from django.db import models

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

    def __str__(self) -> str:
        return self.user.username


class NonceMode(models.TextChoices):
    TIME = "time", "Time: within 30 s of the venue's clock"
    INCREASING = "increasing", "Increasing: above the key's last one"


class ApiKey(models.Model):
    """One credential in two forms: a key and secret for signing, and a bearer token."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="keys")
    key = models.CharField(max_length=40, unique=True)
    encrypted_secret = models.TextField()
    token_hash = models.CharField(max_length=64, unique=True)
    can_trade = models.BooleanField(help_text="Has the PredictionsNewOrder permission.")
    nonce_mode = models.CharField(max_length=10, choices=NonceMode)
    last_nonce = models.CharField(
        max_length=40, blank=True, help_text="Zero-padded, so that text order is numeric order."
    )
    created_at = models.DateTimeField(default=clock.now)
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "API key"

    def __str__(self) -> str:
        return self.key
