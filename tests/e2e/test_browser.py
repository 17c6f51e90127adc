"""The board on the demo, with two example makers and the default rules."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.catalog.listings import kalshi_event, kalshi_market
from tests.e2e.browsing import (
    MARKUP,
    DemoVenue,
    figures,
    forgive,
    get_prices,
    launched,
    needs_chromium,
    pick,
    position,
    stopped,
)
from tests.support.clients import MARKETS, RFS
from tests.support.processes import ROOT, eventually, running

# One worker runs them all, in order, on one demo and in one browser.
pytestmark = [needs_chromium, pytest.mark.xdist_group("browser")]

# Markets of the tests' own. The house has no odds for them, and the example makers guess 0.50.
WEATHER = ("RAIN", "SNOW", "FOG", "HAIL", "WIND", "FROST", "SLEET", "GALE", "MIST", "DEW", "SUN")
EXAMPLE_MAKER = """
import sys
from rfs.demo.maker import *
url, token, cents, size = sys.argv[1:]
stay_connected(url, token, lambda venue: make_markets(venue, int(cents) * CENT, int(size)))
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    listing = kalshi_event(
        "KXODD", kalshi_market("KXODD-A", yes_sub_title=MARKUP), title=f"Odd {MARKUP}"
    )
    cup = kalshi_event("KXCUP", kalshi_market("KXCUP-OTTERS"), kalshi_market("KXCUP-HERONS"))
    kinds = (kalshi_market(f"SKY-{each}", yes_sub_title=each.title()) for each in WEATHER)
    sky = kalshi_event("SKY", *kinds, title="Sky", mutually_exclusive=False)
    (folder / "odd.json").write_text(json.dumps([listing, cup, sky]))
    with DemoVenue(folder) as demo, ExitStack() as makers:
        demo.run("import_catalog", folder / "odd.json")
        demo.add_maker("maker-legs")
        for name, *terms in (("tight", "1", "200"), ("deep", "2", "1000")):
            command = [sys.executable, "-uc", EXAMPLE_MAKER, f"ws://{demo.address}/"]
            command += [demo.add_maker(name), *terms]
            options = {
                "cwd": ROOT,
                "env": os.environ | {"no_proxy": "*"},
                "stdout": subprocess.PIPE,
            }
            assert makers.enter_context(running(command, **options)).stdout.readline()
        yield demo


@pytest.fixture(scope="module")
def chromium(demo):
    with launched(demo) as chromium:
        yield chromium


def test_from_picking_legs_to_a_position_and_selling_part_of_it(page, chromium):
    page.goto("/")
    # Before the first is checked, nothing is greyed out yet.
    checks = []
    page.route("**/combos/check?*", lambda route: checks.append(route), times=1)
    for outcome in ("Harbor City wins", "Summit wins"):
        pick(page, outcome)
    expect(page.get_by_role("alert")).to_contain_text("Summit wins cannot both be Yes")
    checks[0].continue_()
    chromium.sign_in(page, "taker")
    expect(page.get_by_role("alert")).to_contain_text("cannot both be Yes")
    expect(page.get_by_role("button", name="Get prices")).to_be_disabled()
    for _ in range(2):
        page.locator("#legs li").last.get_by_role("button").click()

    page.get_by_role("searchbox").fill("sky")
    expect(page.locator(".event")).to_have_count(1)
    for outcome in ("Rain", "Snow"):
        pick(page, outcome)
    page.get_by_label("Amount").fill("26")

    held = []
    page.route(f"**{RFS}/batch", lambda route: held.append(route), times=1)
    with page.expect_request(f"**{RFS}/batch"):
        page.get_by_role("button", name="Get prices").click()
    expect(page.locator("#progress")).to_have_text("Fetching prices…")
    eventually(lambda: page.title() and held)[0].continue_()
    expect(figures(page.locator("#slip .book"))).to_have_text(["26¢", "$26.00", "$100.00"])
    expect(page.locator("#slip .depth path")).to_have_count(2)
    page.get_by_role("button", name="Buy now").click()
    expect(page.locator("#progress")).to_have_text("Bought 100 contracts for $26.00.")
    expect(page.locator("#tape")).to_contain_text("Buy $26.00")

    # Its first request is still open, so the slip and the sale come to follow one book.
    page.get_by_role("button", name="Pick the same legs again").click()
    page.get_by_label("Amount").fill("13")
    page.get_by_role("button", name="Get prices").click()
    expect(page.locator("#slip .book .result")).to_have_text("$50.00")
    row = position(page, "open", "Rain")
    expect(row).to_contain_text("100 YES at 26¢")
    expect(row).to_contain_text("Worth $24.00 -$2.00")
    row.get_by_role("button", name="Sell").click()
    page.get_by_label("Contracts to sell").fill("101")
    expect(page.locator("#sale-limit")).to_have_text("Give a whole number from 1 to 100.")
    expect(page.get_by_role("button", name="Sell now")).to_be_disabled()
    page.get_by_role("button", name="Half").click()
    expect(figures(page.locator("#sale .book"))).to_have_text(["24¢", "$12.00", "-$1.00"])
    page.get_by_role("button", name="Sell now").click()
    expect(page.locator("#positions-news")).to_have_text("Sold 50 contracts for $12.00.")
    expect(row).to_contain_text("50 YES at 26¢")
    expect(page.locator("#slip .depth")).to_contain_text("8,350 bid")


def test_a_games_markets_share_a_card_that_shows_what_the_slip_rules_out(page):
    def button(side, outcome):
        return (
            page.locator("#events li")
            .filter(has_text=outcome)
            .get_by_role("button", name=f"{side} on")
        )

    page.goto("/")
    page.get_by_role("searchbox").fill("221.5")
    expect(page.locator(".event")).to_have_count(1)
    expect(page.locator(".event h4")).to_have_text(["handicap", "total", "specials"])
    pick(page, "Summit by 6")
    for side, outcome in (("Yes", "Harbor City wins"), ("No", "Summit wins"), ("Yes", "City by 6")):
        expect(button(side, outcome)).to_be_disabled()
    button("Yes", "Harbor City wins").click(force=True)
    expect(page.locator("#why")).to_contain_text("cannot")
    expect(button("Yes", "Summit wins")).to_have_attribute("title", "Follows from your combo")
    expect(page.locator("#legend")).to_be_visible()
    pick(page, "Summit wins")
    expect(page.locator("#legs li")).to_have_count(2)
    expect(page.locator("#legs li").last).to_contain_text("Adds nothing")
    for _ in range(2):
        page.locator("#legs li").last.get_by_role("button").click()
    expect(button("Yes", "Harbor City wins")).to_be_enabled()
    expect(page.locator("#legend")).to_be_hidden()

    page.get_by_role("searchbox").fill("KXCUP")
    for outcome in ("OTTERS", "HERONS"):
        button("No", outcome).click()
    expect(page.locator("#warnings")).to_contain_text(
        "wins only if none of the listed outcomes does"
    )


def test_an_auction_beside_the_book_is_retried_then_dropped_then_taken(page, chromium, demo):
    def delivery(kind):
        return rival.until(lambda frame: frame.get("x") == kind)

    rival = demo.socket("maker-legs").subscribe("requestForQuote", "requestForQuote@account")
    # A book that is slow to fill would start an auction by itself.
    symbol = demo.request("SKY-FOG", "SKY-HAIL").json()["request"]["comboSymbol"]
    eventually(lambda: len(demo.http.get(f"/v1/book/{symbol}").json()["asks"]) == 4)
    chromium.sign_in(page, "taker")
    get_prices(page, "Fog", "Hail", amount="400")
    book, auction = page.locator("#slip .book"), page.locator("#slip .auction")
    expect(book).to_contain_text("400 contracts, the last at 27¢.")

    auction.get_by_role("button", name="Ask for a price").click()
    named = {"rfqId": rival.until(lambda frame: frame.get("S") == "OPEN")["r"]}
    rival.call("rfq.submit_quote", named | {"price": "0.20", "quantity": "400"})
    expect(figures(auction)).to_have_text(["20¢", "$80.00", "$400.00"])
    auction.get_by_role("button", name="Buy").click()
    win = named | {"quoteId": delivery("ACCEPTED")["q"]}
    expect(book.get_by_role("button")).to_be_disabled()
    rival.call("rfq.confirm_quote", win | {"confirm": False})
    # It is opened again without that maker, and the next price is yours to take or leave.
    expect(figures(auction)).to_have_text(["26¢", "$104.00", "$400.00"])
    expect(auction.get_by_role("button", name="Buy")).to_be_enabled()

    page.get_by_label("Amount").fill("500")
    rival.until(lambda frame: frame.get("S") == "CANCELLED")

    auction.get_by_role("button", name="Ask for a price").click()
    expect(figures(auction)).to_have_text(["26¢", "$130.00", "$500.00"])
    expect(figures(book)).to_have_text(["26.6¢", "$133.00", "$500.00"])
    expect(auction.get_by_text("Better")).to_be_visible()
    auction.get_by_role("button", name="Buy").click()
    expect(page.locator("#progress")).to_have_text("Bought 500 contracts for $130.00.")
    expect(position(page, "open", "Fog")).to_contain_text("500 YES at 26¢")


def test_no_is_sold_with_no_bid_through_a_halt_by_auction_and_on_the_book(page, chromium, demo):
    demo.give_taker(demo.combo("SKY-WIND:Yes", "SKY-FROST:No"), "30 no 0.70")
    chromium.sign_in(page, "taker")
    row, auction = position(page, "open", "Wind"), page.locator("#sale .auction")
    expect(row).to_contain_text("No bid right now.")
    row.get_by_role("button", name="Sell").click()
    expect(page.locator("#sale .book")).to_contain_text("No bids right now.")
    expect(auction.locator(".price")).to_have_text("74¢")

    # The dialog drops its auction, which the halt has already ended.
    forgive(page, "status of 409")
    demo.run("halt", "SKY-WIND")
    expect(page.locator("#sale-status")).to_contain_text("Trading is halted.")
    expect(page.locator("#sale .verdict")).to_have_text(["Open", "Halted"])
    expect(auction).to_be_hidden()
    demo.run("resume", "SKY-WIND")

    page.get_by_label("Contracts to sell").fill("10")
    expect(figures(auction)).to_have_text(["74¢", "$7.40", "+$0.40"])
    auction.get_by_role("button", name="Sell").click()
    expect(page.locator("#positions-news")).to_contain_text("Sold 10 contracts for $7.40.")

    expect(row).to_contain_text("20 NO at 70¢")
    row.get_by_role("button", name="Sell").click()
    page.get_by_role("button", name="Ask makers for bids").click()
    expect(figures(page.locator("#sale .book"))).to_have_text(["74¢", "$14.80", "+$0.80"])
    page.get_by_role("button", name="Sell now").click()
    expect(page.locator("#positions-news")).to_contain_text("Sold 20 contracts for $14.80.")
    expect(row).to_have_count(0)


def test_combos_settle_while_their_holder_watches(page, chromium, demo):
    demo.give_taker(demo.combo("SKY-GALE:No", "SKY-SLEET:Yes"), "40 yes 0.20")
    demo.give_taker(demo.combo("SKY-MIST:Yes", "SKY-SLEET:No"), "10 yes 0.30")
    chromium.sign_in(page, "taker")
    winner, loser = (position(page, "open", leg) for leg in ("Gale", "Mist"))
    winner.get_by_role("button", name="Sell").click()
    before = page.locator("#realized").inner_text()

    # The dialog's auction may meet the result, as it opens or as it is dropped.
    forgive(page, "status of 40")
    demo.run("resolve", "SKY-SLEET", "yes")
    expect(page.locator("#sale-status")).to_contain_text("Trading has closed")
    page.keyboard.press("Escape")
    expect(winner.locator(".verdict")).to_have_text(["Open", "Hit"])
    expect(loser.locator(".verdict")).to_have_text(["Open", "Missed"])
    expect(loser).not_to_contain_text("can pay")
    expect(winner.get_by_role("button")).to_have_count(0)
    expect(page.get_by_role("button", name="Yes on Sky: Sleet")).to_be_disabled()

    page.mouse.move(0, 0)
    demo.run("resolve", "SKY-GALE", "0.25")
    expect(page.locator("#positions-news")).to_have_text(
        "Won: your $8.00 on NOT Sky: Gale + Sky: Sleet. NOT Sky: Gale settled at a price. "
        "Paid $30.00."
    )
    paid = position(page, "settled", "Gale")
    expect(paid).to_be_visible()
    expect(paid.locator(".verdict, .line strong")).to_have_text(
        ["$8.00 at 5.00", "+$22.00", "At 75¢", "Hit"]
    )
    gained = float(before.replace("$", "").replace(",", "")) + 22
    expect(page.locator("#realized")).to_contain_text(f"${abs(gained):,.2f}")

    demo.run("resolve", "SKY-MIST", "void")
    expect(position(page, "settled", "Mist")).to_contain_text("Void: refunded $3.00")
    expect(page.locator("#open-positions")).not_to_contain_text("Sleet")


def test_a_row_of_the_tape_is_copied_even_if_a_leg_has_since_stopped(page, chromium, demo):
    chromium.sign_in(page, "taker")
    demo.request("SKY-DEW", "SKY-SUN", notional="12.50")
    row = page.locator("#tape li").filter(has_text="Price $12.50").filter(has_text="Dew")
    row.get_by_role("button", name="Copy").click()
    expect(page.locator("#legs .name")).to_have_text(["Sky: Dew", "Sky: Sun"])
    expect(page.get_by_label("Amount")).to_have_value("12.50")
    expect(page.get_by_label("Dollars")).to_be_checked()
    expect(page.locator("#request")).to_be_enabled()

    row.hover()
    demo.run("resolve", "SKY-DEW", "no")
    expect(page.locator("#problem")).to_have_text("Sky: Dew is settled.")
    expect(page.locator("#tape-held")).to_be_visible()
    expect(row).to_have_count(1)
    page.mouse.move(0, 0)
    expect(row).to_have_count(2)

    # A visitor's catalogue no longer has that leg, so the tape must look its name up.
    forgive(page, "status of 401")
    page.context.clear_cookies()
    page.locator("#legs li").first.get_by_role("button").click()
    page.reload()
    closed = page.locator("#tape li").filter(has_text="Closed: Price $12.50").first
    closed.get_by_role("button", name="Copy").click()
    expect(closed).to_contain_text("Sky: Dew")
    expect(page.locator("#problem")).to_have_text("Sky: Dew is settled.")


def test_buying_and_selling_by_keyboard_alone_on_a_phone(page, chromium):
    def tab_to(text):
        for _ in range(120):
            page.keyboard.press("Tab")
            if text in page.evaluate(
                "document.activeElement.ariaLabel ?? document.activeElement.textContent"
            ):
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab never reached {text}")

    page.set_viewport_size({"width": 360, "height": 740})
    chromium.sign_in(page, "taker")
    expect(page.locator("#connection")).to_have_text("Live")
    page.get_by_role("searchbox").fill("sky")
    expect(page.locator(".event")).to_have_count(1)
    tab_to("No on Sky: Frost")
    tab_to("Yes on Sky: Sun")
    expect(page.locator("#request")).to_be_enabled()
    tab_to("Get prices")
    expect(page.locator("#slip .book .price")).to_have_text("26¢")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    tab_to("Buy now")
    expect(position(page, "open", "Sun")).to_be_visible()

    tab_to("Sell: NOT Sky: Frost")
    page.keyboard.type("7")
    expect(page.locator("#sale .book .cash")).to_have_text("$1.68")
    assert page.locator("#sale").evaluate("sale => sale.scrollWidth") <= 360
    tab_to("Sell now")
    expect(position(page, "open", "Sun")).to_contain_text("31 YES")
    expect(position(page, "open", "Sun").get_by_role("button")).to_be_focused()


def test_the_board_offers_only_what_the_flags_allow(page, chromium, demo):
    def reload_until(flag, is_on):
        eventually(lambda: f'"{flag}": {json.dumps(is_on)}' in page.request.get("/").text())
        page.reload()

    chromium.sign_in(page, "taker")
    demo.run("waffle_flag", "PredictionMarketsRFSEnabled", "--deactivate")
    reload_until("mayRequest", False)
    for outcome in ("Hail", "Wind"):
        pick(page, outcome)
    page.get_by_role("button", name="Get prices").click()
    expect(page.locator("#slip .book")).to_contain_text("No offers right now.")
    expect(page.locator("#slip .auction .price")).to_have_text("26¢")

    demo.run("waffle_flag", "PredictionMarketsRFSEnabled", "--everyone")
    reload_until("mayRequest", True)
    demo.run("waffle_flag", "PredictionMarketsAuctionsEnabled", "--deactivate")
    reload_until("mayAuction", False)
    page.get_by_role("button", name="Get prices").click()
    expect(page.get_by_role("button", name="Buy now")).to_be_enabled()
    expect(page.locator("#slip .auction")).to_be_hidden()
    demo.run("waffle_flag", "PredictionMarketsAuctionsEnabled", "--everyone")


def test_markup_stays_text_on_the_board_and_through_the_admin(page, chromium, demo):
    page.goto("/")
    rfs_id = demo.request("KXODD-A", "GEMI-ETH-EOY26-HI5000", structureTypes=[MARKUP]).json()[
        "request"
    ]["rfsId"]
    demo.request(MARKUP, "KXODD-A")
    expect(page.locator("#tape .tags").first).to_have_text(MARKUP)
    expect(page.get_by_role("heading", name="Odd")).to_have_text(f"Odd {MARKUP}")

    chromium.sign_in(page, "admin", "/admin/")
    expect(page.locator(".rankings table").filter(has_text="rejections")).to_contain_text(MARKUP)
    page.get_by_role("link", name="Requests", exact=True).click()
    page.locator("#changelist-filter").get_by_text("Rejected").click()
    page.locator("#result_list th a").first.click()
    expect(page.locator(".field-input")).to_contain_text(MARKUP)

    page.goto("/admin/rfs/rfs/")
    page.fill("#searchbar", "kxodd-a")
    page.keyboard.press("Enter")
    # The rejected one too.
    expect(page.locator("#result_list tbody tr")).to_have_count(2)
    page.get_by_role("link", name=rfs_id[:8]).click()
    expect(page.locator(".field-tags")).to_contain_text(MARKUP)
    for _ in range(2):
        page.get_by_role("button", name="close").click()
    expect(page.locator("#history-group")).to_contain_text("Closed by staff")


def test_the_board_reconnects_and_misses_nothing(page, demo):
    page.goto("/")
    rows = page.locator("#tape li")
    demo.request("SKY-FOG", "SKY-SUN", size=776)
    expect(rows.first).to_contain_text("Price 776")
    with stopped(demo, page):
        demo.run("resolve", "SKY-HAIL", "no")
    expect(page.get_by_role("button", name="Yes on Sky: Hail")).to_be_disabled()
    expect(page.get_by_role("button", name="Yes on Sky: Fog")).to_be_enabled()
    demo.request("SKY-FOG", "SKY-SNOW", size=777)
    expect(rows.first).to_contain_text("Price 777")
    expect(rows.filter(has_text="Closed").first).to_be_visible()
    expect(rows.filter(has_text="Price 777")).to_have_count(1)


def test_the_board_shows_terms_until_they_are_accepted(page, chromium, demo):
    """Last, since the other tests' accounts have yet to accept them."""
    chromium.sign_in(page, "admin", "/admin/accounts/terms/add/")
    page.fill("[name=content]", f"Be fair. {MARKUP}")
    with page.expect_navigation():
        page.click("[name=_save]")
    page.goto("/")
    expect(page.locator("#agreement-text")).to_have_text(f"Be fair. {MARKUP}")
    page.get_by_role("button", name="I agree").click()
    expect(page.locator("#agreement")).to_be_hidden()
    assert page.request.get(f"{MARKETS}/terms/status").json()["acceptedVersion"] == 1
    maker = demo.credentials("house")
    eventually(
        lambda: demo.http.get(f"{MARKETS}/terms/status", headers=maker).json()["hasAcceptedLatest"]
    )
