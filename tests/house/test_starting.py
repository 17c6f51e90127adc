"""What it says when it cannot quote."""

import pytest
from waffle.models import Flag

from combos.accounts import terms
from combos.accounts.models import Terms
from tests.house.conftest import reprice
from tests.support import factories
from tests.support.clients import RFS
from tests.support.processes import eventually


@pytest.mark.parametrize(
    ("roles", "complaint"),
    [
        (None, "does not know the key"),
        ({"employee": True}, "is not a maker's"),
        ({"maker": True}, "is not an employee's"),
        ({"maker": True, "employee": True, "can_trade": False}, "is read-only"),
    ],
)
def test_a_key_that_cannot_do_the_job_stops_it_at_once(shop, roles, complaint):
    house = shop.launch(token=factories.trader("other", **roles).issued.token if roles else "rfs_x")
    assert house.process.wait(60) == 1 and complaint in house.log()


def test_it_names_all_that_is_in_its_way_and_quotes_once_that_is_mended(open_shop):
    shop = open_shop("symbol,label,event\nB,B,EB\nC,C,EC")
    Flag.objects.update(everyone=False)
    terms.publish(Terms(content="Be fair."))
    poor = factories.trader("poor", maker=True, employee=True, cash=100)
    log = shop.launch("correlation.default = [0, 0]", token=poor.issued.token).says("Quoting").log()
    for remark in ("has no fair prices", "accepts the terms", "Its free cash, $100, will run out"):
        assert remark in log
    assert log.count("combo-rfs waffle_flag PredictionMarkets") == 3

    Flag.objects.update(everyone=True)
    for each in (poor, shop.bettor):
        terms.accept_terms(each.account)
    for symbol in "BC":
        reprice(symbol, "0.5")
    eventually(lambda: shop.bettor.get(RFS).is_success)
    shop.shows(shop.ask("B C"), ask="51 at 0.2704")


def test_a_sheet_without_games_or_starts_and_a_misspelt_sport_are_remarked_on(open_shop):
    shop = open_shop(
        "symbol,label,event,category,game,probability\n"
        "B,B,EB,Sports,,0.5\nC,C,EC,Sports,,0.4\nD,D,ED,Sports,CUP,0.4"
    )
    log = shop.start("correlation.sport.socer = [0, 0]").log()
    assert "2 events in the category 'sports' have no game" in log and "sport's socer" in log
    assert "no start, which it will price in play too: 1, such as CUP" in log


def test_a_second_house_on_the_account_takes_over(shop):
    first = shop.start()
    shop.start()
    assert first.process.wait(30) == 1 and "Has another house started" in first.log()
    shop.shows(shop.ask("B C"), ask="at")
