"""An empty SQLite venue, which the product migrates once a run, for tests to copy."""

import fcntl
import os
import sqlite3
from contextlib import closing
from pathlib import Path

from tests.support.processes import manage


def template():
    folder = Path(os.environ["TESTS_SHARED_DIR"])
    path = folder / "migrated.sqlite3"
    with (folder / "migrated.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            draft = folder / "draft.sqlite3"
            manage("migrate", DATABASE_URL=f"sqlite:///{draft}")
            with closing(sqlite3.connect(draft)) as database:
                database.execute("VACUUM INTO ?", [str(folder / "whole.sqlite3")])
            (folder / "whole.sqlite3").rename(path)
    return path


def restore(database):
    """Replaces all that this `sqlite3` connection's file holds."""
    with closing(sqlite3.connect(template())) as source:
        source.backup(database)
