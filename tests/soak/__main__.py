"""`make soak`: see docs/contributing.md."""

import argparse
import os
import secrets
import shutil
import sys
import tempfile
import time
from pathlib import Path

import django
from django.db import OperationalError, connection

parser = argparse.ArgumentParser(prog="make soak ARGS=...", description=__doc__)
parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
parser.add_argument("--steps", type=int, default=20_000)
parser.add_argument("--faults", type=int, default=20)
options = parser.parse_args()
if options.steps < 1 or options.faults < 0:
    parser.error("--steps must be at least 1, and --faults at least 0")
if not os.environ.get("DATABASE_URL", "").startswith("postgres") or not shutil.which(
    "redis-server"
):
    sys.exit(
        "The soak needs redis-server on PATH, and DATABASE_URL to name a PostgreSQL server on "
        "which it may create a database of its own."
    )

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()
from tests.soak.run import Soak  # noqa: E402

try:
    connection.ensure_connection()
except OperationalError as error:
    sys.exit(f"The database is unavailable: {error}")
given_name = connection.settings_dict["NAME"]
connection.creation.create_test_db(verbosity=0, serialize=False)
folder, began = Path(tempfile.mkdtemp(prefix="combo-rfs-soak-")), time.monotonic()


def progress(line):
    print(f"{time.monotonic() - began:6.0f} s  {line}", flush=True)


try:
    soak = Soak(options.seed, options.steps, options.faults, folder, progress)
    progress(f"Seed {options.seed}: {soak.rules.variables}. The servers log to {folder}.")
    seen = soak.run()
finally:
    connection.creation.destroy_test_db(given_name, verbosity=0)
shutil.rmtree(folder)
for name, count in sorted(seen.items()):
    print(f"{count:>10,}  {name}")
progress("Passed.")
