"""A client's id names one order for the life of its account, even after the order is renamed."""

from collections.abc import Iterable

from django.db.models import QuerySet

from combos.book.models import FormerClientId, Order
from combos.core import sql
from combos.core.sql import prepared


@prepared
def with_client_ids(account_ids: list[int], client_ids: list[str]) -> QuerySet[Order]:
    named = Order.objects.filter(client_order_id__isnull=False)
    return named.filter(account__id__in=account_ids, client_order_id__in=client_ids)


@prepared
def with_former_ids(account_ids: list[int], client_ids: list[str]) -> QuerySet[FormerClientId]:
    former = FormerClientId.objects.select_related("order")
    return former.filter(account__id__in=account_ids, client_order_id__in=client_ids)


class ClientIds:
    """One write's view of them. `known` has the write's one object for each order's row."""

    def __init__(self, known: dict[int, Order]) -> None:
        self._known = known
        self._orders: dict[tuple[int, str | None], Order | None] = {}
        self._former: list[FormerClientId] = []

    def load(self, names: Iterable[tuple[int, str | None]]) -> None:
        """Each is an account's id and a client's."""
        unread = {(pk, name) for pk, name in names if name} - self._orders.keys()
        wanted = list({pk for pk, _ in unread}), [name for _, name in unread]
        found = {(each.account_id, each.client_order_id): each for each in with_client_ids(*wanted)}
        for each in with_former_ids(*wanted):
            found[each.account_id, each.client_order_id] = each.order
        for key in unread:
            order = found.get(key)
            self._orders[key] = order and self._known.setdefault(order.pk, order)

    def order_named(self, account_id: int, client_id: str | None) -> Order | None:
        if client_id and (account_id, client_id) not in self._orders:
            self.load([(account_id, client_id)])
        return self._orders.get((account_id, client_id))

    def add(self, order: Order) -> None:
        if order.client_order_id:
            self._orders[order.account_id, order.client_order_id] = order

    def rename(self, order: Order, client_id: str) -> None:
        if order.client_order_id:
            self.add(order)
            old = {"account_id": order.account_id, "client_order_id": order.client_order_id}
            self._former.append(sql.new(FormerClientId, order_id=order.pk, **old))
        order.client_order_id = client_id
        self.add(order)

    def store(self) -> None:
        sql.insert(*self._former)
