"""One event that a program states as a sheet would. It is taken in one turn, or not at all."""

from collections.abc import Mapping, Sequence
from datetime import UTC

from combos.catalog.importing.records import Records
from combos.catalog.importing.report import Report
from combos.catalog.importing.sheets import rows
from combos.catalog.importing.sheets.grids import Grid
from combos.catalog.importing.store import store
from combos.catalog.models import Contract
from combos.catalog.symbols import lookup_key
from combos.core.refusals import Conflict, Invalid
from combos.feed.writes import writing

# As many as an import stores in one turn.
MOST_CONTRACTS = 250

# By the name of a sheet's column. What is absent stays as it is.
Cells = Mapping[str, str]


def put_event(
    ticker: str, of_event: Cells, contracts: Sequence[Cells], *, dry_run: bool = False
) -> Report:
    """A `BadRows` numbers the contracts from 0. Those that are not named stay as they are."""
    lines = [{**each, **of_event, "event": ticker} for each in contracts or _any_of(ticker)]
    header = list(dict.fromkeys(name for line in lines for name in line))
    cells = ([line.get(name, "") for name in header] for line in lines)
    records = Records()
    rows.read(Grid(header, enumerate(cells), is_delimited=False), ticker, records, UTC, None)
    with writing():
        # An import leaves out what it cannot take. Here that undoes the rest.
        report = store(records, dry_run=dry_run)
        skipped = (f"{name} cannot be taken: {why}." for name, why in report.skipped)
        if objection := next(iter([*report.refused, *report.warnings, *skipped]), None):
            raise Conflict(objection)
        return report


def _any_of(ticker: str) -> list[Cells]:
    """A sheet speaks of an event only in its contracts' rows."""
    own = Contract.objects.filter(event__key=lookup_key(ticker))
    if symbol := own.order_by("pk").values_list("symbol", flat=True).first():
        return [{"symbol": symbol}]
    raise Invalid("contracts: A new event needs at least one.", field="contracts")
