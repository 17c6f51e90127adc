import re
from argparse import ArgumentParser
from decimal import Decimal
from typing import Any

from django.core.management import CommandError

from combos.catalog.results import corrections, dropping, resolving, together
from combos.catalog.results.previews import preview_result, preview_together
from combos.catalog.results.values import Result
from combos.catalog.selectors import find_contract, find_single, first_on_measure
from combos.core.commands import VenueCommand
from combos.core.refusals import quoted


class Command(VenueCommand):
    help = "Resolve a contract and all that depends on it. Safe to repeat, and final once paid."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("symbol", help="a contract, or with --measure a measure's key")
        parser.add_argument(
            "resolution",
            nargs="?",
            metavar="result",
            help="yes, no, void or a price such as 0.35; with --measure, its number",
        )
        reach = parser.add_mutually_exclusive_group()
        reach.add_argument(
            "--at", metavar="PRICE", help="with void: its value as a leg; default: its fair price"
        )
        reach.add_argument("--implied", action="store_true", help="also all that this decides")
        reach.add_argument("--measure", action="store_true", help="every contract on a measure")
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
        if resolution is None and options["at"] is not None:
            raise CommandError("--at goes with a void, as in: resolve SYMBOL void --at 0.50")
        if options["implied"] or options["measure"]:
            self._handle_together(symbol, resolution, options)
        elif options["withdraw"]:
            self._withdraw(symbol)
        elif options["dismiss"]:
            had_any = corrections.dismiss_refusals(contract := find_contract(symbol))
            self.stdout.write(f"{contract} has no {'more ' * had_any}refused results to look at.")
        elif resolution is None and options["pay_now"]:
            self._report(symbol, is_new=resolving.pay_result(symbol))
        elif resolution is None:
            raise CommandError("Give a result: yes, no, void or a price such as 0.35.")
        elif options["dry_run"]:
            self._show(preview_result(symbol, resolution, options["at"]))
        else:
            delay = 0 if options["pay_now"] else options["delay"]
            is_new = resolving.resolve_contract(
                symbol, resolution, delay_seconds=delay, void_price=options["at"]
            )
            self._report(symbol, is_new=is_new)
        if options["at"] and (
            warning := dropping.warning_of_an_unused_price(find_contract(symbol))
        ):
            self.stdout.write(warning)

    def _handle_together(self, name: str, given: str | None, options: dict[str, Any]) -> None:
        if options["dismiss"]:
            raise CommandError("--dismiss is for one contract, without --implied or --measure.")
        if given is None and (options["withdraw"] or options["pay_now"]):
            contract = first_on_measure(name) if options["measure"] else find_single(name)[0]
            act = together.withdraw_together if options["withdraw"] else together.pay_together
            lines = [corrections.describe_result(each.symbol) for each in act(contract)]
            self.stdout.write(
                "\n".join(lines) or f"{name} has no pending result, nor a related one."
            )
            return
        stated = (
            together.AtNumber(name, _number(given))
            if options["measure"]
            else together.WithImplied(name, Result.parse(given or ""))
        )
        if options["dry_run"]:
            self._show(preview_together(stated))
            return
        delay = 0 if options["pay_now"] else options["delay"]
        for contract, is_new in together.resolve_together(stated, delay_seconds=delay).items():
            self._report(contract.symbol, is_new=is_new, warns=False)

    def _show(self, preview: dict[str, str]) -> None:
        for caption, figure in preview.items():
            self.stdout.write(f"{caption}: {figure}")
        self.stdout.write("Dry run: nothing was changed.")

    def _withdraw(self, symbol: str) -> None:
        if corrections.withdraw_result(symbol):
            self.stdout.write(corrections.describe_result(symbol))
        else:
            self.stdout.write(f"{find_contract(symbol)} has no pending result.")

    def _report(self, symbol: str, *, is_new: bool, warns: bool = True) -> None:
        contract = find_contract(symbol)
        state = corrections.describe_result(symbol)
        if contract.result and not is_new:
            state = f"{contract} was already resolved {contract.result}."
            state = f"{state} {dropping.describe(contract)}".strip()
        self.stdout.write(f"{state} Combos with it: {contract.uses.count()}.")
        if warns and (warning := corrections.warning_of_the_unresolved(contract)):
            self.stdout.write(warning)


def _number(text: str | None) -> Decimal:
    if not re.fullmatch(r"[+-]?[0-9]+(\.[0-9]+)?", text or ""):
        instead = f", not {quoted(text, 40)}" if text else ""
        raise CommandError(
            f"Give the number that the measure came to, such as 51 or -2.5{instead}."
        )
    return Decimal(text or "")
