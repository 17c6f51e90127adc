import json
from argparse import ArgumentParser
from typing import Any

from combos.accounts.models import OperatorScope
from combos.accounts.operators import issue_operator_key
from combos.core.commands import VenueCommand


class Command(VenueCommand):
    help = "Make a key for the operator's API and print its token, which is never shown again."
    creates_database = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", help="what it does is recorded under this")
        parser.add_argument(
            "--scope",
            action="append",
            choices=OperatorScope.values,
            help="may be repeated; default: all",
        )

    def handle(self, *args: Any, name: str, scope: list[str] | None, **options: Any) -> None:
        issued = issue_operator_key(name, scope or OperatorScope.values)
        self.stdout.write(json.dumps({"keyId": issued.key.key, "token": issued.token}))
