"""Rows that the venue keeps for itself."""

from django.db import models

from combos.catalog.models.contracts import Contract


class Sweep(models.Model):
    """Unfinished work: contracts whose stored status has yet to follow a change.

    It covers the combos that have `leg`, or with no leg every live contract. Being a row, it
    outlives a crash.
    """

    leg = models.OneToOneField(Contract, models.CASCADE, null=True, related_name="+")
    done_through = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return f"Sweep of {self.leg or 'the whole market'}"


class WindUp(models.Model):
    """Unfinished work: an ended contract with orders, holders or requests still to be seen to."""

    contract = models.OneToOneField(Contract, models.CASCADE, primary_key=True, related_name="+")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Winding up {self.contract}"


class Revision(models.Model):
    """One row, which the database marks anew at each change to the catalogue; see `revision.py`."""

    # Random, not a count: after a rollback a count would come round again with other contents.
    mark = models.BigIntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.mark)
