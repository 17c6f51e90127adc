"""A wallet's entries. A page costs the same however long the ledger is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter

from django.db.models import Q

from combos.accounts.models import House, OperatorKey, Purpose, Transfer
from combos.catalog.models import Contract, Leg
from combos.catalog.selectors import contracts_by_key, legs_by_combo
from combos.core.locks import snapshot
from combos.core.refusals import Invalid
from rfs.backoffice.transfers import author_and_memo

_BEYOND_ANY_ID = 2**63 - 1
_ROWS_PER_QUERY = 500


def last_entry_before(moment: datetime) -> int:
    """An id that cuts the ledger in two, so that periods neither overlap nor miss an entry."""
    earlier = Transfer.objects.filter(created_at__lt=moment).order_by("-created_at", "-pk")
    return earlier.values_list("pk", flat=True).first() or 0


@dataclass(frozen=True)
class Span:
    """The entries whose ids are above `after`, up to and including `through`."""

    after: int = 0
    through: int = _BEYOND_ANY_ID
    newest_first: bool = False

    @staticmethod
    def of(start: datetime | None, end: datetime | None, *, newest_first: bool = False) -> "Span":
        if start and end and start > end:
            raise Invalid("to: Must not be before from.", field="to")
        after = last_entry_before(start) if start else 0
        return Span(after, last_entry_before(end) if end else _BEYOND_ANY_ID, newest_first)

    def beyond(self, entry_id: int | None) -> "Span":
        if entry_id is None:
            return self
        if self.newest_first:
            return replace(self, through=min(self.through, entry_id - 1))
        return replace(self, after=max(self.after, entry_id))

    def first(self, count: int, *sides: Q) -> list[Transfer]:
        """Each side is read along its own index, where one query for both would sort them all."""
        within = Transfer.objects.filter(pk__gt=self.after, pk__lte=self.through)
        ordered = within.order_by("-pk" if self.newest_first else "pk")
        with snapshot():
            found = [entry for side in sides for entry in ordered.filter(side)[:count]]
        return sorted(found, key=attrgetter("pk"), reverse=self.newest_first)[:count]


def cash_entries(
    span: Span, count: int, account_id: int | None, purpose: Purpose | None
) -> list[Transfer]:
    """Deposits and withdrawals, of one customer or of all."""
    paid_in = Q(target=account_id) if account_id else ~Q(target=House.VENUE)
    sides = {
        Purpose.DEPOSIT: Q(paid_in, source=House.OUTSIDE),
        Purpose.WITHDRAWAL: Q(Q(source=account_id) if account_id else Q(), target=House.OUTSIDE),
    }
    return span.first(count, *([sides[purpose]] if purpose else sides.values()))


@dataclass(frozen=True)
class StatementLine:
    id: int
    created_at: datetime
    purpose: str
    # Negative when money left.
    micros: int
    balance_micros: int
    symbol: str | None
    # What it was for, in words that the customer may read.
    description: str
    # As staff see it.
    note: str


def statement_lines(account_id: int, span: Span, count: int) -> list[StatementLine]:
    entries = span.first(count, Q(source=account_id), Q(target=account_id))
    names = _names_of({each.symbol for each in entries} - {""})
    return [
        StatementLine(
            entry.pk,
            entry.created_at,
            entry.purpose,
            entry.micros if entry.target_id == account_id else -entry.micros,
            entry.balance_of(account_id),
            entry.symbol or None,
            _describe(entry, names),
            entry.note,
        )
        for entry in entries
    ]


def whole_statement(account_id: int, span: Span) -> Iterator[list[StatementLine]]:
    while lines := statement_lines(account_id, span, _ROWS_PER_QUERY):
        yield lines
        span = span.beyond(lines[-1].id)


def _describe(entry: Transfer, names: dict[str, str]) -> str:
    if entry.symbol:
        return ": ".join(filter(None, (entry.note, names.get(entry.symbol.upper()))))
    author, memo = author_and_memo(entry.note)
    # Staff wrote their notes for each other.
    return memo if author.startswith(OperatorKey.AUTHOR_PREFIX) else ""


def _names_of(symbols: set[str]) -> dict[str, str]:
    contracts = contracts_by_key([each.upper() for each in symbols])
    legs = legs_by_combo([each.pk for each in contracts if each.is_combo])
    return {each.key: _name(each, legs.get(each.pk, ())) for each in contracts}


def _name(contract: Contract, legs: Sequence[Leg]) -> str:
    named = (f"{leg.contract.full_name} ({leg.outcome})" for leg in legs)
    return " + ".join(named) or contract.full_name
