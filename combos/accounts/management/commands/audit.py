from typing import Any

from django.core.management import CommandError

from combos.accounts.audit import audit
from combos.core.commands import VenueCommand


class Command(VenueCommand):
    help = "Recompute every money invariant from the rows. Exits 1 and names any breach."

    def handle(self, *args: Any, **options: Any) -> None:
        findings = audit()
        for name, breaches in findings.items():
            self.stdout.write(f"{'BREACH' if breaches else 'ok':6}  {name}")
            for breach in breaches:
                self.stdout.write(f"          {breach}")
        if broken := [name for name, breaches in findings.items() if breaches]:
            raise CommandError(f"Not true: {'; '.join(broken)}.")
