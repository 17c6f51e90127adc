from argparse import ArgumentParser
from typing import Any

from combos.catalog.halts import Scope
from combos.catalog.models import HaltReason
from combos.catalog.selectors import find_contract, find_event, find_game
from combos.core.commands import VenueCommand


class ScopedCommand(VenueCommand):
    """The arguments that `halt` and `resume` share."""

    def add_arguments(self, parser: ArgumentParser) -> None:
        scope = parser.add_mutually_exclusive_group(required=True)
        scope.add_argument("symbol", nargs="?", help="one contract or combo")
        scope.add_argument("--event", metavar="TICKER", help="every contract of an event")
        scope.add_argument("--game", metavar="KEY", help="every event of a game, new ones too")
        scope.add_argument("--all", action="store_true", help="the whole market")
        parser.add_argument(
            "--reason",
            metavar="CLASS",
            type=lambda text: text.strip().lower().replace("-", "_").replace(" ", "_"),
            choices=HaltReason.values,
            help=", ".join(HaltReason.values),
        )

    def scope(self, options: dict[str, Any]) -> Scope:
        if options["all"]:
            return None
        if options.get("game") is not None:
            return find_game(options["game"])
        if options["event"] is not None:
            return find_event(options["event"])
        return find_contract(options["symbol"])
