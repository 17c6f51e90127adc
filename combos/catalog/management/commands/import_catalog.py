import gc
import json
import time
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.core.management import CommandError
from django.db import close_old_connections
from rich import progress as bars
from rich.console import Console

from combos.catalog import staleness
from combos.catalog.importing.addresses import LISTINGS, Address
from combos.catalog.importing.files import ReadingOptions
from combos.catalog.importing.following import Follower, Pass
from combos.catalog.importing.report import Progress, Report, unwatched
from combos.catalog.importing.sheets.dates import ORDERS
from combos.catalog.importing.sources import read_sources
from combos.catalog.importing.store import store
from combos.catalog.models import PendingResult
from combos.core.commands import VenueCommand
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Refusal

_LONGEST_BACK_OFF_SECONDS = 300
_OBJECTS_PER_COLLECTION = 100_000


def seconds(text: str) -> float:
    if not 0.1 <= (value := float(text)) <= 86_400:
        raise ArgumentTypeError("give from 0.1 to 86400 seconds")
    return value


class Command(VenueCommand):
    help = "List or update events and contracts from a sheet, or from a venue's listing."
    creates_database = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "sources",
            nargs="+",
            metavar="SOURCE",
            help=f"a file, a folder, a URL, - for standard input, or one of {', '.join(LISTINGS)}",
        )
        parser.add_argument("--dry-run", action="store_true", help="report, but change nothing")
        parser.add_argument("--json", action="store_true", help="report as one line of JSON")
        parser.add_argument(
            "--follow", type=seconds, metavar="SECONDS", help="import again at this interval"
        )
        parser.add_argument(
            "--retire", action="store_true", help="stop waiting for sources that were followed"
        )
        sheets = parser.add_argument_group("what a sheet does not say of itself")
        sheets.add_argument("--timezone", help="of its times, such as Europe/Paris (default: UTC)")
        sheets.add_argument("--date-order", choices=ORDERS, help="day or month first")
        sheets.add_argument("--encoding", help="such as cp1252, if the guess is wrong")

    def handle(self, *args: Any, **options: Any) -> None:
        # A listing is millions of objects with no cycle, which the collector would walk in vain.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        self._dry_run, self._as_json = options["dry_run"], options["json"]
        try:
            reading = ReadingOptions.of(
                options["timezone"], options["date_order"], options["encoding"]
            )
            if options["retire"]:
                self._retire(options["sources"], options["follow"])
            elif options["follow"] is not None:
                self._follow(options["sources"], reading, options["follow"])
            else:
                self._import(options["sources"], reading)
        except (Refusal, *DATABASE_OUTAGES) as error:
            self._write(Pass(errors=[str(error)]))
            raise

    def _import(self, sources: Sequence[str], reading: ReadingOptions) -> None:
        with self._progress() as progress:
            records = read_sources(sources, reading, progress)
            report = store(records, dry_run=self._dry_run, progress=progress)
        self._write(Pass(report))
        if report.needs_a_person:
            raise CommandError(report.needs_a_person)

    def _follow(self, sources: Sequence[str], reading: ReadingOptions, interval: float) -> None:
        follower, wait = Follower(sources, interval, reading, dry_run=self._dry_run), interval
        while True:
            try:
                for source in follower.drop_retired():
                    self.stderr.write(f"{source} has been retired, and is no longer followed.")
                if not follower.has_sources:
                    return
                with self._progress() as progress:
                    done = follower.take_pass(progress)
                self._write(done)
            except (Refusal, *DATABASE_OUTAGES) as error:
                self._write(done := Pass(errors=[str(error)]))
            longer = max(interval, min(wait * 2, _LONGEST_BACK_OFF_SECONDS))
            wait = interval if done.report else longer
            for problem in done.errors:
                self.stderr.write(f"{problem} Trying again in {wait:g} s.")
            self.stdout.flush()
            time.sleep(wait)
            close_old_connections()

    def _retire(self, given: Sequence[str], interval: float | None) -> None:
        if interval or self._dry_run or self._as_json:
            raise CommandError("--retire does not go with --follow, --dry-run or --json.")
        addresses = map(Address.of, given)
        for source in [staleness.followed_at(each.key, each.name) for each in addresses]:
            staleness.retire(source)
            self.stdout.write(staleness.describe_retirement(source))

    def _write(self, done: Pass) -> None:
        """Errors are for the caller to put on standard error."""
        pending = PendingResult.objects.count() if done.report else None
        if self._as_json:
            about = {"pendingResults": pending, "dryRun": self._dry_run, "errors": done.errors}
            self.stdout.write(json.dumps((done.report or Report()).as_json() | about))
        elif done.report:
            self.stdout.write("\n".join(done.report.lines()))
            if pending:
                self.stdout.write(f"Results waiting out their delay, across the venue: {pending}")
            if self._dry_run:
                self.stdout.write("Dry run: nothing was changed.")

    @contextmanager
    def _progress(self) -> Iterator[Progress]:
        if not self.stderr.isatty():
            yield unwatched
            return
        stage = bars.TextColumn("{task.description}", markup=False)
        columns = (stage, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
        with bars.Progress(*columns, console=Console(stderr=True), transient=True) as shown:
            task = shown.add_task("Starting", total=None)
            yield lambda stage, done, total: shown.update(
                task, description=stage, completed=done, total=total
            )
