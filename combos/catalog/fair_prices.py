"""The operator's own price for each contract, which only staff and employees see."""

from collections.abc import Mapping

from django.db.models import QuerySet

from combos.catalog.models import Contract, FairPrice
from combos.core import sql
from combos.core.actors import IMPORT, current_actor
from combos.core.money import DOLLAR
from combos.core.refusals import Invalid
from combos.feed.writes import Write, writing


@sql.prepared
def fair_prices_of(contract_ids: list[int]) -> QuerySet[FairPrice, tuple[int, int | None, bool]]:
    """Each one's id, its price, and whether staff hold that."""
    rows = FairPrice.objects.filter(contract__id__in=contract_ids)
    return rows.values_list("contract_id", "price_micros", "is_staffs")


def fair_price_of(contract: Contract) -> int | None:
    row: FairPrice | None = getattr(contract, "fair_price", None)
    return row.price_micros if row else None


def current_fair_prices() -> QuerySet[FairPrice]:
    """Of the contracts that have no result."""
    priced = FairPrice.objects.filter(price_micros__isnull=False, contract__resolution="")
    return priced.select_related("contract").order_by("pk")


def set_fair_price(contract: Contract, price_micros: int | None) -> None:
    with writing() as write:
        set_fair_prices(write, {contract.pk: price_micros})


def set_fair_prices(write: Write, micros_by_id: Mapping[int, int | None]) -> None:
    """None takes one away. An import leaves alone those that staff have set."""
    if not all(each is None or 0 < each < DOLLAR for each in micros_by_id.values()):
        raise Invalid("A fair price is above 0 and below 1.")
    is_staffs = current_actor().door != IMPORT
    stored = () if is_staffs else fair_prices_of(list(micros_by_id))
    held = {pk for pk, _, is_held in stored if is_held}
    rows = [
        sql.new(
            FairPrice, contract_id=pk, price_micros=price, set_at=write.now, is_staffs=is_staffs
        )
        for pk, price in micros_by_id.items()
        if pk not in held
    ]
    sql.save(rows, "price_micros", "set_at", "is_staffs")
