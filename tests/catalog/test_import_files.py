"""What `import_catalog` takes for a file, and what it tells a terminal or a script."""

import gzip
import io
import json
import os
import pty
import subprocess
import zipfile
from contextlib import suppress

import pytest
from django.core.management import CommandError

from combos.catalog.importing.files import ReadingOptions, read_bytes
from combos.catalog.importing.records import Records
from combos.core.refusals import Invalid
from tests.catalog.importing import reported, statuses, write
from tests.catalog.listings import kalshi_market
from tests.support.observe import run
from tests.support.processes import MANAGE, environment, manage

pytestmark = pytest.mark.django_db

LISTING = json.dumps([kalshi_market("K-A")]).encode()


def zipped(name, content=b""):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


FOREIGN = {
    "a PDF": b"%PDF-1.7\n\xe2\xe3",
    "an image": b"\x89PNG\r\n",
    "an old or encrypted Office file": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "a web page": "\n<!doctype html><p>Blocked".encode("utf-16"),
    "HTTP headers before the body": b"HTTP/2 200\r\ncontent-type: application/json\r\n\r\n"
    + LISTING,
    "an error reply.*too many requests": b'{"error": {"message": "too many requests"}}',
    "an OpenDocument file": zipped("content.xml"),
    "a zip archive": zipped("listing.json", LISTING),
    "damaged or unfinished xlsx": zipped("xl/workbook.xml", b"<"),
    "unfinished gzip": gzip.compress(LISTING)[:-20],
    "compressed twice": gzip.compress(gzip.compress(LISTING)),
    "neither JSON nor a sheet": b"Dear all,\nthe markets follow.\n",
}


@pytest.mark.parametrize("what", FOREIGN)
def test_a_foreign_file_is_named_for_what_it_is(load, tmp_path, what):
    with pytest.raises(CommandError, match=f"download .*{what}"):
        load(LISTING, write(tmp_path / "download", FOREIGN[what]))
    assert not statuses()


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, lambda data: zipped("xl/workbook.xml", data)],
    ids=["plain", "gzip", "xlsx"],
)
def test_a_size_is_limited_after_unpacking_too(pack):
    with pytest.raises(Invalid, match="larger than 1 MiB"):
        read_bytes(pack(b" " * 2**20 + LISTING), "big", Records(), ReadingOptions(most_bytes=2**20))


def test_a_huge_file_is_refused_unread(tmp_path):
    os.truncate(write(tmp_path / "huge.json", b""), 2**40)
    with pytest.raises(CommandError, match="larger than 256 MiB"):
        run("import_catalog", tmp_path / "huge.json")


def test_a_folder_is_read_whole_and_what_it_leaves_is_named(tmp_path):
    (tmp_path / "march").mkdir()
    write(tmp_path / "march" / "page.json.gz", gzip.compress(LISTING))
    write(tmp_path / "own.CSV", "symbol,event\nOWN-A,OWN\n")
    for other in ("notes.md", ".DS_Store", "~$own.xlsx"):
        write(tmp_path / other, b"\0")
    assert "File not read, going by its name, 1: notes.md" in run("import_catalog", tmp_path)
    assert set(statuses()) == {"K-A", "OWN-A"}


def test_a_script_gets_the_whole_report_or_the_error(tmp_path):
    combos = [kalshi_market(f"K-{n}", mve_selected_legs=[1]) for n in range(9)]
    report = reported(write(tmp_path / "k.json", [kalshi_market("K-A", status="paused"), *combos]))
    assert report["contracts"] == {
        "read": 10,
        "listed": 1,
        "updated": 0,
        "unchanged": 0,
        "skipped": 9,
    }
    assert (len(report["skipped"]), report["notes"]["paused"], report["needsPerson"]) == (
        9,
        ["K-A"],
        False,
    )
    failed = reported(tmp_path / "absent.json")
    assert (failed.keys(), len(failed["errors"])) == (report.keys(), 1)
    assert "only once" in reported("-", "--follow", "1")["errors"][0]


@pytest.mark.django_db(transaction=True)
def test_standard_input_is_read_with_progress_on_a_terminal_only():
    def imported(stderr):
        command, variables = [*MANAGE, "import_catalog", "-", "--json"], environment(TERM="xterm")
        return subprocess.run(
            command, input=LISTING, stdout=subprocess.PIPE, stderr=stderr, env=variables, check=True
        )

    screen, terminal = pty.openpty()
    assert json.loads(imported(terminal).stdout)["contracts"]["listed"] == 1
    os.close(terminal)
    shown = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as output:
        while chunk := output.read(4096):
            shown += chunk
    assert b"Storing contracts" in shown
    assert imported(subprocess.PIPE).stderr == b""


@pytest.mark.django_db(transaction=True)
def test_a_report_reaches_a_terminal_that_knows_only_ascii(tmp_path):
    sheet = write(tmp_path / "own.csv", "symbol,event,Équipe\nA,E,\n")
    assert "\\xc9quipe" in manage("import_catalog", sheet, PYTHONIOENCODING="ascii").stdout
