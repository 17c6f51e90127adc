"""Rows that are sound alone, but not beside the others or beside what is stored.

The import would find the latter too, but only after it had changed other rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from combos.catalog.importing.records import ContractRecord
from combos.catalog.models import Contract
from combos.catalog.relations.stating import objection_to_changing
from combos.catalog.results.judging import describe_finality
from combos.catalog.selectors import contracts_by_key

# So that a large sheet's stored contracts are never all in memory.
_CHECKED_AT_ONCE = 1000


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    contract: ContractRecord
    event: str
    # By column. What the row leaves unsaid is absent.
    of_event: dict[str, Any]
    # What its odds imply, if that is where its fair price comes from.
    chance: Fraction | None = None


def among(rows: list[Row]) -> Iterator[tuple[Row, str]]:
    yield from _disagreements(rows)
    yield from _clashes(rows)


def _disagreements(rows: list[Row]) -> Iterator[tuple[Row, str]]:
    by_symbol: dict[str, Row] = {}
    first_to_say: dict[tuple[str, str], Row] = {}
    for row in rows:
        twin = by_symbol.setdefault(row.contract.symbol.upper(), row)
        if (twin.contract, twin.event) != (row.contract, row.event):
            yield row, f"row {twin.number} has the symbol {row.contract.symbol} too"
        # Completeness first, since it is what makes an event exclusive too.
        for name, value in sorted(row.of_event.items(), key=lambda said: said[0] != "complete"):
            first = first_to_say.setdefault((row.event.upper(), name), row)
            if first.of_event[name] != value:
                hint = " (an empty cell is no)" * (name in ("exclusive", "complete"))
                yield (
                    row,
                    f"{name} differs from row {first.number}, which is also in {row.event}{hint}",
                )


def _clashes(rows: list[Row]) -> Iterator[tuple[Row, str]]:
    for start in range(0, len(rows), _CHECKED_AT_ONCE):
        by_key = {
            row.contract.symbol.upper(): row for row in rows[start : start + _CHECKED_AT_ONCE]
        }
        for stored in contracts_by_key(list(by_key)):
            row = by_key[stored.key]
            if stored.event_ticker.upper() != row.event.upper():
                yield row, f"{stored} is already listed under the event {stored.event_ticker}"
            elif stored.result and row.contract.resolution not in ("", str(stored.result)):
                yield row, describe_finality(stored).rstrip(".")
            elif _changes_the_measure(row.contract, stored) and (
                why := objection_to_changing(stored)
            ):
                yield row, why


def _changes_the_measure(record: ContractRecord, stored: Contract) -> bool:
    said = record.measure or None, record.bounds
    return record.measure is not None and said != (stored.measure, stored.bounds)
