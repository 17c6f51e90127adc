import json
from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

from combos.accounts.ledger import deposit
from combos.accounts.models import NonceMode
from combos.accounts.services import issue_key, open_account
from combos.core.commands import VenueCommand
from combos.core.money import parse_micros
from combos.feed.writes import writing


def dollars(text: str) -> int:
    try:
        return parse_micros(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from error


class Command(VenueCommand):
    help = "Open an account and print its credentials, which are never shown again."
    creates_database = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name")
        parser.add_argument("--maker", action="store_true", help="may rest orders and quote")
        parser.add_argument("--employee", action="store_true", help="counts as staff for flags")
        parser.add_argument("--read-only", action="store_true", help="the key cannot write")
        parser.add_argument("--nonce", choices=NonceMode.values, default=NonceMode.TIME.value)
        parser.add_argument("--deposit", type=dollars, metavar="DOLLARS", default=0)

    def handle(self, *args: Any, **options: Any) -> None:
        with writing():
            account = open_account(
                options["name"], maker=options["maker"], employee=options["employee"]
            )
            issued = issue_key(
                account, can_trade=not options["read_only"], nonce_mode=options["nonce"]
            )
            if options["deposit"]:
                deposit(account, options["deposit"], note="create_account")
        credentials = {
            "accountId": account.pk,
            "apiKey": issued.key.key,
            "apiSecret": issued.secret,
            "token": issued.token,
        }
        self.stdout.write(json.dumps(credentials))
