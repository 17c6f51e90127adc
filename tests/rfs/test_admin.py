import csv
import io
from datetime import timedelta
from itertools import combinations

import pytest

from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import RFS
from tests.support.factories import rfs_body
from tests.support.observe import fresh, logged
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.usefixtures("rfs_on")

MARKUP = "<script>alert(1)</script>"


@pytest.fixture
def rows(taker, legs):
    taker.post(RFS, rfs_body(*legs[:2], side="Buy", structureTypes=["=1+1", MARKUP], eventId="@x"))
    factories.trader("other").post(RFS, rfs_body(*legs[1:3], side="Sell", notional="7"))
    taker.post(RFS, {"legs": MARKUP})
    return list(Rfs.objects.order_by("pk"))


def test_search_by_id_symbol_leg_or_account(rows, legs):
    first, second, rejected = rows
    searches = {
        str(first.rfs_id): [first],
        str(second.rfs_id)[:8]: [second],
        second.combo.symbol.lower(): [second],
        legs[1].symbol: [second, first],
        "Taker": [rejected, first],
        "nothing' OR 1=1": [],
    }
    staff = Staff("view_rfs")
    assert {term: staff.rows(Rfs, q=term) for term in searches} == searches


def test_filters_by_state_side_and_date(rows):
    first, second, rejected = rows
    Rfs.objects.filter(pk=first.pk).update(created_at=first.created_at - timedelta(days=9))
    staff = Staff("view_rfs")
    assert staff.rows(Rfs, state__exact="REJECTED") == [rejected]
    assert staff.rows(Rfs, side__exact="Sell") == [second]
    assert staff.rows(Rfs, created_at__lt=second.created_at - timedelta(days=1)) == [first]


def test_a_rows_page_shows_legs_history_and_reason_as_text(rows, legs):
    staff = Staff("view_rfs")
    opened, rejected = staff.page(rows[0]), staff.page(rows[2])
    assert all(text in opened for text in (legs[0].symbol, legs[1].label, "POST /combos/rfs"))
    assert "legs: Must be a list." in rejected
    for page in (opened, rejected):
        assert "&lt;script&gt;" in page
        assert MARKUP not in page


def test_rows_cannot_be_added_edited_or_deleted_even_by_a_superuser(rows):
    urls = [
        admin_url(Rfs, "add"),
        *(admin_url(Rfs, view, rows[0].pk) for view in ("change", "delete")),
    ]
    assert [Staff().post(url, {"post": "yes"}).status_code for url in urls] == [403] * 3


def test_closing_asks_first_and_needs_its_permission(rows):
    Staff("view_rfs").act("close", *rows, confirmed=1)
    closer = Staff("view_rfs", "close_rfs")
    assert "Makers are told" in closer.act("close", *rows).text
    assert fresh(rows[0]).state == "OPEN"
    assert "closed: 2" in closer.act("close", *rows, confirmed=1).text
    assert [frame["S"] for frame in logged("requestForStream")][2:] == ["RFS_STATE_CLOSED"] * 2
    step = rows[0].history.last()
    assert (step.entry_point, step.actor[:11]) == ("admin", "staff staff")


def test_the_csv_holds_every_row_and_no_formula(rows, monkeypatch):
    monkeypatch.setattr("combos.staff.exports._ROWS_PER_QUERY", 2)
    download = Staff("view_rfs").act("export_csv", *rows).getvalue().decode("utf-8-sig")
    rejected, second, first = csv.DictReader(io.StringIO(download))
    assert (first["structure_types"], first["event_id"]) == (f"'=1+1|{MARKUP}", "'@x")
    assert (second["notional"], second["legs"]) == ("7.00", "GEMI-B-UP:Yes|GEMI-C-UP:Yes")
    assert rejected["state"] == "REJECTED"


def test_an_export_takes_a_thousand_different_combos(taker, settings):
    contracts = [factories.contract(f"C{number}") for number in range(46)]
    bodies = [rfs_body(*pair) for pair in combinations(contracts, 2)][:1000]
    settings.RFS_RATE_LIMITS = False
    for start in range(0, 1000, 100):
        taker.post(f"{RFS}/batch", {"requests": bodies[start : start + 100]})
    download = Staff("view_rfs").act("export_csv", Rfs.objects.first(), select_across=1)
    assert download.getvalue().count(b"GEMI-CMB-") == 1000
