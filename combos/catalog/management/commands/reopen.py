from argparse import ArgumentParser
from typing import Any

from combos.catalog.management.commands.halt import moment
from combos.catalog.models import LIVE
from combos.catalog.results.reopening import closed_in, reopen_contract, reopen_with_its_event
from combos.catalog.selectors import find_contract, find_event, find_game
from combos.core import clock
from combos.core.commands import VenueCommand
from combos.core.duties import for_each


class Command(VenueCommand):
    help = "Bring back a closed contract that has no result, with the combos that it alone closed."

    def add_arguments(self, parser: ArgumentParser) -> None:
        scope = parser.add_mutually_exclusive_group(required=True)
        scope.add_argument("symbol", nargs="?", help="one contract or combo")
        scope.add_argument("--event", metavar="TICKER", help="every closed contract of an event")
        scope.add_argument("--game", metavar="KEY", help="every closed contract of a game")
        parser.add_argument(
            "--until",
            type=moment,
            metavar="TIME",
            help="a new expiry; needed if its own has passed",
        )

    def handle(self, *args: Any, symbol: str, event: str | None, **options: Any) -> None:
        until, game = options["until"], options.get("game")
        if event is None and game is None:
            self._report(symbol, was_closed=reopen_contract(symbol, until=until))
            return
        closed = closed_in([find_event(event or "")] if game is None else find_game(game).events())
        for_each(
            closed,
            lambda each: self._report(each.symbol, was_closed=reopen_with_its_event(each, until)),
        )
        if not closed:
            self.stdout.write("It has no closed contract, so nothing was changed.")

    def _report(self, symbol: str, *, was_closed: bool) -> None:
        contract = find_contract(symbol)
        status = contract.status.lower()
        if not was_closed:
            self.stdout.write(f"{contract} is {status}, not closed, so nothing was changed.")
            return
        back = contract.uses.filter(combo__status__in=LIVE).count()
        self.stdout.write(f"{contract} reopened, and is {status}. Combos back with it: {back}.")
        if contract.event and contract.event.is_closed_by_its_start(clock.now()):
            self.stdout.write("Its start has passed, and will not close it again unless moved.")
