"""Where the catalogue comes from."""

from datetime import datetime

from django.conf import settings
from django.db import models

from combos.core import clock


class Source(models.Model):
    """A listing that `import_catalog --follow` keeps up with."""

    # A digest of its whole address, which may hold credentials.
    key = models.CharField(max_length=64, unique=True, editable=False)
    name = models.TextField()
    interval_seconds = models.FloatField()
    created_at = models.DateTimeField("first followed", default=clock.now)
    passed_at = models.DateTimeField("last complete pass", null=True)
    stale_at = models.DateTimeField(help_text="Its contracts are halted from then, until a pass.")
    announced = models.BooleanField(
        default=False, help_text="Statuses have been brought in line with its being stale."
    )
    last_error = models.TextField(blank=True)
    failed_at = models.DateTimeField(null=True)
    retired_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ["view"]

    def __str__(self) -> str:
        return self.name

    @property
    def is_failing(self) -> bool:
        """Whether something has gone wrong since its last complete pass."""
        return self.failed_at is not None and self.failed_at >= (self.passed_at or self.failed_at)

    def is_stale(self, now: datetime) -> bool:
        return not self.retired_at and (self.announced or self.stale_at <= now)

    def age_seconds(self, now: datetime) -> float:
        return (now - (self.passed_at or self.created_at)).total_seconds()


class Upload(models.Model):
    """A file between its preview and its confirmation, which may reach different servers."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    name = models.TextField()
    content = models.BinaryField()
    previewed = models.CharField(
        max_length=64, help_text="A digest of the changes that were shown."
    )

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name
