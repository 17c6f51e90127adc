"""Volumes, which are numbers of contracts."""

from combos.wire.fields import Items, Shape, Text, Timestamp


class CategoryVolume(Shape):
    categoryPath = Items(child=Text(), source="path")
    volume = Text()


class HourVolume(CategoryVolume):
    periodStart = Timestamp(source="starts_at")


class ContractVolume(Shape):
    symbol = Text()
    totalQty = Text(source="total")
    userAggressorQty = Text(source="taken")
    userRestingQty = Text(source="made")


class EventVolume(Shape):
    eventTicker = Text()
    contracts = ContractVolume(many=True)
