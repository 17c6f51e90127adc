import json
import logging
import stat

import pytest

from combos.core.logs import JsonFormatter
from tests.support import factories
from tests.support.processes import free_port, manage


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("DATABASE_URL", "mysql://localhost/venue"),
        ("REDIS_URL", "localhost:6379"),
        ("RFS_RATE_LIMITS", "perhaps"),
        ("RFS_MAX_BODY_BYTES", "64k"),
        ("RFS_IDLE_SECONDS_BY_CLASS", "SPORTS"),
    ],
)
def test_a_bad_setting_is_named(variable, value):
    done = manage("serve", check=False, **{variable: value})
    assert done.returncode == 1
    assert f"Configuration error: {variable}" in done.stderr


def test_a_first_command_sets_up_its_own_database_and_private_key(tmp_path):
    alone = {"DATABASE_URL": None, "SECRET_KEY": None, "RFS_DATA_DIR": tmp_path / "new"}
    printed = json.loads(manage("create_account", "first", **alone).stdout)
    assert set(printed) == {"accountId", "apiKey", "apiSecret", "token"}
    assert stat.S_IMODE((tmp_path / "new/secret_key").stat().st_mode) == 0o600
    assert "needs PostgreSQL" in manage("serve", "--workers", 2, check=False, **alone).stderr


def test_an_unreachable_database_or_redis_stops_the_start(transactional_db):
    nowhere = f"127.0.0.1:{free_port()}"
    no_database = manage("serve", check=False, DATABASE_URL=f"postgres://{nowhere}/venue")
    assert "database is unavailable" in no_database.stderr
    no_redis = manage("serve", check=False, REDIS_URL=f"redis://{nowhere}")
    assert "REDIS_URL is unavailable" in no_redis.stderr


@pytest.mark.postgres
def test_workers_need_redis(transactional_db):
    assert "needs Redis" in manage("serve", "--workers", 2, check=False).stderr


def test_the_wrong_secret_key_stops_the_start_until_the_old_one_is_a_fallback(
    start_server, settings
):
    trader = factories.trader("early")
    assert "SECRET_KEY is not the one" in manage("serve", check=False, SECRET_KEY="other").stderr
    server = start_server(SECRET_KEY="other", SECRET_KEY_FALLBACKS=settings.SECRET_KEY)
    assert trader.on(server).signed_post("/v1/prediction-markets/combos").json()["field"] == "legs"


def test_a_log_record_is_one_line_of_json_whatever_it_holds():
    record = logging.makeLogRecord({"msg": 'a\n{"level":"FAKE"}', "fields": {"path": "/\r\n"}})
    line = JsonFormatter().format(record)
    assert "\n" not in line
    assert json.loads(line)["path"] == "/\r\n"


def test_a_command_aimed_at_the_wrong_place_fails(tmp_path):
    (tmp_path / "text").write_text("not a database " * 100)
    for url, problem in (
        (f"sqlite:///{tmp_path}/typo", "There is no venue"),
        (f"sqlite:///{tmp_path}/no/folder", "unavailable"),
        (f"sqlite:///{tmp_path}/text", "not a database"),
    ):
        done = manage("audit", check=False, DATABASE_URL=url)
        assert (done.returncode, problem in done.stderr) == (1, True)
    manage(
        "waffle_flag",
        "PredictionMarketsRFSEnabled",
        "--everyone",
        DATABASE_URL=f"sqlite:///{tmp_path}/typo",
    )
