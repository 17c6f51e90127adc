"""What must hold for every page of ours in the admin."""

import re
from decimal import Decimal
from html import unescape

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, Permission, User
from django.db import connection
from django.test.utils import CaptureQueriesContext
from waffle.models import Flag, Switch

from combos.accounts.models import Account
from combos.catalog.fair_prices import set_fair_price
from combos.catalog.models import Combo, Contract, Event, ExclusionGroup
from combos.catalog.relations.bounds import Bounds
from tests.support import factories
from tests.support.observe import run
from tests.support.rows import OURS, add_rows_of_every_kind
from tests.support.staff import Staff, admin_url, told

pytestmark = pytest.mark.usefixtures("rfs_on", "rfq_on", "auctions_on", "frozen")


@pytest.fixture(autouse=True)
def _last_looks_are_recorded(settings):
    settings.RFS_LAST_LOOK_BAR = True


HUGE = "9" * 30


def test_a_list_costs_the_same_however_long():
    staff = Staff()

    def queries_for(model):
        with CaptureQueriesContext(connection) as queries:
            assert staff.rows(model), model
        return len(queries)

    add_rows_of_every_kind("first")
    short = {model: queries_for(model) for model in OURS}
    for name in ("second", "third"):
        add_rows_of_every_kind(name)
    assert {model: queries_for(model) for model in OURS} == short


def test_every_link_on_a_rows_page_leads_to_a_page():
    staff = Staff()
    add_rows_of_every_kind("first")
    run("halt", Combo.objects.first().symbol)
    run("halt", "--event", Event.objects.first().ticker)
    pages = [staff.page(row) for model in OURS for row in staff.rows(model)]
    pages += [staff.get(admin_url(model, "changelist")).text for model in OURS]
    links = {url for page in pages for url in re.findall(r'href="(/admin/[^"]*)"', page)}
    assert admin_url(Combo, "change", Combo.objects.first().pk) in links
    assert [url for url in sorted(links) if staff.get(unescape(url)).status_code != 200] == []


def test_saving_any_form_as_it_was_shown_changes_nothing(subtests):
    staff = Staff()
    add_rows_of_every_kind("first")
    factories.contract("TOTAL", measure="points", bounds=str(Bounds(above=Decimal("2.5"))))
    set_fair_price(Contract.objects.get(symbol="TOTAL"), 450_000)
    Group.objects.create(name="desk").permissions.set(Permission.objects.all()[:3])
    for model in (Account, Combo, Contract, Event, ExclusionGroup, Flag, Group, Switch, User):
        with subtests.test(model.__name__):
            tab = staff.open(staff.rows(model)[0])
            assert {"_once", "_seen"} <= tab.values.keys()
            (message,) = told(tab.send())
            assert "changed successfully" in message
            assert LogEntry.objects.latest("pk").get_change_message() == "No fields changed."


def test_every_page_opens(subtests):
    staff, outsider = Staff(), Staff("view_group")
    for name in ("first", "second", "third"):
        add_rows_of_every_kind(name)
    for model in OURS:
        with subtests.test(model.__name__):
            listing = admin_url(model, "changelist")
            assert "</html>" in staff.page(staff.rows(model)[0])
            assert staff.get(admin_url(model, "add")).status_code in (200, 403)
            for term in ("first", "'\"%", HUGE, "\x00"):
                assert staff.get(listing, {"q": term}, follow=True).status_code == 200
            assert outsider.get(listing).status_code == 403
            for url in (f"{listing}?pk__in={HUGE}", admin_url(model, "change", HUGE)):
                assert staff.get(url, follow=True).status_code in (200, 404)
