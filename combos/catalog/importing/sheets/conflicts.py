"""Rows that are sound alone, but not beside the others or beside what is stored.

The import would find the latter too, but only after it had changed other rows.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from combos.catalog import edits
from combos.catalog.importing.records import ContractRecord
from combos.catalog.models import Event
from combos.catalog.results import rivals
from combos.catalog.results.judging import describe_finality
from combos.catalog.results.values import Result
from combos.catalog.selectors import contracts_by_key, events_by_key
from combos.core.money import DOLLAR

# So that a large sheet's stored contracts are never all in memory.
_CHECKED_AT_ONCE = 1000


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    contract: ContractRecord
    event: str
    # By column. What the row leaves unsaid is absent.
    of_event: dict[str, Any]


def among(rows: list[Row]) -> Iterator[tuple[Row, str]]:
    yield from _disagreements(rows)
    yield from _clashes(rows)
    by_event: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_event[row.event.upper()].append(row)
    stored = {each.key: each for each in events_by_key(list(by_event))}
    for key, its_rows in by_event.items():
        yield from _surplus_winners(its_rows, stored.get(key))


def _disagreements(rows: list[Row]) -> Iterator[tuple[Row, str]]:
    by_symbol: dict[str, Row] = {}
    first_to_say: dict[tuple[str, str], Row] = {}
    for row in rows:
        twin = by_symbol.setdefault(row.contract.symbol.upper(), row)
        if (twin.contract, twin.event) != (row.contract, row.event):
            yield row, f"row {twin.number} has the symbol {row.contract.symbol} too"
        for name, value in row.of_event.items():
            first = first_to_say.setdefault((row.event.upper(), name), row)
            if first.of_event[name] != value:
                hint = " (an empty cell is no)" * (name == "exclusive")
                yield (
                    row,
                    f"{name} differs from row {first.number}, which is also in {row.event}{hint}",
                )


def _surplus_winners(rows: list[Row], stored: Event | None) -> Iterator[tuple[Row, str]]:
    """For the rows of one event."""
    was_exclusive = stored is not None and stored.mutually_exclusive
    is_staffs = stored is not None and "mutually_exclusive" in edits.held_by_staff(stored)
    is_exclusive = was_exclusive if is_staffs else rows[0].of_event.get("exclusive", was_exclusive)
    decided = {row.contract.symbol.upper(): row for row in rows if row.contract.resolution}
    if not is_exclusive or (was_exclusive and not decided):
        return
    shares: dict[str, int] = {}
    if stored:
        stored.mutually_exclusive = True
        shares = {
            each.key: share.value_micros or 0 for each, share in rivals.shares_in(stored).items()
        }
    given = {
        key: Result.parse(row.contract.resolution).value_micros or 0 for key, row in decided.items()
    }
    rising = [row for key, row in decided.items() if given[key] > shares.get(key, 0)]
    if sum((shares | given).values()) > DOLLAR and (rising or not was_exclusive):
        row = (rising or rows)[-1]
        winners = ", ".join([key for key, value in (shares | given).items() if value][:5])
        yield row, f"{row.event} is exclusive, but its results would come to above 1 ({winners})"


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
