from datetime import timedelta

import pytest
from django.test import Client

from rfs.flags import RFS_FLAG
from tests.support import factories
from tests.support.clients import RFS
from tests.support.factories import place, rfs_body
from tests.support.staff import Staff

pytestmark = pytest.mark.django_db
OVERVIEW = "/admin/board/overview/"


def test_the_board_offers_requests_only_where_the_flag_is_on(taker):
    browser = Client()
    assert "Sign in to get prices" in browser.get("/").text
    browser.force_login(taker.account.user)
    page = browser.get("/").text
    assert 'id="ask"' not in page and 'id="sale"' in page
    factories.set_flag(RFS_FLAG, everyone=True)
    assert 'id="ask"' in browser.get("/").text


@pytest.mark.parametrize("page", ["/login/", "/admin/login/"])
def test_failed_sign_ins_lock_a_name_out_from_that_address(page):
    user = factories.trader("worker", employee=True).account.user
    user.set_password("right")
    user.save()

    def attempt(password, address="127.0.0.1"):
        return (
            Client(REMOTE_ADDR=address)
            .post(page, {"username": "worker", "password": password})
            .status_code
        )

    assert [attempt("wrong") for _ in range(5)] + [attempt("right")] == [200] * 4 + [429] * 2
    assert attempt("right", "127.0.0.2") == 302


def test_the_overview_counts_quotes_trades_legs_and_rejections(rfs_on, frozen, legs):
    taker, maker = (
        factories.trader("taker", cash=10),
        factories.trader("maker", maker=True, cash=10),
    )
    taker.post(RFS, rfs_body(*legs[4:]))
    frozen.advance(days=2)
    for other in legs[1:5]:
        taker.post(RFS, rfs_body(legs[0], other))
    for body in ({}, {}, rfs_body(*legs[:2], size=0)):
        taker.post(RFS, body)
    for other in legs[1:3]:
        frozen.advance(seconds=2)
        place(maker, combo := factories.combo(legs[0], other), "sell 2 yes 0.50")
    place(taker, combo, "buy 1 yes 0.50")

    response = Staff("view_rfs").get(OVERVIEW)
    figures = response.context["figures"]
    assert (response.context["total"], figures.sampled, figures.quoted, figures.traded) == (
        7,
        4,
        2,
        1,
    )
    assert figures.median_wait == timedelta(seconds=3)
    assert (figures.legs[0], figures.rejections[0]) == (
        (legs[0], 4),
        ("legs: This field is required.", 2),
    )
    assert all(text in response.text for text in ("50%", "25%", "3.00 s"))
    assert Staff().get(OVERVIEW, {"window": "week"}).context["total"] == 8
    assert Staff("view_group").get(OVERVIEW).status_code == 403


def test_the_overview_of_an_empty_venue():
    assert "No requests yet" in Staff().get(OVERVIEW, {"window": "nonsense"}).text
