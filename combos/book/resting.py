"""Reading resting orders, never further than they are wanted."""

from collections.abc import Iterator

from django.db.models import Count, Q, QuerySet
from django.db.models.expressions import RawSQL

from combos.book.models import Order
from combos.core.money import DOLLAR
from combos.core.sql import prepared

# Most orders stop within the first page; a sweep reads on in larger ones.
_FIRST_PAGE, _LATER_PAGES = 16, 256


def _in_priority(contract_id: int) -> QuerySet[Order]:
    return Order.objects.filter(contract=contract_id, ended_at=None).order_by(
        "rank", "arrival", "pk"
    )


def _page_of(size: int) -> prepared[Order]:
    def page(contract_id: int, lowest: int, highest: int) -> QuerySet[Order]:
        return _in_priority(contract_id).filter(rank__gte=lowest, rank__lte=highest)[:size]

    return prepared(page)


_PAGES = {size: _page_of(size) for size in (_FIRST_PAGE, _LATER_PAGES)}


@prepared
def _behind(contract_id: int, rank: int, arrival: int, order_id: int) -> QuerySet[Order]:
    """At one price. Orders from before arrivals were numbered all have 0, and go by their ids."""
    at_price = _in_priority(contract_id).filter(rank=rank, arrival__gte=arrival)
    return at_price.filter(Q(arrival__gt=arrival) | Q(pk__gt=order_id))[:_LATER_PAGES]


def best_first(contract_id: int, *, is_bid: bool) -> Iterator[Order]:
    """One side, in priority order."""
    lowest, highest = (-DOLLAR, -1) if is_bid else (1, DOLLAR)
    size = _FIRST_PAGE
    while page := _PAGES[size](contract_id, lowest, highest):
        # Noted first, since the reader may move an order.
        rank, place = page[-1].rank or 0, (page[-1].arrival, page[-1].pk)
        yield from page
        if len(page) < size:
            return
        while page := _behind(contract_id, rank, *place):
            place = page[-1].arrival, page[-1].pk
            yield from page
        size, lowest = _LATER_PAGES, rank + 1


def _own(account_id: int, contract_id: int) -> QuerySet[Order]:
    return Order.objects.filter(account=account_id, contract=contract_id, ended_at=None)


@prepared
def one_within(account_id: int, contract_id: int, lowest: int, highest: int) -> QuerySet[Order]:
    within = _own(account_id, contract_id).filter(rank__gte=lowest, rank__lte=highest)
    # Ordered, or a PostgreSQL that last saw the table empty may walk all the contract's orders.
    return within.order_by("rank")[:1]


def _covered(account_id: int, contract_id: int) -> QuerySet[Order]:
    # A literal, since a partial index cannot be matched to a parameter.
    return _own(account_id, contract_id).filter(covered__gt=RawSQL("0", []))


@prepared
def _covered_before(account_id: int, contract_id: int, before_id: int) -> QuerySet[Order]:
    earlier = _covered(account_id, contract_id).filter(pk__lt=before_id)
    return earlier.order_by("-pk")[: _FIRST_PAGE * 4]


@prepared
def _covered_count(account_id: int, contract_id: int) -> QuerySet[Order, tuple[int]]:
    by_account = _covered(account_id, contract_id).values("account")
    return by_account.annotate(orders=Count("*")).values_list("orders")


def covered_by_position(account_id: int, contract_id: int) -> Iterator[Order]:
    """Newest first."""
    before_id = 2**62
    while page := _covered_before(account_id, contract_id, before_id):
        yield from page
        before_id = page[-1].pk


def count_covered(account_id: int, contract_id: int) -> int:
    return (_covered_count.first(account_id, contract_id) or (0,))[0]
