from collections.abc import Sequence

from django.db.models import QuerySet

from combos.accounts.models import Account
from combos.book.client_ids import with_former_ids
from combos.book.models import Order
from combos.catalog.selectors import contracts_by_key, contracts_of_event
from combos.catalog.symbols import lookup_key
from combos.core.refusals import UNSTORABLE, NotFound
from combos.core.sql import prepared


class OrderNotFound(NotFound):
    error = "OrderNotFound"

    def __init__(self) -> None:
        super().__init__("You have no such order.")


def _own(account_id: int) -> QuerySet[Order]:
    return Order.objects.filter(account=account_id).select_related("contract", "group")


@prepared
def _by_id(account_id: int, order_id: int) -> QuerySet[Order]:
    return _own(account_id).filter(pk=order_id)


@prepared
def _by_client_id(account_id: int, client_id: str) -> QuerySet[Order]:
    return _own(account_id).filter(client_order_id__isnull=False, client_order_id=client_id)


def _named(account_id: int, client_id: str) -> Order | None:
    if order := _by_client_id.first(account_id, client_id):
        return order
    former = with_former_ids.first([account_id], [client_id])
    return _by_id.first(account_id, former.order_id) if former else None


def find_order(account: Account, order_id: int | None, client_id: str | None) -> Order:
    """By its client's id if one is given. Another account's order is as unknown as none at all."""
    if client_id:
        order = None if UNSTORABLE.search(client_id) else _named(account.pk, client_id)
    else:
        order = _by_id.first(account.pk, order_id or 0)
    if order is None:
        raise OrderNotFound
    return order


def contract_ids_among(
    symbols: Sequence[str] | None, event_tickers: Sequence[str] | None
) -> list[int] | None:
    """The books that a list is narrowed to by both of these. None if neither is given."""
    allowed = []
    if symbols:
        allowed.append({each.pk for each in contracts_by_key(list(map(lookup_key, symbols)))})
    if event_tickers:
        in_each = (contracts_of_event(each).values_list("pk", flat=True) for each in event_tickers)
        allowed.append({pk for ids in in_each for pk in ids})
    return sorted(set.intersection(*allowed)) if allowed else None
