"""Lists the contracts of a run, and gives them their probabilities at the start."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from random import Random

from combos.catalog.importing.records import Records
from combos.catalog.importing.sources import read_sources
from combos.catalog.importing.store import store
from combos.catalog.models import Contract, Status
from rfs.demo.catalogue import markets_of, stock_catalogue
from rfs.demo.world import Market

# Each has a book that must be kept moving.
MOST_CONTRACTS = 60
MOST_PER_EVENT = 8


def list_markets(catalogue: Path | None, seed: int) -> list[Market]:
    if catalogue is None:
        return markets_of(stock_catalogue())
    # As an absolute path, a file cannot be taken for a venue's name.
    store(_first_open(read_sources([str(catalogue.absolute())])))
    random = Random(f"markets {seed}")
    symbols = Contract.objects.filter(status=Status.ACTIVE).order_by("pk").values_list("symbol")
    return markets_of({symbol: random.randint(15, 85) for (symbol,) in symbols})


def _first_open(records: Records) -> Records:
    """Without their dates, so that a listing which was saved long ago still trades."""
    chosen = Records()
    for event in records.events.values():
        still_open = (each for each in event.contracts.values() if not each.closedness)
        room = min(MOST_PER_EVENT, MOST_CONTRACTS - len(chosen.homes))
        trimmed = replace(event, contracts={}, kickoff_at=None)
        for contract in islice(still_open, room):
            chosen.events[event.venue, event.ticker.upper()] = trimmed
            chosen.add(trimmed, replace(contract, expires_at=None))
    return chosen
