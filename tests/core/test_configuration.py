import asyncio
import json
import logging
import sqlite3
import stat
from urllib.parse import quote

import psycopg
import pytest
from django.core.exceptions import ImproperlyConfigured

from combos.core.logs import GatheringHandler, JsonFormatter
from config import environment
from tests.support import factories
from tests.support.processes import adjusted, free_port, manage, spare_database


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


def test_an_old_sqlite_is_refused(monkeypatch, tmp_path):
    monkeypatch.delenv("DATABASE_URL", raising=False)
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(ImproperlyConfigured, match=r"SQLite 3\.35 or later"):
        environment.database(tmp_path)


@pytest.mark.postgres
def test_options_in_the_url_keep_the_time_outs_and_cannot_change_the_isolation():
    names = ["lock_timeout", "idle_in_transaction_session_timeout", "work_mem"]
    show = (
        "from django.db import connection; cursor = connection.cursor()\n"
        f"for name in {[*names, 'transaction_isolation']}:\n"
        "    print(cursor.execute(f'SHOW {name}').fetchone()[0])"
    )
    with spare_database() as url:
        with psycopg.connect(url) as database:
            setting = "default_transaction_isolation = 'repeatable read'"
            database.execute(f"ALTER DATABASE {database.info.dbname} SET {setting}")
        for options in (
            "-c work_mem=7MB",
            "-c work_mem=7MB -c default_transaction_isolation=serializable",
        ):
            shown = manage(
                "shell", "-v0", "-c", show, DATABASE_URL=f"{url}&options={quote(options)}"
            )
            assert shown.stdout.splitlines() == ["10s", "30s", "7MB", "read committed"]


def test_commands_do_not_load_the_solver(transactional_db):
    loaded = "import sys, config.urls; print({'numpy', 'highspy'} & set(sys.modules))"
    assert manage("shell", "-v0", "-c", loaded).stdout.strip() == "set()"


def test_lines_logged_on_the_event_loop_are_all_written_in_order(capsys):
    logger = logging.Logger("test")
    logger.addHandler(GatheringHandler())

    async def log():
        for number in range(100):
            logger.info("%s %s", number, "x" * 100)
        assert capsys.readouterr().err == ""
        await asyncio.sleep(0)
        assert capsys.readouterr().err.split()[::2] == list(map(str, range(100)))
        logger.info("routine")
        logger.error("at once")
        assert capsys.readouterr().err == "routine\nat once\n"

    asyncio.run(log())


@pytest.mark.parametrize("command", ["check", "serve"])
def test_added_middleware_is_said_not_to_run_for_the_api(command, start_server):
    added = "django.middleware.gzip.GZipMiddleware"
    program = adjusted(f"from django.conf import settings; settings.MIDDLEWARE += [{added!r}]")
    if command == "check":
        said = manage("check", program=program).stderr
    else:
        said = start_server(command=[*program, "serve"]).log()
    assert f"(config.W001) {added} runs for pages only" in said and said.count("W001") == 1
