from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.db import connection
from django.test.utils import CaptureQueriesContext

from combos.catalog import attention, staleness
from combos.core import clock
from tests.support import factories
from tests.support.observe import run
from tests.support.staff import Staff

pytestmark = pytest.mark.django_db
FRONT = "/admin/"
MARKUP = "<img src=x>"


def lists_linked(staff):
    """Each headline, and the rows of the list that it links to."""
    return {
        each.headline: sorted(map(str, staff.get(each.url).context["cl"].result_list))
        for each in staff.get(FRONT).context["agenda"].findings
    }


@pytest.fixture
def troubles(race, frozen, legs):
    factories.combo(factories.contract("LATE", days=1, label=MARKUP), legs[0])
    staleness.begin_following("silent", "Silent source", 60)
    frozen.advance(days=3)
    staleness.begin_following("punctual", "Punctual source", 60)
    run("housekeep")
    run("resolve", "HARE", "yes", "--delay", 600)
    with pytest.raises(CommandError):
        run("resolve", "SNAIL", "yes")


def test_each_concern_links_to_a_list_of_just_its_rows(troubles):
    assert lists_linked(Staff()) == {
        "Stale sources, whose contracts are halted: 1": ["Silent source"],
        "Contracts with a refused result: 1": ["SNAIL"],
        "Contracts past their time with no result: 1": ["LATE"],
        "Contracts closed early with no result: 2": ["SNAIL", "TORTOISE"],
        "Results not yet paid, which can still be corrected: 1": ["HARE"],
    }


def test_the_page_says_why_above_the_overview_and_only_once(troubles):
    page = Staff().get(FRONT).text
    told = ["No complete pass for 3", "HARE already did", "Expired 2", "Pays yes at", "Drew a"]
    assert sorted(told, key=page.index) == told
    assert MARKUP not in page and 'class="notice"' not in page
    assert Staff().get("/admin/auth/group/").text.count('class="notice"') == 3


def test_staff_see_only_what_they_may_view(troubles):
    assert list(lists_linked(Staff("view_source")).values()) == [["Silent source"]]
    assert len(lists_linked(Staff("view_contract"))) == 4
    assert "Drew a quote" not in Staff("view_contract").get(FRONT).text
    page = Staff("view_rfs").get(FRONT).text
    assert "Drew a quote" in page and "a person" not in page
    assert "/admin/auth/group/" in Staff("view_group").get(FRONT).text


def test_each_concern_names_its_rows_for_a_client(troubles):
    run("halt", "--all")
    found = [each.concern for each in attention.findings(attention.concerns(clock.now()))]
    assert {each.kind: sorted(map(each.subject, each.rows)) for each in found} == {
        "market_halted": ["market_wide"],
        "stale_source": ["Silent source"],
        "refused_result": ["SNAIL"],
        "overdue_result": ["LATE"],
        "closed_early": ["SNAIL", "TORTOISE"],
        "pending_result": ["HARE"],
    }


def test_a_halt_of_the_whole_market_is_on_every_page_while_it_is_in_force(frozen, legs):
    run("halt", legs[0].symbol)
    start, end = (clock.now() + timedelta(hours=each) for each in (1, 2))
    run("halt", "--all", "--start", start.isoformat(), "--end", end.isoformat())
    assert lists_linked(Staff()) == {}
    frozen.advance(hours=1)
    assert lists_linked(Staff()) == {
        "Halts on the whole market: 1": ["Market-wide halt on the whole market"]
    }
    assert "Halts on the whole market: 1" in Staff().get("/admin/auth/group/").text
    frozen.advance(hours=1)
    assert lists_linked(Staff()) == {}


def test_it_says_when_nothing_needs_a_person(legs):
    assert "Nothing needs a person." in Staff().get(FRONT).text
    assert "Nothing that you may see needs" in Staff("view_source").get(FRONT).text


def test_a_backlog_costs_no_more_and_names_its_oldest(frozen, monkeypatch):
    def expire(*days):
        for each in days:
            factories.contract(f"DAY{each}", days=each)
        frozen.advance(days=max(days))
        run("housekeep")
        staff = Staff()
        with CaptureQueriesContext(connection) as queries:
            return staff.get(FRONT).text, len(queries)

    monkeypatch.setattr(attention, "MOST_COUNTED", 6)
    _, for_one = expire(1)
    page, for_many = expire(8, 7, 6, 5, 4, 3, 2)
    assert for_many == for_one and "no result: over 6" in page and "See them all" in page
    assert [day for day in range(1, 9) if f"DAY{day}" in page] == [1, 2, 3, 4, 5]
