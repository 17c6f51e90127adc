"""A database written by a release opens whole in this one.

Each `.sql` file here is a SQLite dump made by that release's `sample.py`, and is never changed.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.clients import MARKETS, RFS, Anonymous
from tests.support.processes import Server, manage
from tests.upgrades.sample import SECRET_KEY, TOKEN


@pytest.mark.parametrize(
    "dump", sorted(Path(__file__).parent.glob("*.sql")), ids=lambda path: path.stem
)
def test_a_released_database_is_served_and_settles(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "venue.sqlite3")) as database:
        database.executescript(dump.read_text())
    own = {"DATABASE_URL": None, "RFS_DATA_DIR": tmp_path, "SECRET_KEY": SECRET_KEY}
    server = Server(tmp_path / "log", RFS_REJECTED_RETENTION_SECONDS=10**9, **own)
    try:
        taker = Anonymous(server.start())
        taker.bearer = {"X-API-Key": TOKEN}
        states = [each["state"] for each in taker.get(RFS).json()["requests"]]
        assert states == ["RFS_STATE_REJECTED", "RFS_STATE_OPEN"]
        assert taker.post(f"{MARKETS}/positions").json()["positions"][0]["totalQuantity"] == "10"
        assert taker.socket().call("rfs.subscribe")["result"] == {"u": 1}
        for symbol in ("RAIN", "WIND"):
            manage("resolve", symbol, "yes", **own)
        assert taker.post("/v1/balances").json()[0]["available"] == "181.25"
        manage("audit", **own)
    finally:
        server.kill()
