from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError

from combos.catalog.results import corrections, resolving
from combos.catalog.results.previews import preview_result
from combos.catalog.selectors import find_contract, warning_of_rivals
from combos.core.commands import VenueCommand


class Command(VenueCommand):
    help = "Resolve a contract and all that depends on it. Safe to repeat, and final once paid."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("symbol")
        parser.add_argument(
            "resolution", nargs="?", metavar="result", help="yes, no, void or a price such as 0.35"
        )
        how = parser.add_mutually_exclusive_group()
        how.add_argument("--dry-run", action="store_true", help="show what paying it would do")
        how.add_argument(
            "--delay", type=int, metavar="SECONDS", help="default: RFS_SETTLEMENT_DELAY_SECONDS"
        )
        how.add_argument("--pay-now", action="store_true", help="pay this or the pending result")
        how.add_argument("--withdraw", action="store_true", help="take back the pending result")
        how.add_argument("--dismiss", action="store_true", help="mark its refused results as seen")

    def handle(self, *args: Any, symbol: str, resolution: str | None, **options: Any) -> None:
        if resolution is not None and (options["withdraw"] or options["dismiss"]):
            raise CommandError("--withdraw and --dismiss take no result.")
        if options["withdraw"]:
            self._withdraw(symbol)
        elif options["dismiss"]:
            had_any = corrections.dismiss_refusals(contract := find_contract(symbol))
            self.stdout.write(f"{contract} has no {'more ' * had_any}refused results to look at.")
        elif resolution is None and options["pay_now"]:
            self._report(symbol, is_new=resolving.pay_result(symbol))
        elif resolution is None:
            raise CommandError("Give a result: yes, no, void or a price such as 0.35.")
        elif options["dry_run"]:
            for caption, figure in preview_result(symbol, resolution).items():
                self.stdout.write(f"{caption}: {figure}")
            self.stdout.write("Dry run: nothing was changed.")
        else:
            delay = 0 if options["pay_now"] else options["delay"]
            is_new = resolving.resolve_contract(symbol, resolution, delay_seconds=delay)
            self._report(symbol, is_new=is_new)

    def _withdraw(self, symbol: str) -> None:
        if corrections.withdraw_result(symbol):
            self.stdout.write(corrections.describe_result(symbol))
        else:
            self.stdout.write(f"{find_contract(symbol)} has no pending result.")

    def _report(self, symbol: str, *, is_new: bool) -> None:
        contract = find_contract(symbol)
        state = corrections.describe_result(symbol)
        if contract.result and not is_new:
            state = f"{contract} was already resolved {contract.result}."
        self.stdout.write(f"{state} Combos with it: {contract.uses.count()}.")
        if warning := warning_of_rivals(contract):
            self.stdout.write(warning)
