"""The product's settings, on a database of the run's own.

The suite uses PostgreSQL when DATABASE_URL names a server, and otherwise a SQLite file.
"""

import atexit
import gc
import os
import shutil
import sys
import tempfile

_directory = tempfile.mkdtemp(prefix="combo-rfs-tests-")
atexit.register(shutil.rmtree, _directory, ignore_errors=True)
# The workers inherit the first process's.
os.environ.setdefault("TESTS_SHARED_DIR", _directory)

# Hundreds of processes import the project, and each would otherwise compile it again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# As in `config.cli`, which the workers do not run.
gc.set_threshold(30_000)

for _name in [name for name in os.environ if name.startswith("RFS_") or name == "REDIS_URL"]:
    del os.environ[_name]
if not os.environ.get("DATABASE_URL", "").startswith("postgres"):
    os.environ.pop("DATABASE_URL", None)
os.environ |= {"RFS_DATA_DIR": _directory, "SECRET_KEY": f"tests-{os.urandom(24).hex()}"}

from config.settings import *  # noqa: E402, F403
from config.settings import DATABASES  # noqa: E402

DATABASES["default"]["TEST"] = {
    "NAME": f"rfs_test_{os.getpid()}"
    if "DATABASE_URL" in os.environ
    else f"{_directory}/test.sqlite3"
}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
