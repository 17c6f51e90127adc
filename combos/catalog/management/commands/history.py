from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

from combos.catalog.models import HistoryEntry
from combos.catalog.selectors import find_contract, find_event, history_of
from combos.core.clock import rfc3339
from combos.core.commands import VenueCommand


def count(text: str) -> int:
    if not 1 <= (value := int(text)) <= 100_000:
        raise ArgumentTypeError("give from 1 to 100000")
    return value


class Command(VenueCommand):
    help = "Show results, reopenings and halts: when, what, old and new, who and from where."

    def add_arguments(self, parser: ArgumentParser) -> None:
        scope = parser.add_mutually_exclusive_group()
        scope.add_argument("symbol", nargs="?", help="default: the whole venue")
        scope.add_argument("--event", metavar="TICKER")
        parser.add_argument("--last", type=count, default=50, metavar="N", help="default: 50")

    def handle(self, *args: Any, symbol: str | None, event: str | None, **options: Any) -> None:
        entries = HistoryEntry.objects.all()
        if symbol is not None:
            entries = entries.filter(history_of(find_contract(symbol)))
        elif event is not None:
            entries = entries.filter(history_of(find_event(event)))
        newest = entries.select_related("contract", "event").order_by("-pk")[: options["last"]]
        for entry in reversed(newest):
            change = (entry.old or entry.new) and f"{entry.old or 'none'} -> {entry.new or 'none'}"
            actor = f"by {entry.who} ({entry.door})"
            parts = rfc3339(entry.at), str(entry), change, actor, entry.note
            self.stdout.write("  ".join(filter(None, parts)))
        if not newest:
            self.stdout.write("There is no history yet.")
