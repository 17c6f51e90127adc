from typing import Any

from combos.core import duties
from combos.core.commands import VenueCommand


class Command(VenueCommand):
    help = "Run one pass of the timed duties. A running server does this by itself."

    def handle(self, *args: Any, **options: Any) -> None:
        for name in duties.run_once():
            self.stdout.write(f"Done: {name.replace('_', ' ')}")
