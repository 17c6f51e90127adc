from typing import Any

from combos.catalog.halts import has_begun, resume_trading, why_soon_halted, why_still_halted
from combos.catalog.management.commands._scoped import ScopedCommand
from combos.catalog.models import Contract, Halt
from combos.catalog.staleness import stale_sources
from combos.core import clock


class Command(ScopedCommand):
    help = "Lift the halts in force on a contract, an event, a game or the whole market."

    def handle(self, *args: Any, **options: Any) -> None:
        scope = self.scope(options)
        lifted = resume_trading(scope, options["reason"])
        self.stdout.write(f"Halts lifted on {scope or 'the whole market'}: {lifted}.")
        if isinstance(scope, Contract):
            scope.refresh_from_db()
            self.stdout.write(f"It is {scope.status.lower()}.")
        for cause in (why_still_halted(scope) if scope else []) + why_soon_halted(scope):
            self.stdout.write(cause)
        if others := Halt.objects.filter(has_begun(clock.now()), lifted_at=None).count():
            self.stdout.write(f"Halts still in force across the venue: {others}.")
        for source in stale_sources(clock.now()):
            self.stdout.write(f"The source {source} is stale, so its contracts stay halted.")
