import re

import pytest
from django.contrib.auth.models import User

from combos.accounts.models import OperatorKey
from combos.feed.writes import writing
from rfs.backoffice.deliveries import record_attempts
from rfs.backoffice.models import DailyReport, Webhook
from tests.support import factories
from tests.support.operator import ROOT, Bearer, csv_rows
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.django_db

REPORT, WEBHOOK = (admin_url(each, "changelist") for each in (DailyReport, Webhook))


def test_a_key_is_issued_once_however_often_its_form_is_sent_and_is_revoked():
    tab = (staff := Staff()).open(OperatorKey)
    refused = tab.send(name="my app", scopes=["read"])
    assert "cannot name a key" in refused.text and 'value="my app"' in refused.text
    first, again = (tab.send(name="app", scopes=["read", "money"]).text for _ in range(2))
    (token,) = set(re.findall(r"rfsop_\w+", first + again))
    assert token in again and "sent twice" in again and "sent twice" not in first
    key = OperatorKey.objects.get()
    assert key.scopes == ["read", "money"] and token not in staff.page(key)
    assert Bearer(token).get(f"{ROOT}/customers").status_code == 200
    staff.act("revoke", key, confirmed=1)
    assert Bearer(token).get(f"{ROOT}/customers").status_code == 401


def test_staff_cannot_issue_a_key_that_does_more_than_they_may():
    tab = Staff("add_operatorkey", "resolve_contract").open(OperatorKey)
    assert "not one of the available choices" in tab.send(name="a", scopes=["money"]).text
    assert not OperatorKey.objects.exists()
    tab.send(name="a", scopes=["results"])
    assert OperatorKey.objects.get().scopes == ["results"]
    assert Staff("view_operatorkey").get(admin_url(OperatorKey, "add")).status_code == 403


def test_a_customer_whose_user_is_not_active_stays_suspended(app, ann):
    Staff().open(User.objects.get(username="ann")).send(is_active=None)
    assert app.get("customers/ann")["suspended"]
    refused = app.send("PUT", "customers/ann", {"suspended": False, "maker": True})
    assert refused.status_code == 409 and not app.get("customers/ann")["maker"]


def test_the_report_is_the_apis_with_a_chart(app, ann, maker, legs, frozen, settings):
    settings.RFS_TAKER_FEE_PPM = 70_000
    for quantity in (10, 20):
        factories.trade(maker, ann, legs[0], quantity, "0.50")
        frozen.advance(days=1)
    staff = Staff("view_transfer")
    page = staff.get(REPORT)
    assert [(e["amount"], e["percent"]) for e in page.context["bars"][-3:]] == [
        ("$0.18", 51),
        ("$0.35", 100),
        ("$0.00", 0),
    ]
    assert "<dt>Fees</dt><dd>$0.53</dd>" in page.text
    exported = csv_rows(staff.get(REPORT, {"csv": 1, "timezone": "Asia/Tokyo"}))
    assert exported == app.get("reports/daily?timezone=Asia/Tokyo")["data"]
    for query, words in (({"timezone": "<b>"}, "&lt;b&gt;"), ({"first": "x"}, "valid date")):
        assert words in staff.get(REPORT, query).text
    assert Staff("view_account").get(REPORT).status_code == 403


def test_a_late_webhook_shows_on_every_page(app, ann, frozen, settings):
    staff = Staff()
    assert "No webhook is set up" in staff.get(WEBHOOK).text
    settings.RFS_WEBHOOK_URL = "https://ann:hunter2@app.example/hunter2"
    assert "behind" not in staff.get("/admin/").text
    frozen.advance(minutes=5)
    with writing() as write:
        record_attempts(write, through=None, error="The receiver answered 500.")
    page = staff.get(WEBHOOK).text
    assert "answered 500" in page and "app.example" in page and "hunter2" not in page
    assert "The webhook is 5\xa0minutes behind" in staff.get("/admin/").text
    assert Staff("view_account").get(WEBHOOK).status_code == 403

    with writing() as write:
        record_attempts(write, through=int(app.notices()[-1]["id"]), error=None)
    page = staff.get(WEBHOOK).text
    assert "answered 500" not in page and "behind" not in page
