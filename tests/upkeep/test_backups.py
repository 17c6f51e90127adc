"""Making a backup, and refusing whatever would end in a bad one or a bad restore."""

import json
import sqlite3
import zipfile
from contextlib import closing

import psycopg
import pytest
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder

from combos.accounts.models import Wallet
from combos.book.models import RemovedClientId
from tests.support import factories, kalshi
from tests.support.processes import Server, adjusted, manage, spare_database

MANIFEST = "combo-rfs-backup.json"
_DEFINITIONS = """
    SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
    UNION ALL SELECT conrelid::regclass || pg_get_constraintdef(oid) FROM pg_constraint
        WHERE connamespace = 'public'::regnamespace
    UNION ALL SELECT pg_get_triggerdef(oid) FROM pg_trigger
        WHERE pg_table_is_visible(tgrelid) AND NOT tgisinternal
"""


@pytest.fixture
def backup(transactional_db, maker, taker, legs, tmp_path):
    factories.place(maker, legs[0], "buy 5 yes 0.40")
    RemovedClientId.objects.create(digest=-5)
    (folder := tmp_path / "backups").mkdir()
    assert "passes its audit" in manage("backup", folder / "venue.backup").stdout
    return folder / "venue.backup"


def refused(*arguments, **variables):
    done = manage(*arguments, check=False, **variables)
    assert done.returncode == 1, done.stdout
    return done.stderr


def accounts(venue):
    code = "print(*sorted(map(str, Account.objects.all())))"
    return manage("shell", "--verbosity", 0, "--command", code, **venue).stdout.split()


def rewritten(backup, **changes):
    with zipfile.ZipFile(backup) as old, zipfile.ZipFile(path := f"{backup}.edited", "w") as new:
        for name in set(old.namelist()) - {MANIFEST}:
            new.writestr(name, old.read(name))
        new.writestr(MANIFEST, json.dumps(json.loads(old.read(MANIFEST)) | changes))
    return path


def with_files_of_at_most(size):
    """As a full disk does, this fails a write part of the way through a file."""
    return adjusted(f"import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, ({size}, -1))")


def test_it_is_one_private_file_and_replaces_an_older_one(backup):
    first = backup.read_bytes()
    factories.trader("newcomer")
    manage("backup", backup)
    assert list(backup.parent.iterdir()) == [backup]
    assert backup.stat().st_mode & 0o777 == 0o600 and backup.read_bytes() != first


def test_it_replaces_nothing_but_a_backup(backup, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    assert "not a backup" in refused("backup", notes) and notes.read_text() == "mine"
    assert "is not a file" in refused("backup", tmp_path)
    assert "no folder" in refused("backup", tmp_path / "nowhere" / "venue.backup")


def test_it_needs_a_venue_and_its_secret_key(backup, new_venue):
    assert "There is no venue" in refused("backup", backup, **new_venue())
    assert "SECRET_KEY is not the one" in refused("backup", backup, SECRET_KEY="another")


def test_a_copy_that_fails_its_audit_does_not_replace_a_sound_one(backup, maker, new_venue):
    sound = backup.read_bytes()
    Wallet.objects.filter(pk=maker.account.pk).update(balance_micros=10**9)
    assert "The ledger sums to zero" in refused("backup", backup)
    assert backup.read_bytes() == sound
    venue = new_venue()
    assert "so nothing was restored" in refused("restore", f"{backup}.unsound", **venue)
    complaint = refused("restore", "--even-if-unsound", f"{backup}.unsound", **venue)
    assert "restored, but fails its audit" in complaint
    assert accounts(venue) == ["maker", "taker"]


def test_a_full_disk_leaves_the_older_backup(backup):
    older = backup.read_bytes()
    complaint = refused("backup", backup, program=with_files_of_at_most(len(older) // 2))
    assert f"No backup was made, and {backup} is as it was" in complaint
    assert list(backup.parent.iterdir()) == [backup] and backup.read_bytes() == older
    manage("audit")


def test_it_leaves_room_on_the_databases_disk(backup):
    program = adjusted("from rfs.upkeep import disk\ndisk.RESERVE_BYTES = 2**60")
    complaint = refused("backup", backup, program=program, RFS_DATABASE_DISK=backup.parent)
    assert "The disk is full" in complaint


def test_what_a_killed_backup_left_is_cleared_by_the_next(backup):
    older = backup.read_bytes()
    dies = "import os, zipfile\nzipfile.ZipExtFile.read = lambda *_: os._exit(9)"
    assert manage("backup", f"{backup}.2", program=adjusted(dies), check=False).returncode == 9
    assert len(list(backup.parent.iterdir())) == 2 and backup.read_bytes() == older
    manage("backup", backup)
    assert list(backup.parent.iterdir()) == [backup]


def test_a_bad_file_is_refused_with_its_fault_and_changes_nothing(backup, new_venue, tmp_path):
    manage("create_account", "resident", **(venue := new_venue()))
    whole = backup.read_bytes()
    with zipfile.ZipFile(backup) as packed:
        largest = max(packed.infolist(), key=lambda part: part.compress_size)
    middle = largest.header_offset + 100 + largest.compress_size // 2
    with zipfile.ZipFile(foreign := tmp_path / "foreign.zip", "w") as other:
        other.writestr("readme.txt", "Not a venue.")

    def file_of(content):
        (path := tmp_path / f"{len(content)}.backup").write_bytes(content)
        return path

    def fault(path):
        return refused("restore", "--replace", path, **venue)

    assert "is cut short" in fault(file_of(whole[:-1000]))
    # Not zeros, which within a packed run of empty pages can unpack to the same bytes.
    assert "is damaged" in fault(file_of(whole[:middle] + b"damage" * 8 + whole[middle + 48 :]))
    for each in (foreign, file_of(b""), file_of(b"SQLite format 3\0")):
        assert "is not a backup" in fault(each)
    assert "No such file" in fault(tmp_path / "missing")
    for changes in ({"format": 2, "database": None}, {"version": "99.0"}):
        assert "from a newer version" in fault(rewritten(backup, **changes))
    assert "is of a venue on Oracle" in fault(rewritten(backup, database="Oracle"))
    assert "set the clock" in fault(rewritten(backup, taken_at="2999-01-01T00:00:00Z"))
    assert accounts(venue) == ["resident"]


def test_a_database_that_a_newer_version_has_migrated_is_refused(backup, new_venue):
    MigrationRecorder(connection).record_applied("book", "9999_later")
    try:
        manage("backup", backup)
    finally:
        MigrationRecorder(connection).record_unapplied("book", "9999_later")
    assert "from a newer version" in refused("restore", backup, **new_venue())


def test_data_is_replaced_only_when_asked_and_is_kept(backup, new_venue, tmp_path):
    manage("create_account", "resident", **(venue := new_venue()))
    assert "has data. With --replace" in refused("restore", backup, **venue)
    with Server(tmp_path / "log", **venue) as server:
        assert "is running" in refused("restore", "--replace", backup, **venue)
        assert server.http.get("/readyz").status_code == 200
        server.crash()
    assert accounts(venue) == ["resident"]

    said = manage("restore", "--replace", backup, **venue).stdout
    assert accounts(venue) == ["maker", "taker"]
    kept = said.split("is kept in ")[1].split(",")[0].removeprefix("the schema ")
    url = venue["DATABASE_URL"]
    with closing(psycopg.connect(url) if url else sqlite3.connect(kept)) as replaced:
        users = replaced.execute(f"SELECT username FROM {kept if url else 'main'}.auth_user")
        assert users.fetchall() == [("resident",)]


def test_a_venue_that_was_only_migrated_has_no_data(backup, new_venue):
    manage("migrate", **(venue := new_venue()))
    assert "replaced" not in manage("restore", backup, **venue).stdout


def test_a_restore_that_fails_at_its_last_step_changes_nothing(backup, new_venue):
    manage("create_account", "resident", **(venue := new_venue()))
    fails = """
from rfs.upkeep.backups import fresh_start
def full(*arguments, **options):
    raise OSError(28, "No space left on device")
fresh_start.place_halt = full
"""
    complaint = refused("restore", "--replace", backup, program=adjusted(fails), **venue)
    assert "Nothing was restored" in complaint and "No space left" in complaint
    assert accounts(venue) == ["resident"]
    assert not list(venue["RFS_DATA_DIR"].glob(".combo-rfs-*"))


class TestOnSqlite:
    """With venues of their own, so that they run whatever the suite's database is."""

    @pytest.fixture
    def venue(self, tmp_path):
        venue = {"DATABASE_URL": None, "RFS_DATA_DIR": tmp_path / "data", "SECRET_KEY": None}
        manage("create_account", "early", **venue)
        manage("backup", tmp_path / "venue.backup", **venue)
        return venue

    def test_a_newer_wal_file_is_not_played_over_the_backup(self, venue, tmp_path):
        with Server(tmp_path / "log", **venue) as server:
            manage("create_account", "late", **venue)
            server.crash()
        assert (tmp_path / "data/venue.sqlite3-wal").stat().st_size
        (tmp_path / "data/venue.sqlite3").unlink()
        manage("restore", tmp_path / "venue.backup", **venue)
        assert accounts(venue) == ["early"]

    def test_a_ruined_database_can_be_replaced(self, venue, tmp_path):
        (tmp_path / "data/venue.sqlite3").write_bytes(b"ruined" * 1000)
        assert "cannot be read" in refused("restore", tmp_path / "venue.backup", **venue)
        assert "not a database" in refused("backup", tmp_path / "venue.backup", **venue)
        manage("restore", "--replace", tmp_path / "venue.backup", **venue)
        assert accounts(venue) == ["early"]

    def test_a_clean_stop_leaves_no_wal_file(self, venue, tmp_path):
        with Server(tmp_path / "log", **venue) as server:
            assert server.http.get("/admin/login/").status_code == 200
            assert (tmp_path / "data/venue.sqlite3-wal").exists()
            assert server.stop() == 0
        assert not list((tmp_path / "data").glob("*-wal"))


@pytest.mark.postgres
def test_a_database_that_is_not_utf8_is_refused_with_a_cure_that_works(new_venue, tmp_path):
    with spare_database("ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0") as url:
        for command in (["serve", "--port", 0], ["migrate"], ["create_account", "ann"]):
            complaint = refused(*command, DATABASE_URL=url)
            assert "encoding is SQL_ASCII" in complaint and "--encoding UTF8" in complaint
        unguarded = adjusted("import combos.core.commands as c\nc.require_utf8 = lambda: None")
        manage("create_account", "Дарья", program=unguarded, DATABASE_URL=url)
        manage("backup", tmp_path / "venue.backup", DATABASE_URL=url)
    manage("restore", tmp_path / "venue.backup", **(venue := new_venue()))
    assert accounts(venue) == ["Дарья"]


@pytest.mark.postgres
def test_a_restore_rebuilds_the_whole_schema_and_leaves_other_tables(backup, new_venue):
    def schema():
        with psycopg.connect(venue["DATABASE_URL"]) as database:
            return sorted(database.execute(_DEFINITIONS))

    def operators_index():
        with psycopg.connect(venue["DATABASE_URL"]) as database:
            return database.execute("SELECT 'operators_index'::regclass::oid").fetchone()

    manage("create_account", "resident", **(venue := new_venue()))
    with psycopg.connect(venue["DATABASE_URL"]) as database:
        database.execute("CREATE TABLE operators_own (id integer PRIMARY KEY)")
        database.execute("CREATE INDEX operators_index ON operators_own (id)")
    migrated, own = schema(), operators_index()
    manage("restore", "--replace", backup, **venue)
    assert schema() == migrated and operators_index() == own


def test_a_public_key_comes_through_a_restore_under_another_secret_key(
    transactional_db, kalshi_on, new_venue, tmp_path
):
    bot = kalshi.bot("ann")
    manage("backup", backup := tmp_path / "venue.backup")
    manage("restore", backup, **(venue := new_venue()))
    with Server(tmp_path / "server.log", **venue) as server:
        assert bot.on(server).get("/api_keys").status_code == 200
        assert bot.trader.on(server).signed_post("/v1/balances").status_code == 200
