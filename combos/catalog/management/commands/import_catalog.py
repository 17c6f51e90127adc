import time
from argparse import ArgumentParser, ArgumentTypeError
from collections import Counter, defaultdict
from typing import Any

from django.core.management import CommandError
from django.db import close_old_connections

from combos.catalog.importing import store
from combos.catalog.importing.sources import read_sources
from combos.catalog.models import PendingResult
from combos.core.commands import VenueCommand
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Refusal

_LONGEST_BACK_OFF_SECONDS = 300
_NAMES_SHOWN = 5


def seconds(text: str) -> float:
    if not 0.1 <= (value := float(text)) <= 86_400:
        raise ArgumentTypeError("give from 0.1 to 86400 seconds")
    return value


class Command(VenueCommand):
    help = "List or update events and contracts from Gemini, Kalshi or Polymarket JSON."
    creates_database = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("sources", nargs="+", metavar="FILE_OR_URL")
        parser.add_argument("--dry-run", action="store_true", help="report, but change nothing")
        parser.add_argument(
            "--follow", type=seconds, metavar="SECONDS", help="import again at this interval"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if options["follow"] is not None:
            self._follow(options["sources"], options["dry_run"], options["follow"])
        elif refused := self._import(options["sources"], options["dry_run"]).refused:
            raise CommandError(f"Results refused: {len(refused)}. They need a person's decision.")

    def _follow(self, sources: list[str], dry_run: bool, interval: float) -> None:
        wait = interval
        while True:
            try:
                self._import(sources, dry_run)
                wait = interval
            except (Refusal, *DATABASE_OUTAGES) as error:
                wait = max(interval, min(wait * 2, _LONGEST_BACK_OFF_SECONDS))
                self.stderr.write(f"{error} Trying again in {wait:g} s.")
            self.stdout.flush()
            time.sleep(wait)
            close_old_connections()

    def _import(self, sources: list[str], dry_run: bool) -> store.Report:
        report = store.store(read_sources(sources), dry_run=dry_run)
        self._write_counts("Events", report.events)
        self._write_counts("Contracts", report.contracts)
        kinds = dict.fromkeys(["yes", "no", "void", store.UNDECIDED, *report.results])
        results = (f"{report.results[each]} {each}" for each in kinds)
        self.stdout.write(f"Results: {', '.join(results)}")

        by_reason = defaultdict(list)
        for name, reason in report.skipped:
            by_reason[reason].append(name)
        for reason, names in by_reason.items():
            shown = ", ".join(names[:_NAMES_SHOWN]) + (", ..." if names[_NAMES_SHOWN:] else "")
            self.stdout.write(f"Skipped {len(names)}, {reason}: {shown}")
        for warning in report.warnings:
            self.stdout.write(f"Event not updated: {warning}")
        for symbol in report.unreadable:
            self.stdout.write(f"Result not taken: {symbol} has no price from 0 to 1. It is closed.")
        if pending := PendingResult.objects.count():
            self.stdout.write(f"Results waiting out their delay, across the venue: {pending}")
        for reason in report.refused:
            self.stdout.write(f"Result refused: {reason}")
        if dry_run:
            self.stdout.write("Dry run: nothing was changed.")
        return report

    def _write_counts(self, subject: str, counts: Counter[str]) -> None:
        outcomes = (store.LISTED, store.UPDATED, store.UNCHANGED, store.SKIPPED)
        parts = ", ".join(f"{counts[outcome]} {outcome}" for outcome in outcomes)
        self.stdout.write(f"{subject}: {counts.total()} read ({parts})")
