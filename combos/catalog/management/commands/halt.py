from argparse import ArgumentParser, ArgumentTypeError
from datetime import UTC, datetime
from typing import Any

from combos.catalog.halts import describe_halt, place_halt, usual_reason
from combos.catalog.management.commands._scoped import ScopedCommand


def moment(text: str) -> datetime:
    try:
        parsed = datetime.fromisoformat(text)
        return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)
    except (ValueError, OverflowError) as error:
        raise ArgumentTypeError("give a time such as 2030-01-31T13:25:00Z") from error


class Command(ScopedCommand):
    help = "Pause trading, now or on a schedule."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--start", type=moment, metavar="TIME", help="default: now")
        parser.add_argument("--end", type=moment, metavar="TIME", help="default: until `resume`")

    def handle(self, *args: Any, **options: Any) -> None:
        halt = place_halt(
            scope := self.scope(options),
            options["reason"] or usual_reason(scope),
            placed_by="command",
            starts_at=options["start"],
            ends_at=options["end"],
        )
        self.stdout.write(describe_halt(halt))
