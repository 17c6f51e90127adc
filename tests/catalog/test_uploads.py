"""Sheets into and out of the admin."""

import gzip
import io
import re

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from combos.catalog.models import Contract, Upload
from combos.catalog.results.values import Result
from tests.catalog.importing import everything, named, statuses
from tests.catalog.listings import gemini_event, kalshi_event, kalshi_market, polymarket_market
from tests.support import factories
from tests.support.observe import run
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.django_db

EDITING = ("add_event", "change_event", "add_contract", "change_contract")
SHEET = "symbol,event,label,closes\nQUIZ-A,QUIZ,<b>Owls</b>,1/2/2099\n"


def upload(staff, content, **options):
    file = SimpleUploadedFile("quiz.csv", content.encode() if isinstance(content, str) else content)
    return staff.post(admin_url(Contract, "import"), {"file": file} | options)


def confirm(staff, preview):
    hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', preview.text))
    return staff.post(admin_url(Contract, "import"), hidden, follow=True).text


def test_an_upload_changes_nothing_until_its_preview_is_confirmed_once():
    staff = Staff(*EDITING)
    preview = upload(staff, SHEET, date_order="dmy", timezone="Asia/Tokyo")
    assert "&lt;b&gt;Owls&lt;/b&gt;, closes 2099-02-01 14:59:59 UTC" in preview.text
    assert "imported already" in confirm(Staff(), preview)
    assert not statuses()
    assert "Contracts: 1 read (1 listed" in confirm(staff, preview)
    assert f"{named('QUIZ-A').expires_at:%m-%d %H}" == "02-01 14"
    repeat = confirm(staff, preview)
    assert "Contracts: 1 read (1 listed" in repeat and "carried out only once" in repeat
    assert not Upload.objects.exists()


def test_a_later_upload_cannot_be_confirmed_from_an_earlier_preview():
    staff = Staff()
    earlier = upload(staff, "symbol,event\nA,E\n")
    upload(staff, "symbol,event,result\nA,E,yes\n")
    assert "replaced by a later upload" in confirm(staff, earlier)
    assert not statuses()


def test_a_preview_that_no_longer_holds_is_not_applied(load):
    load("symbol,event\nA,E\n")
    preview = upload(staff := Staff(), "symbol,event,label\nA,E,A\nB,E,B\n")
    load("symbol,event,label\nA,E,A colleague's\n")
    assert "changed since the preview" in confirm(staff, preview)
    assert list(statuses()) == ["A"]


def test_a_preview_shows_what_would_close(race):
    expired, beaten = (
        "symbol,event,closes\nHARE,RACE,2020-01-01",
        "symbol,event,result\nHARE,RACE,yes",
    )
    for sheet, closed in ((expired, {"HARE"}), (beaten, {"SNAIL", "TORTOISE"})):
        changes = upload(Staff(), sheet).context["changes"]
        assert {each.subject for each in changes if each.what == "closed"} == closed
        assert "needs the permission" in upload(Staff(*EDITING), sheet).text


def test_results_come_first_in_a_preview_and_need_their_own_permission(legs):
    rows = "".join(f"NEW-{n},NEW,\n" for n in range(300))
    sheet = f"symbol,event,result\n{rows}{legs[0]},{legs[0].event},no\n"
    assert "needs the permission to resolve contracts" in upload(Staff(*EDITING), sheet).text
    preview = upload(staff := Staff(*EDITING, "resolve_contract"), sheet)
    assert preview.context["changes"][0] == (legs[0].symbol, "result", None, Result.parse("no"))
    assert "paid at once" in preview.text and "And 102 more" in preview.text
    confirm(staff, preview)
    assert legs[0].history.values_list("deed", "who", "door").get() == (
        "paid",
        preview.context["user"].username,
        "import",
    )


def test_a_preview_says_how_long_each_result_will_wait(legs):
    staff, (a, b) = Staff(), legs[:2]
    run("resolve", a.symbol, "yes", "--delay", 600)
    sheet = f"symbol,event,result\n{a},{a.event},no\n"
    preview = upload(staff, sheet)
    assert "paid after 600 seconds" in preview.text and "paid at once" not in preview.text
    assert [(str(each.old), str(each.new)) for each in preview.context["changes"]] == [
        ("yes", "no")
    ]

    both = upload(staff, f"{sheet}{b},{b.event},no\n")
    assert re.search(r"1 is\s+paid at once.*1 is\s+paid after 600", both.text, re.DOTALL)
    confirm(staff, both)
    assert (named(a.symbol).pending.delay_seconds, named(b.symbol).resolution) == (600, "no")


def test_a_result_is_not_paid_sooner_than_its_preview_said(legs):
    run("resolve", legs[0].symbol, "yes", "--delay", 600)
    preview = upload(staff := Staff(), f"symbol,event,result\n{legs[0]},{legs[0].event},no\n")
    run("resolve", legs[0].symbol, "yes", "--delay", 5)
    assert "changed since the preview" in confirm(staff, preview)


@pytest.mark.parametrize(
    ("content", "options", "problem"),
    [
        (SHEET, {}, "<li>Row 2: closes"),
        (SHEET, {"timezone": "Atlantis"}, "is not a time zone"),
        (b"%PDF-1.4", {}, "quiz.csv is a PDF"),
        (b"", {}, "is empty"),
        (gzip.compress(b" " * (64 * 2**20 + 1), 1), {}, "unpacked, is larger than 64 MiB"),
    ],
    ids=range(5),
)
def test_a_bad_upload_comes_back_with_its_cause(content, options, problem):
    assert problem in upload(Staff(), content, **options).text
    assert not Upload.objects.exists()


def test_the_pages_need_their_permissions():
    viewer = Staff("view_contract")
    assert upload(viewer, SHEET).status_code == 403
    assert admin_url(Contract, "import") not in viewer.get(admin_url(Contract, "changelist")).text
    assert viewer.get(admin_url(Contract, "csv")).status_code == 200
    assert Staff("view_event").get(admin_url(Contract, "csv")).status_code == 403


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_stays_text_and_imports_again_unchanged(load, legs, kind):
    tie = kalshi_market("K-A", status="settled", result="scalar", settlement_value=50)
    load(
        [
            kalshi_event("K", tie),
            gemini_event("TIN", status="under_review"),
            polymarket_market("0x1"),
        ]
    )
    labels = ["=1+1", "'=1", "-3.5", "@home", "two\nlines", "#REF!", "007", "a_x000D_b", "\ufffe"]
    for number, label in enumerate(labels):
        factories.contract(f"MAR-{number}", label=label)
    factories.combo(*legs[:2])
    run("resolve", legs[2].symbol, "void")
    content, before = Staff().get(admin_url(Contract, kind)).getvalue(), everything()
    if kind == "csv":
        assert b",'=1+1," in content
    else:
        cells = [cell for row in openpyxl.load_workbook(io.BytesIO(content)).active for cell in row]
        assert {cell.data_type for cell in cells if cell.value} == {"s"}
    assert "Contracts: 18 read (0 listed, 0 updated, 18 unchanged" in load(content)
    assert everything() == before


def test_an_export_holds_what_the_list_shows(legs):
    staff = Staff()
    run("halt", legs[1].symbol)
    lines = (
        staff.get(admin_url(Contract, "csv"), {"status__exact": "Halted"}).getvalue().splitlines()
    )
    assert [line.split(b",")[0] for line in lines[1:]] == [legs[1].symbol.encode()]
    assert staff.get(admin_url(Contract, "csv"), {"nonsense": "1"}).status_code == 302
