"""What must hold for every page of ours in the admin."""

import pytest
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext

from combos.accounts import terms
from combos.accounts.models import Terms
from combos.catalog import staleness
from combos.catalog.models import ExclusionGroup
from rfs.board.models import Overview
from tests.support import auctions, deals, factories
from tests.support.clients import RFS
from tests.support.observe import run
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.usefixtures("rfs_on", "rfq_on", "auctions_on", "frozen")


@pytest.fixture(autouse=True)
def _last_looks_are_recorded(settings):
    settings.RFS_LAST_LOOK_BAR = True


HUGE = "9" * 30
OURS = [model for model in admin.site._registry if model.__module__.startswith(("combos", "rfs"))]
OURS.remove(Overview)


def add_rows_of_every_kind(name):
    a, b, paused = (factories.contract(f"{name}-{n}") for n in range(3))
    taker, maker = (
        factories.trader(name, cash=50),
        factories.trader(f"{name}m", maker=True, cash=50),
    )
    for each in (taker, maker):
        terms.accept_terms(each.account)
    combo = factories.combo(a, b)
    maker.post("/v1/prediction-markets/groups", {"groupId": name, "budget": "5"})
    factories.place(maker, combo, "sell 5 yes 0.40")
    factories.place(taker, combo, "buy 2 yes 0.40")
    taker.post(RFS, factories.rfs_body(a, b))
    taker.post(RFS, {})
    auctions.trade(taker, maker, combo)
    deals.ticket(taker, maker, a, b, bet=5, odds=2)
    ExclusionGroup.objects.create(name=name).contracts.set([a, paused])
    staleness.begin_following(name, name, 60)
    run("halt", paused.symbol)
    terms.publish(Terms(content=name))
    terms.accept_terms(taker.account)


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
