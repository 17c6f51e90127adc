from django.db import models


class SentForm(models.Model):
    """A post to the admin and what it was answered, kept so that a repeat is told the same."""

    # A keyed digest, since a form may hold a password.
    key = models.CharField(max_length=64, primary_key=True)
    sent_at = models.DateTimeField(db_index=True)
    answer = models.JSONField(null=True, help_text="Null until it has been carried out.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.key
