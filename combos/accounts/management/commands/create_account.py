import json
import os
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from combos.accounts import public_keys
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


@contextmanager
def _new_pair_in(path: Path) -> Iterator[str]:
    """Yields the public half once the private half is on disk. A failure removes the file."""
    pair = public_keys.generate_pair()
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            with os.fdopen(descriptor, "w", encoding="ascii") as file:
                file.write(pair.private)
                file.flush()
                os.fsync(descriptor)
            yield pair.public
        except BaseException:
            path.unlink(missing_ok=True)
            raise
    except OSError as error:
        raise CommandError(f"Cannot make the key file: {error}") from error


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
        parser.add_argument(
            "--kalshi-key", type=Path, metavar="FILE", help="write a new RSA private key here"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        path, can_trade = options["kalshi_key"], not options["read_only"]
        with _new_pair_in(path) if path else nullcontext() as public_pem, writing():
            account = open_account(
                options["name"], maker=options["maker"], employee=options["employee"]
            )
            issued = issue_key(account, can_trade=can_trade, nonce_mode=options["nonce"])
            credentials = {
                "accountId": account.pk,
                "apiKey": issued.key.key,
                "apiSecret": issued.secret,
                "token": issued.token,
            }
            if public_pem:
                scopes = public_keys.usual_scopes(can_trade=can_trade)
                key = public_keys.add_public_key(
                    account, public_pem, name="create_account", scopes=scopes
                )
                credentials["kalshiKeyId"] = key.key
            if options["deposit"]:
                deposit(account, options["deposit"], note="create_account")
        self.stdout.write(json.dumps(credentials))
