import json
import os
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError
from django.db import connection
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from combos.core.commands import VenueCommand
from rfs.demo.kalshi_keys import shell_lines
from rfs.demo.management.arguments import add_rules, between, check_rules
from rfs.demo.simulator.card import Card
from rfs.demo.simulator.markets import list_markets
from rfs.demo.simulator.processes import RunFailed
from rfs.demo.simulator.run import Run, running
from rfs.demo.simulator.sandbox import is_in_a_sandbox, outer_environment
from rfs.demo.simulator.script import Script, write_script

# Where there is no terminal to draw a bar in.
_PROGRESS_LINES = 5
_BOT_HELP = (
    "run with VENUE, TOKEN, API_KEY and API_SECRET set, and a key and URLs for Kalshi's API. "
    "Without it these are printed, for you to start a bot yourself"
)


class Command(VenueCommand):
    help = "Try a maker bot against made-up flow on a throw-away venue, and score it."
    creates_database = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("--bot", metavar="COMMAND", help=_BOT_HELP)
        add("--requests", type=between(1, 10_000), default=120, metavar="N", help="default: 120")
        add("--rate", type=between(0.1, 100), default=5, metavar="PER_SECOND", help="default: 5")
        add("--seed", type=int, default=1, metavar="S", help="default: 1")
        add("--catalog", type=Path, metavar="FILE", help="a sheet or a saved listing to trade")
        add_rules(parser)
        add("--faults", action="store_true", help="cut the bot off, halt, void and restart")
        add("--exact-prices", action="store_true", help="tell the house the true probabilities")
        add("--json", action="store_true", help="print only the scorecard, as JSON")
        add(
            "--page",
            type=Path,
            default="scorecard.html",
            metavar="FILE",
            help="default: %(default)s",
        )

    def execute(self, *args: Any, **options: Any) -> Any:
        """Refuses what it can before any time is spent."""
        if not is_in_a_sandbox(connection.settings_dict["NAME"]):
            raise CommandError("Run this through combo-rfs or manage.py, which isolate its data.")
        check_rules(options["rules"])
        catalogue, page = options["catalog"], options["page"]
        if catalogue and not catalogue.is_file():
            raise CommandError(f"--catalog: there is no file {catalogue}.")
        if page.is_dir() or not os.access(page if page.exists() else page.parent, os.W_OK):
            raise CommandError(f"Cannot write {page.absolute()}. Name another file with --page.")
        self.console = Console(
            quiet=options["json"], soft_wrap=True, highlight=False, markup=False, emoji=False
        )
        self.console.print("Starting a throw-away venue.")
        return super().execute(*args, **options)

    def handle(self, *args: Any, seed: int, page: Path, **options: Any) -> None:
        script = write_script(list_markets(options["catalog"], seed), seed, options["requests"])
        try:
            card = self._simulate(script, options)
        except RunFailed as failure:
            raise CommandError(failure) from failure

        self._show(card, as_json=options["json"])
        try:
            page.write_text(card.as_page(), encoding="utf-8")
        except OSError as error:
            raise CommandError(f"Cannot write {page}: {error}") from error
        self.console.print(f"Charts: {page.absolute()}")
        if card.breaches:
            raise CommandError(f"The audit failed: {'; '.join(card.breaches)}")

    def _simulate(self, script: Script, options: dict[str, Any]) -> Card:
        exact_prices = options["exact_prices"]
        with running(script, with_faults=options["faults"], exact_prices=exact_prices) as run:
            if options["bot"] is None:
                lines = shell_lines(run.variables)
                out = self.stderr if options["json"] else self.stdout
                out.write("\n".join(["Start your bot with these:", *lines]), style_func=str)
                out.flush()
            else:
                run.start_bot(options["bot"], outer_environment | run.variables)
            self.console.print("Waiting for the bot to subscribe.")
            run.wait_for_the_bot()
            self._play(run, len(script.wishes), options["rate"])
            self.console.print("Resolving every contract.")
            run.resolve_everything()
        card = Card.of(script, run.record)
        if run.bot_output and not card.bot.responses_ms:
            self.stderr.write(f"The bot quoted nothing. {run.bot_output}")
        return card

    def _play(self, run: Run, requests: int, per_second: float) -> None:
        console, faults, told = self.console, run.record.faults, 0
        columns = (TextColumn("Requests"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
            for count, _ in enumerate(progress.track(run.play(per_second), requests), 1):
                for fault in faults[told:]:
                    console.print(fault)
                told = len(faults)
                if not console.is_terminal and count % -(-requests // _PROGRESS_LINES) == 0:
                    console.print(f"Sent {count} of {requests} requests.")

    def _show(self, card: Card, *, as_json: bool) -> None:
        if as_json:
            self.stdout.write(json.dumps(card.as_json()))
            return
        self.console.print(f"\n{card.heading}\n{card.rules}")
        self.console.print(card.as_table())
        self.console.print(f"{card.verdict} The flow is a model, not a venue's data.")
