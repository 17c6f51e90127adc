from uuid import uuid4

from django.contrib.auth.models import User
from django.db import models


class Contract(models.Model):
    symbol = models.CharField(max_length=64, unique=True)

    def __str__(self):
        return self.symbol


class Combo(models.Model):
    symbol = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self):
        return self.symbol


class Leg(models.Model):
    combo = models.ForeignKey(Combo, models.CASCADE)
    contract = models.ForeignKey(Contract, models.PROTECT)
    direction = models.CharField(max_length=3)

    def __str__(self):
        return self.direction


class Request(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid4)
    combo = models.ForeignKey(Combo, models.PROTECT)
    user = models.ForeignKey(User, models.PROTECT)
    side = models.CharField(max_length=4)
    size = models.PositiveIntegerField()

    def __str__(self):
        return str(self.id)
