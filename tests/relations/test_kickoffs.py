"""A price from before a game is not taken once it is under way, and a finished one never trades."""

from datetime import timedelta

import pytest

from combos.book.models import Order
from combos.catalog.importing.files import ReadingOptions
from combos.catalog.importing.following import Follower
from combos.catalog.kickoffs import follow_kickoffs
from tests.catalog.importing import named, reported, write
from tests.catalog.listings import polymarket_market
from tests.relations.slips import combo, with_status
from tests.support import auctions, deals, factories
from tests.support.clients import ORDER
from tests.support.faults import no_follow_ups
from tests.support.observe import assert_books_balance, fresh, run

pytestmark = pytest.mark.usefixtures("game")


@pytest.fixture
def start_in(load, frozen):
    def start_in(seconds):
        start = frozen.now + timedelta(seconds=seconds)
        load(f"symbol,event,starts\nHOME,WINNER,{start.isoformat()}")

    start_in(0.5)
    return start_in


def buy(taker, contract):
    return taker.post(ORDER, factories.order_body(contract, "buy 1 yes 0.40")).json()


def test_by_default_a_start_changes_nothing(start_in, frozen, taker, rich_maker):
    factories.place(rich_maker, listed := combo("HOME RAIN"), "sell 5 yes 0.40")
    frozen.advance(seconds=1)
    follow_kickoffs()
    assert buy(taker, listed)["status"] == "filled"


def test_clearing_ends_every_earlier_price_and_none_is_taken_meanwhile(
    start_in, frozen, settings, taker, rich_maker
):
    settings.RFS_AT_START, maker = "clear", rich_maker
    settings.RFS_AUCTION_LAST_LOOK_MS = 60_000
    home, rain, listed = named("HOME"), named("RAIN"), combo("HOME RAIN")
    for each in (home, listed, rain):
        factories.place(maker, each, "sell 5 yes 0.40")
    won = auctions.won(taker, maker, listed, "0.30")
    deals.quote(maker, draft := deals.request(taker, home, rain), 3)
    quote_id = deals.quote_rfq(maker, rfq_id := deals.open_rfq(taker, home, rain), 3)
    accepted = deals.accepted(taker, maker, home, rain)

    def take_them_all():
        assert deals.commit(taker, draft).status_code == 409
        assert taker.post(f"/v1/rfqs/{rfq_id}/quotes/{quote_id}/accept").status_code == 409
        assert deals.answer(maker, accepted).status_code == 409
        return [buy(taker, each) for each in (home, listed)]

    frozen.advance(seconds=0.5)
    with no_follow_ups():
        assert [each["error"] for each in take_them_all()] == ["MarketNotOpen"] * 2
    follow_kickoffs()
    assert auctions.read(taker, won["rfqId"])["reason"] == "EventStarted"
    assert taker.cash() == ("1000.00", "1000.00")
    assert [each["filledQuantity"] for each in take_them_all()] == ["0", "0"]
    assert "error" in auctions.confirm(maker, won)
    reasons = Order.objects.filter(account=maker.account).order_by("pk")
    assert [each.cancel_reason for each in reasons] == ["EventStarted", "EventStarted", ""]
    assert deals.statuses(taker, accepted["rfq_id"]) == ["open", "withdrawn"]

    deals.quote(maker, draft, 2)
    follow_kickoffs()
    assert deals.commit(taker, draft).status_code == 201
    assert_books_balance()


def test_a_start_that_is_put_back_clears_again(start_in, frozen, settings, rich_maker):
    settings.RFS_AT_START = "clear"
    frozen.advance(seconds=1)
    follow_kickoffs()
    start_in(60)
    order_id = factories.place(rich_maker, named("HOME"), "sell 5 yes 0.40")["orderId"]
    frozen.advance(seconds=30)
    start_in(-1)
    assert Order.objects.get(pk=order_id).cancel_reason == "EventStarted"
    assert not with_status("Halted")


def test_closing_binds_at_the_instant_and_outlasts_a_step_of_the_clock(
    start_in, frozen, settings, taker, rich_maker, load
):
    settings.RFS_AT_START = "close"
    factories.place(rich_maker, listed := combo("HOME RAIN"), "sell 5 yes 0.40")
    frozen.advance(seconds=0.5)
    assert buy(taker, listed)["error"] == "MarketNotOpen"
    frozen.advance(seconds=-5)
    assert (with_status("Closed"), fresh(listed).status) == ({"HOME", "DRAW", "AWAY"}, "Closed")
    assert "Its event has started" in run("history", "HOME")
    load("symbol,event,starts\nLATE,OLD,2001-01-01")
    assert named("LATE").status == "Closed"
    assert run("reopen", "--game", "final").count("Its start has passed") == 3
    assert buy(taker, named("HOME"))["status"] == "open"


def match(frozen, starts_in, market=None, **event):
    start = (frozen.now + timedelta(seconds=starts_in)).isoformat(" ")
    terms = {"gameStartTime": start, "sportsMarketType": "moneyline", "acceptingOrders": True}
    markets = [polymarket_market("0xaa", **terms | (market or {}))]
    return [{"id": "7", "slug": "reds-blues", "title": "Reds v Blues", "markets": markets} | event]


@pytest.fixture
def follow(tmp_path):
    def follow(listing):
        path = write(tmp_path / "followed.json", listing)
        return Follower([str(path)], 60, ReadingOptions(), dry_run=False).take_pass().report

    return follow


@pytest.mark.parametrize("imported_first", [True, False])
@pytest.mark.parametrize("end_date", ["2020-01-01T00:00:00Z", "2099-01-01T00:00:00Z"])
@pytest.mark.parametrize("flags", [{"ended": True, "live": True}, {"ended": None}, {"live": False}])
def test_a_polymarket_game_that_is_over_never_trades(
    frozen, follow, tmp_path, imported_first, end_date, flags
):
    over = match(frozen, -7200, {"endDate": end_date}, **flags)
    if imported_first:
        notes = reported(write(tmp_path / "once.json", over))["notes"]
        assert notes["out_of_play"] == ["0xaa"] and "paused" not in notes
        assert named("0xaa").status != "Active"
    assert "games have ended, or have started" in "".join(follow(over).lines())
    assert named("0xaa").status != "Active"


def test_past_its_start_a_polymarket_game_trades_only_while_it_is_live(frozen, follow, taker):
    follow(waiting := match(frozen, 10))
    assert buy(taker, named("0xaa"))["status"] == "open"
    frozen.advance(seconds=10)
    assert buy(taker, named("0xaa"))["error"] == "MarketNotOpen"
    for flags, status in (({}, "Halted"), ({"live": True}, "Active"), ({"live": False}, "Halted")):
        follow([waiting[0] | flags])
        assert named("0xaa").status == status
    assert "has started, and its source does not show it live" in run("resume", "0xaa")


def test_a_start_time_alone_does_not_make_a_game(frozen, follow):
    follow(match(frozen, -60, {"sportsMarketType": None}, gameId=-1))
    assert named("0xaa").status == "Active"


def test_polymarket_may_ask_for_a_clearing(frozen, follow, taker, rich_maker):
    follow(match(frozen, 5, {"clearBookOnStart": True}, live=True))
    order = factories.place(rich_maker, listed := combo("0xaa RAIN"), "sell 5 yes 0.40")
    frozen.advance(seconds=5)
    run("housekeep")
    assert Order.objects.get(pk=order["orderId"]).cancel_reason == "EventStarted"
    assert buy(taker, listed)["filledQuantity"] == "0"


def test_a_follower_does_not_reopen_what_a_start_has_closed(frozen, follow, settings):
    settings.RFS_AT_START = "close"
    follow(match(frozen, -60, live=True))
    follow(match(frozen, -60, live=True))
    assert named("0xaa").status == "Closed"
