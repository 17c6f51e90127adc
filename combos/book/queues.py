"""How many contracts must trade before a resting order does."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from django.db.models import F

from combos.book.models import Level, Order, open_orders


def resting_on(account_id: int, contract_ids: Sequence[int]) -> list[Order]:
    own = open_orders(by="account").filter(account=account_id, contract__in=contract_ids)
    resting = own.filter(rank__isnull=False).select_related("contract")
    return sorted(resting, key=lambda order: -order.pk)


def contracts_ahead(orders: Sequence[Order]) -> dict[int, int]:
    """By order id: those at better prices, and those at its own that came first.

    Call it in the `snapshot` in which the orders were read.
    """
    if not orders:
        return {}
    books, wanted = {each.contract_id for each in orders}, {each.pk for each in orders}
    queues = open_orders(by="contract").filter(
        contract__in=books,
        rank__in={each.rank for each in orders},
        arrival__lte=max(each.arrival for each in orders),
    )
    in_priority = queues.order_by("contract_id", "rank", "arrival", "pk")
    rows = in_priority.values_list("pk", "contract", "rank", F("quantity") - F("filled"))
    so_far, ahead = _at_better_prices(books), {}
    for pk, book, rank, remaining in rows.iterator():
        if pk in wanted:
            ahead[pk] = so_far[book, rank]
        so_far[book, rank] += remaining
    return ahead


def _at_better_prices(books: set[int]) -> Counter[tuple[int, int]]:
    """By the book and rank of each level."""
    levels = Level.objects.filter(contract__in=books).order_by("contract_id", "rank")
    better = Counter[tuple[int, int]]()
    sides: dict[tuple[int, bool], int] = defaultdict(int)
    for book, rank, quantity in levels.values_list("contract", "rank", "quantity"):
        better[book, rank] = sides[book, rank < 0]
        sides[book, rank < 0] += quantity
    return better
