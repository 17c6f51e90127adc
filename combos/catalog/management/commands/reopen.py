from argparse import ArgumentParser
from typing import Any

from combos.catalog.management.commands.halt import moment
from combos.catalog.models import LIVE
from combos.catalog.results.reopening import reopen_contract
from combos.catalog.selectors import find_contract
from combos.core.commands import VenueCommand


class Command(VenueCommand):
    help = "Bring back a closed contract that has no result, with the combos that it alone closed."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("symbol")
        parser.add_argument(
            "--until",
            type=moment,
            metavar="TIME",
            help="a new expiry; needed if its own has passed",
        )

    def handle(self, *args: Any, symbol: str, **options: Any) -> None:
        was_closed = reopen_contract(symbol, until=options["until"])
        contract = find_contract(symbol)
        status = contract.status.lower()
        if not was_closed:
            self.stdout.write(f"{contract} is {status}, not closed, so nothing was changed.")
            return
        back = contract.uses.filter(combo__status__in=LIVE).count()
        self.stdout.write(f"{contract} reopened, and is {status}. Combos back with it: {back}.")
