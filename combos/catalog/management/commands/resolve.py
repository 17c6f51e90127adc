from argparse import ArgumentParser
from typing import Any

from combos.catalog.contracts import resolve_contract
from combos.catalog.models import Resolution
from combos.catalog.selectors import find_contract, warning_of_rivals
from combos.core.commands import VenueCommand


class Command(VenueCommand):
    help = "Resolve a contract and everything that depends on it. Final, and safe to repeat."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("symbol")
        parser.add_argument("resolution", type=str.lower, choices=Resolution.values)

    def handle(self, *args: Any, symbol: str, resolution: str, **options: Any) -> None:
        verb = "resolved" if resolve_contract(symbol, resolution) else "was already resolved"
        contract = find_contract(symbol)
        self.stdout.write(
            f"{contract} {verb} {resolution}. Combos with it: {contract.uses.count()}."
        )
        if warning := warning_of_rivals(contract):
            self.stdout.write(warning)
