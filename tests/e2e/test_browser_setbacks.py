"""Under the default rules: losses, emptied books, lost replies, restarts, makers backing out."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.e2e.browsing import (
    LAST_LOOK_SECONDS,
    QuietVenue,
    figures,
    forgive,
    get_prices,
    needs_chromium,
    pick,
    position,
    stopped,
)
from tests.e2e.moved_clock import MovedClock
from tests.support.clients import AUCTIONS

pytestmark = [needs_chromium, pytest.mark.xdist_group("browser")]

TREES = ("Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Larch", "Maple", "Oak", "Pine", "Yew")


@pytest.fixture(scope="module")
def clock(tmp_path_factory):
    return MovedClock(tmp_path_factory.mktemp("clock") / "seconds")


@pytest.fixture(scope="module")
def venue(tmp_path_factory, clock):
    with QuietVenue(tmp_path_factory.mktemp("browser"), clock.command) as venue:
        venue.list_markets(*(f"WOOD-{each.upper()},{each},WOOD,Wood" for each in TREES))
        yield venue


def combo_of(venue, *trees):
    return venue.combo(*(f"WOOD-{each.upper()}:Yes" for each in trees))


def test_open_profit_never_gains_by_a_miss_and_each_settlement_says_why(page, chromium, venue):
    """First, while the account holds nothing else."""
    profit, news = page.locator("#unrealized"), page.locator("#positions-news p")
    for trees, bid in ((("Maple", "Oak"), "0.20"), (("Pine", "Yew"), "0.10")):
        venue.give_taker(symbol := combo_of(venue, *trees), "10 yes 0.30")
        venue.order("maker-legs", symbol, f"buy 10 yes {bid}")
    chromium.sign_in(page, "taker")
    expect(profit).to_have_text("-$3.00")

    venue.run("resolve", "WOOD-MAPLE", "no")
    expect(position(page, "open", "Maple")).to_contain_text("A leg has missed.")
    expect(profit).to_have_text("-$5.00")
    expect(page.locator("#unpriced")).to_be_empty()
    venue.run("halt", "WOOD-PINE")
    expect(profit).to_have_text("-$6.00")
    expect(page.locator("#unpriced")).to_contain_text("counts $3.00 of stakes as lost")

    venue.run("resolve", "WOOD-OAK", "yes")
    lost = "Lost: your $3.00 on Wood: Maple + Wood: Oak. Wood: Maple missed."
    expect(news).to_have_text([lost])
    venue.run("resolve", "WOOD-YEW", "void")
    void = "Void: your $3.00 on Wood: Pine + Wood: Yew. Wood: Yew was void. Refunded $3.00."
    expect(news).to_have_text([void, lost])


def test_a_slip_falls_back_on_an_auction_when_its_book_is_emptied(page, chromium, venue):
    maker, book, auction = (
        venue.maker(),
        page.locator("#slip .book"),
        page.locator("#slip .auction"),
    )
    venue.order("maker-legs", symbol := combo_of(venue, "Alder", "Birch"), "sell 50 yes 0.30")
    chromium.sign_in(page, "taker")
    get_prices(page, "Alder", "Birch", amount="20")
    expect(book.locator(".price")).to_have_text("30¢")
    venue.withdraw_orders(symbol)
    maker.quote(page, "0.32")
    expect(book).to_contain_text("No offers right now.")
    expect(figures(auction)).to_have_text(["32¢", "$6.40", "$20.00"])

    # The request is still open, so no maker hears it this time.
    page.reload()
    page.get_by_role("button", name="Get prices").click()
    maker.quote(page, "0.35")
    auction.get_by_role("button", name="Buy").click()
    maker.answer(page, confirms=True)
    expect(page.locator("#progress")).to_have_text("Bought 20 contracts for $7.00.")


def test_a_sale_with_no_bids_falls_back_on_an_auction_each_time(page, chromium, venue):
    maker, auction = venue.maker(), page.locator("#sale .auction")
    venue.give_taker(combo_of(venue, "Cedar", "Elm"), "10 yes 0.30")
    venue.request("WOOD-CEDAR", "WOOD-ELM").raise_for_status()
    chromium.sign_in(page, "taker")
    position(page, "open", "Cedar").get_by_role("button", name="Sell").click()
    maker.until(page, S="OPEN")
    expect(auction.get_by_role("status")).to_have_text("No maker quoted.")
    page.get_by_role("button", name="Ask makers for bids").click()
    maker.quote(page, "0.25")
    expect(page.locator("#sale-status")).to_contain_text("already have a request from you")
    auction.get_by_role("button", name="Sell").click()
    maker.answer(page, confirms=True)
    expect(page.locator("#positions-news")).to_have_text("Sold 10 contracts for $2.50.")


def test_a_trade_whose_reply_is_lost_is_reported_once_and_as_a_success(page, chromium, venue):
    def lose_the_reply(route):
        route.fetch()
        route.abort()

    def cut_after_an_order(socket):
        server, orders = socket.connect_to_server(), []

        def send(text):
            if (call := json.loads(text))["method"] == "order.place":
                orders.append(call["id"])
            server.send(text)

        socket.on_message(send)
        server.on_message(
            lambda text: (
                socket.close() if json.loads(text).get("id") in orders else socket.send(text)
            )
        )

    maker, auction = venue.maker(), page.locator("#slip .auction")
    venue.order("maker-legs", combo_of(venue, "Fir", "Hazel"), "sell 500 yes 0.30")
    page.route_web_socket(f"ws://{venue.address}/", cut_after_an_order)
    page.route(f"**{AUCTIONS}/*/accept", lose_the_reply, times=1)
    chromium.sign_in(page, "taker")
    get_prices(page, "Fir", "Hazel", amount="20")
    auction.get_by_role("button", name="Ask for a price").click()
    maker.quote(page, "0.25")
    auction.get_by_role("button", name="Buy").click()
    maker.answer(page, confirms=True)
    expect(page.locator("#progress")).to_have_text("Bought 20 contracts for $5.00.")
    expect(page.locator("#problem")).to_be_hidden()

    page.get_by_role("button", name="Pick the same legs again").click()
    page.get_by_role("button", name="Get prices").click()
    page.route("**/v1/order/status", lose_the_reply, times=1)
    page.get_by_role("button", name="Buy now").click()
    expect(page.locator("#progress")).to_have_text("Bought 20 contracts for $6.00.")
    expect(page.locator("#problem")).to_be_hidden()
    expect(position(page, "open", "Hazel")).to_contain_text("40 YES")
    forgive(page, "ERR_FAILED")


def test_a_slip_learns_what_became_of_its_legs_during_a_restart(page, venue):
    def refuse(route):
        route.fulfill(status=503, json={"message": "The server is shutting down. Try again."})

    problem, rules = page.locator("#problem"), page.get_by_text("Rules of this combo")
    page.goto("/")
    expect(page.locator("#connection")).to_have_text("Live")
    page.route("**/v1/**", refuse)
    pick(page, "Cedar", "Larch")
    with stopped(venue, page):
        expect(rules).to_have_count(0)
        page.unroute("**/v1/**")
    expect(rules).to_be_visible()

    with stopped(venue, page):
        venue.run("halt", "WOOD-LARCH")
    expect(problem).to_contain_text("Larch is halted")
    with stopped(venue, page):
        venue.run("resume", "WOOD-LARCH")
    expect(problem).to_be_hidden()


def test_a_declined_or_late_last_look_trades_nothing_and_says_so(page, chromium, venue, clock):
    """Last, since it leaves the venue's clock ahead of the commands'."""
    maker, auction, before = venue.maker(), page.locator("#slip .auction"), venue.cash()
    venue.order("maker-legs", combo_of(venue, "Larch", "Birch"), "sell 50 yes 0.30")
    chromium.sign_in(page, "taker")
    get_prices(page, "Larch", "Birch", amount="20")
    auction.get_by_role("button", name="Ask for a price").click()
    maker.quote(page, "0.25")
    auction.get_by_role("button", name="Buy").click()
    maker.answer(page, confirms=False)
    maker.until(page, S="OPEN")
    expect(auction).to_contain_text("The maker declined. No other quoted, so nothing was traded.")

    auction.get_by_role("button", name="Ask again").click()
    maker.quote(page, "0.25")
    auction.get_by_role("button", name="Buy").click()
    maker.until(page, x="ACCEPTED")
    expect(page.locator("#held")).to_have_text("+ $5.00 held")
    expect(page.get_by_role("button", name="Buy now")).to_be_disabled()
    clock.let_pass(LAST_LOOK_SECONDS, venue)
    expect(auction).to_contain_text(
        re.compile(r"The maker did not confirm in time\. .*othing was traded")
    )
    expect(page.locator("#held")).to_be_empty()
    expect(page.get_by_role("button", name="Buy now")).to_be_enabled()
    assert venue.cash() == before
