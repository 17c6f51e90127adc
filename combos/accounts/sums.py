"""Sums that cannot overflow. SQLite's own stop at 64 bits, which a ledger's turnover can pass."""

from collections import Counter
from typing import Any

from django.db.models import BigIntegerField, F, QuerySet, Sum, Value

_HALF = 2**32


def totals(rows: QuerySet[Any], key: str, amount: Any) -> Counter[Any]:
    """`amount` is a field's name or an expression. Its high and low halves are added up apart."""
    amount, half = F(amount) if isinstance(amount, str) else amount, Value(_HALF, BigIntegerField())
    halves = {
        name: Sum(part, output_field=BigIntegerField())
        for name, part in (("high", amount / half), ("low", amount % half))
    }
    sums = rows.order_by().values_list(key).annotate(**halves)
    return Counter({name: int(high) * _HALF + int(low) for name, high, low in sums})
