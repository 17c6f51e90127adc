from datetime import timedelta
from unittest.mock import Mock

import pytest

from combos.accounts import terms
from combos.accounts.ledger import withdraw
from combos.accounts.models import House, Terms
from combos.book import matcher
from combos.book.cancelling import cancel_all, cancel_now
from combos.book.models import Order, Position, Trade
from combos.catalog.models import Prices
from combos.core import clock
from combos.feed.writes import writing
from rfs.quotes.auctions import running
from rfs.quotes.models import Auction
from tests.support import auctions, factories
from tests.support.auctions import confirm, delivered, refusal, state, words
from tests.support.clients import ORDER
from tests.support.factories import place
from tests.support.observe import assert_books_balance, house, logged, run


def position(trader):
    return Position.objects.get(account=trader.account).quantity


def tape():
    return list(Trade.objects.order_by("pk").values_list("quantity", "price_micros"))


def order_frames(trader):
    return logged("orders@account", trader)


def test_a_taker_buys_and_then_sells_the_position_with_no_cash(taker, maker, combo, settings):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 10_000
    bought = auctions.trade(taker, maker, combo, "0.40", quantity=100, client_id="hedge-1")
    assert (bought["state"], position(taker), position(maker)) == ("FINALIZED", 100, -100)
    assert (taker.cash(), maker.cash()) == (("58.32",) * 2, ("939.76",) * 2)
    assert [(each["X"], each["c"], each["i"]) for each in order_frames(taker)] == [
        (status, bought["rfqId"], bought["orderId"]) for status in ("NEW", "FILLED")
    ]
    fill = order_frames(maker)[-1]
    assert [fill[key] for key in "XcSLnm"] == ["FILLED", "hedge-1", "SELL", "0.40", "0.24", True]

    withdraw(taker.account, 58_320_000, note="all")
    withdraw(maker.account, 939_760_000, note="all")
    auctions.trade(taker, maker, combo, "0.50", side="Sell", quantity=100)
    assert (position(taker), position(maker), tape()) == (0, 0, [(100, 400_000), (100, 500_000)])
    assert (taker.cash()[1], maker.cash()[1], house(House.FEES)) == ("48.25", "49.75", "3.92")
    assert [each["p"] for each in logged(f"{combo.symbol}@trade")] == ["0.40", "0.50"]
    prices = Prices.objects.get(pk=combo.pk)
    assert (prices.last_price_micros, prices.volume, prices.best_ask_micros) == (500_000, 200, None)


@pytest.mark.parametrize(
    ("side", "resting", "prices"),
    [("Buy", "sell", ["0.40", "0.38", "0.39"]), ("Sell", "buy", ["0.40", "0.42", "0.41"])],
)
def test_only_strictly_better_orders_go_first(taker, maker, rival, combo, side, resting, prices):
    for price in prices:
        place(rival, combo, f"{resting} 3 yes {price}")
    auctions.trade(taker, maker, combo, "0.40", side=side)
    best, second = (int(price[2:]) * 10_000 for price in prices[1:])
    assert tape() == [(3, best), (3, second), (4, 400_000)]
    assert (abs(position(maker)), Order.objects.get(ended_at=None).filled) == (4, 0)
    assert (delivered(taker)[-1]["sz"], delivered(maker)[-1]["sz"]) == ("10", "4")


def test_the_book_may_leave_the_winner_nothing(taker, maker, rival, combo):
    place(rival, combo, "sell 50 yes 0.30")
    assert auctions.trade(taker, maker, combo)["state"] == "FINALIZED"
    assert (tape(), order_frames(maker), delivered(maker)[-1]["sz"]) == ([(10, 300_000)], [], "0")


def test_the_takers_own_orders_are_passed_over_and_the_winners_are_not(taker, maker, rival, combo):
    place(rival, combo, "sell 5 yes 0.20")
    place(maker, combo, "sell 4 yes 0.30")
    auctions.trade(rival, maker, combo)
    assert (tape(), position(maker)) == ([(4, 300_000), (6, 400_000)], -10)


def test_a_maker_found_unfunded_leaves_the_book_untouched_too(taker, maker, rival, combo):
    place(rival, combo, "sell 3 yes 0.30")
    ids = auctions.won(taker, maker, combo)
    withdraw(maker.account, 996 * 10**6, note="gone")
    assert refusal(confirm(maker, ids)) == (-2010, "InsufficientFunds")
    assert (tape(), taker.cash(), logged(f"{combo.symbol}@trade")) == ([], ("100.00",) * 2, [])
    assert [each.get("r") for each in order_frames(taker)] == [None, "MakerUnfunded"]
    assert (Auction.objects.get().state, Auction.objects.get().last_look) == ("FAILED", "unfunded")


def test_an_unfunded_acceptance_changes_nothing_and_an_automatic_one_fails(taker, maker, combo):
    ids = auctions.offered(taker, maker, combo, quantity=251)
    assert auctions.accept(taker, ids).json()["error"] == "InsufficientFunds"
    assert (state(taker, ids["rfqId"]), order_frames(taker)) == ("PENDING_ACCEPTANCE", [])
    ids = auctions.offered(taker, maker, combo, quantity=251, limitPrice="0.40")
    assert (state(taker, ids["rfqId"]), taker.cash()[1]) == ("FAILED", "100.00")
    assert auctions.read(taker, ids["rfqId"])["reason"] == "InsufficientFunds"
    assert words(delivered(maker)) == ["FAILED FAILED LOST"]


def test_the_taker_is_told_why_it_did_not_trade(taker, maker, combo):
    confirm(maker, declined := auctions.won(taker, maker, combo), False)
    assert auctions.read(taker, declined["rfqId"])["reason"] == "MakerDeclined"
    auctions.cancel(taker, rfq_id := auctions.start(taker, combo))
    assert auctions.read(taker, rfq_id)["reason"] == "Requested"
    assert auctions.trade(taker, maker, combo)["reason"] is None

    auctions.quote(maker, rfq_id := auctions.start(taker, combo, limitPrice="0.40"), "0.40")
    terms.publish(Terms(content="New"))
    assert auctions.close(taker, rfq_id)["reason"] == "TERMS_NOT_ACCEPTED"


def test_a_fee_that_has_risen_past_the_hold_fails_the_auction(taker, maker, combo, settings):
    withdraw(taker.account, 99_200_000, note="all but the hold")
    ids = auctions.won(taker, maker, combo, "0.80", quantity=1)
    settings.RFS_TAKER_FEE_PPM = 62_500
    reply = confirm(maker, ids)
    assert (refusal(reply), taker.cash()) == ((-2010, "TakerUnfunded"), ("0.80", "0.80"))
    assert Auction.objects.get().last_look == "confirmed"


def test_the_taker_cannot_back_out_of_an_acceptance(taker, maker, combo):
    ids, held = auctions.won(taker, maker, combo, quantity=250), Order.objects.get
    assert taker.cash() == ("100.00", "0.00")
    assert taker.post(f"{ORDER}/cancel", {"orderId": held().pk}).status_code == 422
    assert cancel_all(Order.objects.all(), "Requested") == 0
    assert place(maker, combo, "sell 1 yes 0.10", timeInForce="fill-or-kill")["status"] != "filled"
    assert_books_balance()
    assert confirm(maker, ids)["status"] == 200


def test_a_held_position_that_is_sold_meanwhile_is_replaced_by_cash(taker, maker, rival, combo):
    auctions.trade(taker, maker, combo)
    ids = auctions.won(taker, maker, combo, side="Sell")
    assert (taker.cash(), Position.objects.get(account=taker.account).reserved) == (
        ("96.00",) * 2,
        10,
    )
    place(rival, combo, "buy 10 yes 0.20")
    place(taker, combo, "sell 10 yes 0.20")
    assert taker.cash() == ("98.00", "92.00")
    assert_books_balance()
    confirm(maker, ids)
    assert (position(taker), taker.cash()) == (-10, ("92.00", "92.00"))


def test_one_write_may_accept_at_the_limit_and_trade(taker, maker, combo, frozen):
    ids = auctions.quote(maker, auctions.start(taker, combo, limitPrice="0.40"), "0.40")
    frozen.advance(seconds=1)
    assert confirm(maker, ids)["status"] == 200
    auction, trade = Auction.objects.get(), Trade.objects.get()
    assert (auction.order, auction.maker_order) == (trade.taker_order, trade.maker_order)
    assert (auction.state, taker.cash()) == ("FINALIZED", ("96.00",) * 2)


def test_a_client_id_may_be_used_again(taker, maker, combo):
    for _ in range(2):
        auctions.trade(taker, maker, combo, client_id="same")
    assert [each["c"] for each in order_frames(maker)] == ["same"] * 4


@pytest.mark.parametrize("stage", [auctions.offered, auctions.won])
@pytest.mark.parametrize("command", [["halt"], ["resolve", "no"], ["resolve", "void"]])
def test_the_combos_status_cancels_it_and_frees_the_hold(taker, maker, combo, legs, stage, command):
    ids = stage(taker, maker, combo)
    run(command[0], legs[0].symbol, *command[1:])
    assert_books_balance()
    run("housekeep")
    assert (Auction.objects.get().state, Auction.objects.get().last_look) == ("CANCELLED", "")
    assert (confirm(maker, ids)["status"], taker.cash()[1]) == (400, "100.00")


def test_an_auction_may_open_the_instant_a_halt_ends(taker, maker, combo, legs, frozen):
    run("halt", legs[0].symbol, "--end", (clock.now() + timedelta(seconds=60)).isoformat())
    run("housekeep")
    frozen.advance(seconds=60)
    assert auctions.trade(taker, maker, combo)["state"] == "FINALIZED"


def test_a_suspended_takers_limit_accepts_nothing(taker, maker, combo, frozen):
    auctions.quote(maker, auctions.start(taker, combo, limitPrice="0.40"), "0.40")
    factories.suspend(taker)
    frozen.advance(seconds=1)
    run("housekeep")
    assert (Auction.objects.get().state, Order.objects.count()) == ("CANCELLED", 0)


def test_a_taker_suspended_during_the_last_look_does_not_trade(taker, maker, combo):
    ids = auctions.won(taker, maker, combo)
    factories.suspend(taker)
    assert (confirm(maker, ids)["status"], tape()) == (400, [])
    assert Order.objects.get().cancel_reason == "AccountSuspended"


def test_a_suspended_makers_quote_gives_way_and_its_win_fails(taker, maker, rival, combo):
    rfq_id = auctions.start(taker, combo)
    first, second = auctions.quote(maker, rfq_id, "0.40"), auctions.quote(rival, rfq_id, "0.41")
    auctions.close(taker, rfq_id)
    factories.suspend(maker)
    assert auctions.accept(taker, first).json()["code"] == "QUOTE_CHANGED"
    auctions.shown(auctions.accept(taker, second))
    factories.suspend(rival)
    assert auctions.shown(auctions.accept(taker, second))["state"] == "FAILED"
    assert taker.cash() == ("100.00",) * 2


def test_a_combo_that_closed_and_reopened_unnoticed_trades_nothing(taker, maker, combo, legs):
    ids = auctions.won(taker, maker, combo)
    with writing() as write:
        cancel_now(write, list(Order.objects.all()), "MarketClosed")
    assert (confirm(maker, ids)["status"], state(taker, ids["rfqId"])) == (400, "CANCELLED")


def test_a_deep_book_gets_a_turn_of_its_own_which_a_duty_finishes(
    taker, maker, rival, combo, monkeypatch, frozen
):
    factories.rest(rival, combo, "sell", "0.30", 130)
    ids = auctions.won(taker, maker, combo, quantity=150)
    with monkeypatch.context() as crash:
        crash.setattr(running, "_trade_in_a_long_turn", Mock(side_effect=SystemExit))
        with pytest.raises(SystemExit):
            confirm(maker, ids)
    assert (state(taker, ids["rfqId"]), tape()) == ("FINALIZING", [])
    assert_books_balance()
    frozen.advance(seconds=60)
    monkeypatch.setattr(matcher, "MOST_FILLS", 120)
    run("housekeep")
    assert (position(taker), position(rival), position(maker)) == (150, -120, -30)
