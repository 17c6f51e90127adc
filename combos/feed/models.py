from django.db import models


class LogEntry(models.Model):
    """One committed event. Positions have no gaps and follow commit order."""

    position = models.BigIntegerField(primary_key=True)
    topic = models.CharField(max_length=64)
    number = models.BigIntegerField(
        null=True, help_text="A second gapless count, for the stream that clients resume by number."
    )
    frame = models.TextField(help_text="JSON, encoded once by the writer.")
    facts = models.JSONField(null=True, help_text="What routing needs but must not be sent.")
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["number"], condition=models.Q(number__isnull=False), name="log_number_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.position} {self.topic}"


class Pulse(models.Model):
    """One row, which the readiness probe rewrites to prove that a write can commit."""

    at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.at)
