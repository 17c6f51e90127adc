"""Prints a small venue as SQL, for a new release's two files beside this one.

python -m tests.upgrades.sample > tests/upgrades/VERSION.sql
python -m tests.upgrades.sample URL_OF_AN_EMPTY_DATABASE > tests/upgrades/VERSION.pgsql
"""

import os
import subprocess
import sys
import tempfile

SECRET_KEY = "for-the-upgrade-samples-only"
TOKEN = "rfs_for_the_upgrade_samples_only"


def fill():
    from combos.accounts.models import ApiKey
    from combos.accounts.vault import hash_token
    from rfs.flags import RFS_FLAG
    from rfs.quotes.apps import RFQ_FLAG
    from tests.support import deals, factories
    from tests.support.clients import RFS

    for flag in (RFS_FLAG, RFQ_FLAG):
        factories.set_flag(flag, everyone=True)
    legs = [factories.contract(symbol, days=36_500) for symbol in ("RAIN", "WIND")]
    taker, maker = (
        factories.trader("taker", cash=100),
        factories.trader("maker", maker=True, cash=100),
    )
    taker.post(RFS, factories.rfs_body(*legs, size=10))
    taker.post(RFS, {})
    factories.place(maker, combo := factories.combo(*legs), "sell 15 yes 0.30")
    factories.place(taker, combo, "buy 10 yes 0.30")
    deals.ticket(taker, maker, *legs)
    ApiKey.objects.filter(pk=taker.key.pk).update(token_hash=hash_token(TOKEN))


def print_dump(fill):
    import django
    from django.core.management import call_command
    from django.db import connection

    url = "".join(sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"DJANGO_SETTINGS_MODULE": "config.settings", "ALLOWED_HOSTS": "testserver"}
        os.environ |= {"DATABASE_URL": url, "RFS_DATA_DIR": folder, "SECRET_KEY": SECRET_KEY}
        django.setup()
        call_command("migrate", verbosity=0)
        fill()
        if url:
            dump = subprocess.check_output(["pg_dump", "--inserts", "-Ox", url], text=True)
            lines = (
                line for line in dump.splitlines() if line and not line.startswith(("--", "\\"))
            )
        else:
            lines = connection.connection.iterdump()
        print(*lines, sep="\n")


if __name__ == "__main__":
    print_dump(fill)
